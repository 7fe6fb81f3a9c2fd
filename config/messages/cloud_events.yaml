# CloudEvents in binary mode, where the source and the time are headers. To try it, give check-config
#   --header ce_source=/harbour/pier --header ce_time=2024-07-01T12:00:00Z --header ce_type=wind.measured
input:
  filter: $headers.ce_type == 'wind.measured'
  sensor: $headers.ce_source
  time: $headers.ce_time
  channels:
    wind: {angle: direction}
