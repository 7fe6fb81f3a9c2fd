# MessagePack, in the usual shape. The time may be text, a number or a timestamp.
input:
  format: msgpack
