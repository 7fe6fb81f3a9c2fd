"""`input.repartition`: writes the input to the repartition topic, with each series on one partition and in order."""
