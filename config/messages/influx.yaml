# InfluxDB line protocol, which Telegraf sends unless told otherwise.
input:
  format: influx
  filter: name == 'weather'
  sensor: tags.station
  time: timestamp
  channels:
    wind: {angle: fields.direction}
