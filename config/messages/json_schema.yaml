# JSON behind Schema Registry's five bytes. The registry is not needed to read it.
input:
  format: json_schema
