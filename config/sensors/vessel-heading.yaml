# A vessel's compass at 1 to 10 Hz, where seconds matter.
detection:
  average: 1s             # The same time scale, whatever the compass's rate.
  every_samples: 5        # Small alterations of course are looked for every 5 s; large ones at once.
confirmation:
  min_shift_deg: 20       # Above the yaw of steering.
  departure_deg: 30       # The published heading is never this wrong for long.
health:
  stuck: false            # A moored vessel holds one heading for hours.
