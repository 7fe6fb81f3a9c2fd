# Protobuf. The descriptor's path is from the top of the checkout. To make one:
#   protoc --include_imports --descriptor_set_out=protobuf.desc protobuf.proto
input:
  format: protobuf
  descriptor_file: config/messages/protobuf.desc
  message_type: harbour.Wind
  # Or, in place of those two:
  # schema_registry: {url: "https://registry.example:8081"}
  sensor: station
  time: measured_at
  channels:
    wind: {angle: direction}
