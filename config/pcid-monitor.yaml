# The settings most often changed, at their defaults but for the two marked. docs/settings.md lists them all.
# The environment overrides any of them: kafka.group_id is PCID_KAFKA_GROUP_ID.

kafka:
  bootstrap_servers: 127.0.0.1:9092
  group_id: pcid-monitor      # Instances with the same id share the work and the state.
  # tls:
  #   enabled: true
  #   ca_file: /etc/pcid-monitor/ca.pem
  # sasl:
  #   mechanism: SCRAM-SHA-512
  #   username: pcid-monitor
  #   password_file: /run/secrets/kafka-password

topics:
  input: angles
  events: change-points
  segments: segments          # Optional: each stretch of one direction, found with hindsight.
  status: directions          # Optional: where each sensor points now.
  partitions: 6               # Of topics that the daemon creates. It limits the number of instances.

# Without an `input` section, messages look like this, keyed by sensor:
#   {"sensor": "44014", "time": "2017-01-01T00:50:00Z", "angle": 188}
# `pcid-monitor init` writes that section for other shapes, and the folder messages/ has examples.

detection:
  window: 500                 # The length of the windows in which PCID_W looks for changes.
  buffer: 1500                # Samples that each run looks back over.
  every_samples: 25           # Run after this many new samples,
  every: 60s                  # or after this much sample time, whichever is first.
  # average: 60s              # Examine means, for sensors that feel every gust. See the folder sensors/.
  # carry_forward: 6h         # With average, for sensors that send only when their value changes.

confirmation:
  false_alarms_per_100k: 1    # The budget, per 100,000 samples of a series that does not change.
  min_shift_deg: 10           # Smaller shifts are not reported.
  departure_deg: 45           # How wrong the last event may become. This sets the number of events in real weather.
  # rules:                    # The first rule that matches a series applies.
  #   - sensor: "harbour-*"
  #     min_shift_deg: 30

http:
  # host: 0.0.0.0             # By default only loopback, except in the image. There is no authentication.
  port: 9464
