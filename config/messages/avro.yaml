# Avro. The schema file's path is from the top of the checkout.
input:
  format: avro
  schema_file: config/messages/avro.avsc
  # Or, for schemas that evolve:
  # schema_registry: {url: "https://registry.example:8081", username: monitor, password_file: /run/secrets/registry}
  sensor: station
  time: at
  channels:
    wind: {angle: direction}
