# NMEA 0183 sentences, keyed by vessel. Each kind of sentence is a channel, and takes the Kafka timestamp.
input:
  format: nmea
  filter: sentence != 'VTG'
