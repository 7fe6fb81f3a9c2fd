kafka:
  bootstrap_servers: kafka:19092
topics:
  segments: segments
  status: directions
  partitions: 2
groups:
  - {name: buoys, sensors: "buoy-*", interval: 50ms, wait: 500ms}
notify:
  targets:
    - {type: grafana, url: "http://grafana:3000"}
