# Debezium's changes to a table. A NUMERIC(5, 2) column arrives as base64, and its scale is 2.
input:
  filter: op == 'c' || op == 'r'
  sensor: after.vessel_id
  time: after.measured_at
  channels:
    heading: {angle: "from_decimal(after.heading, `2`)"}
