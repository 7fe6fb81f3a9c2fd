"""One module for each file format. Most give a Table, and the logs give a Recording."""
