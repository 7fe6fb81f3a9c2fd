# One or more lines of CSV in a message.
input:
  format: csv
  columns: [time, sensor, speed, angle]
  separator: ";"
