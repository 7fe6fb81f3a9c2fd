# SenML in JSON. The base name is the sensor, and each record in degrees or radians is a channel.
input:
  format: senml
