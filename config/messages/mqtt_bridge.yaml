# A bridge that wraps the device's JSON in a string. The device sends components, and a heading in hundredths.
input:
  sensor: topic
  time: received
  channels:
    wind: {u: from_json(payload).east, v: from_json(payload).north}
    heading: {angle: from_json(payload).hdg, scale: 0.01}
