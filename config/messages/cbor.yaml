# CBOR, in the usual shape. The time may be text, a number or a tagged time.
input:
  format: cbor
