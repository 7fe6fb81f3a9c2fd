# promtool test rules deploy/prometheus/alerts.test.yml
# Each case lists every alert that fires, so it also shows that the others stay quiet.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a healthy daemon in real weather, with a steady lag and a few rejects
    interval: 1m
    input_series:
      - &up {series: 'up{job="pcid-monitor"}', values: 1x1500}
      - &messages {series: 'pcid_messages_total{job="pcid-monitor"}', values: 0+1000x300}
      - &samples {series: 'pcid_samples_total{job="pcid-monitor"}', values: 0+1000x300}
      - {series: 'pcid_series{job="pcid-monitor"}', values: 100x300}
      - {series: 'pcid_healthy{job="pcid-monitor"}', values: 1x300}
      - {series: 'pcid_ready{job="pcid-monitor"}', values: 1x25 0 1x274}
      - {series: 'pcid_consumer_lag_messages{job="pcid-monitor"}', values: 5000x300}
      - {series: 'pcid_rejected_messages_total{job="pcid-monitor"}', values: 0+10x300}
      - {series: 'pcid_lost_messages_total{job="pcid-monitor"}', values: 0x300}
      - {series: 'pcid_change_points_total{job="pcid-monitor"}', values: 0+25x300}
    promql_expr_test:
      - {expr: &firing 'count by (alertname, sensor) (ALERTS{alertstate="firing"})', eval_time: 30m, exp_samples: []}

  - name: down
    interval: 1m
    input_series:
      - {series: 'up{job="pcid-monitor"}', values: 1x5 0x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 7m, exp_samples: []}
      - {expr: *firing, eval_time: 9m, exp_samples: [{labels: '{alertname="PcidDown"}', value: 1}]}

  - name: no target at all
    interval: 1m
    promql_expr_test:
      - {expr: *firing, eval_time: 5m, exp_samples: [{labels: '{alertname="PcidDown"}', value: 1}]}

  - name: a pod fails its last scrape as it stops, and another replaces it
    interval: 1m
    input_series:
      # Prometheus marks a target as gone only just over two intervals after its last scrape.
      - {series: 'up{job="pcid-monitor", instance="old"}', values: 1x9 0 _ _ stale}
      - {series: 'up{job="pcid-monitor", instance="new"}', values: _x9 0 1x20}
      - {series: 'up{job="pcid-notify", instance="old"}', values: 1x9 0 _ _ stale}
      - {series: 'up{job="pcid-notify", instance="new"}', values: _x9 0 1x20}
    promql_expr_test:
      - {expr: &fired_in_the_last_hour 'count by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1h]))', eval_time: 30m, exp_samples: []}

  - name: one instance is dead, beside one that runs
    interval: 1m
    input_series:
      - {series: 'up{job="pcid-monitor", instance="a"}', values: 1x600}
      - {series: 'up{job="pcid-monitor", instance="b"}', values: 1x9 0x590}
    promql_expr_test:
      - {expr: *firing, eval_time: 13m, exp_samples: [{labels: '{alertname="PcidDown"}', value: 1}]}
      - {expr: *firing, eval_time: 100m, exp_samples: [{labels: '{alertname="PcidDown"}', value: 1}]}

  - name: a dead instance that is scraped every two minutes
    interval: 2m
    input_series:
      - {series: 'up{job="pcid-monitor"}', values: 1x4 0x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m, exp_samples: [{labels: '{alertname="PcidDown"}', value: 1}]}

  - name: a pod is replaced before it was ever ready
    interval: 1m
    input_series:
      - {series: 'up{job="pcid-monitor", instance="old"}', values: 1 stale}
      - {series: 'pcid_ready{job="pcid-monitor", instance="old"}', values: 0 stale}
      - {series: 'up{job="pcid-monitor", instance="new"}', values: 1x30}
      - {series: 'pcid_ready{job="pcid-monitor", instance="new"}', values: 1x30}
    promql_expr_test:
      - {expr: *fired_in_the_last_hour, eval_time: 30m, exp_samples: []}

  - name: notify is dead
    interval: 1m
    input_series:
      - *up
      - {series: 'up{job="pcid-notify"}', values: 1x9 0x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 21m, exp_samples: [{labels: '{alertname="PcidNotifyFailing"}', value: 1}]}

  - name: the pod of notify is gone, and none replaces it
    interval: 1m
    input_series:
      - *up
      - {series: 'up{job="pcid-notify", instance="old"}', values: 1x9 stale}
    promql_expr_test:
      - {expr: *firing, eval_time: 19m, exp_samples: []}
      - {expr: *firing, eval_time: 21m, exp_samples: [{labels: '{alertname="PcidNotifyFailing"}', value: 1}]}
      - {expr: *firing, eval_time: 1460m, exp_samples: []}

  - name: the only instance has series, and its messages stop giving samples
    interval: 1m
    input_series:
      - *up
      - &has_series {series: 'pcid_series{job="pcid-monitor", instance="a"}', values: 3x30}
      - {series: 'pcid_input_problem{job="pcid-monitor", instance="a", kind="no_samples"}', values: 0x9 1x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 14m, exp_samples: []}
      - {expr: *firing, eval_time: 16m, exp_samples: [{labels: '{alertname="PcidNoSamples"}', value: 1}]}

  - name: an instance starts past its input, and has no series until minute 10
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_series{job="pcid-monitor", instance="a"}', values: 0x9 1x20}
      - {series: 'pcid_input_problem{job="pcid-monitor", instance="a", kind="nothing_to_read"}', values: 1x9 0x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 6m, exp_samples: [{labels: '{alertname="PcidNoSamples"}', value: 1}]}
      - {expr: *firing, eval_time: 11m, exp_samples: []}

  - name: one instance gets only foreign messages, and another has the sensors
    interval: 1m
    input_series:
      - *up
      - *has_series
      - {series: 'pcid_series{job="pcid-monitor", instance="b"}', values: 0x30}
      - {series: 'pcid_input_problem{job="pcid-monitor", instance="b", kind="no_samples"}', values: 1x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m, exp_samples: []}

  - name: a topic is weak, across a restart at minute 5, until it is mended at minute 20
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_weak_topic{job="pcid-monitor", instance="old", topic="angles", setting="replicas"}', values: 1x4 stale}
      - {series: 'pcid_weak_topic{job="pcid-monitor", instance="new", topic="angles", setting="replicas"}', values: _x8 1x11 stale}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: &weak_topic [{labels: '{alertname="PcidWeakTopic"}', value: 1}]}
      - {expr: *firing, eval_time: 7m, exp_samples: *weak_topic}
      - {expr: *firing, eval_time: 12m, exp_samples: *weak_topic}
      - {expr: *firing, eval_time: 31m, exp_samples: []}

  - name: stalled, and so not ready
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_healthy{job="pcid-monitor"}', values: 1x9 0x20}
      - {series: 'pcid_ready{job="pcid-monitor"}', values: 1x9 0x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 12m, exp_samples: [{labels: '{alertname="PcidStalled"}', value: 1}]}
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="PcidStalled"}', value: 1}
          - {labels: '{alertname="PcidNotReady"}', value: 1}

  - name: lag grows, and then a large lag shrinks
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_consumer_lag_messages{job="pcid-monitor",partition="0"}', values: 0+5000x20 100000-1000x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m, exp_samples: [{labels: '{alertname="PcidLagGrowing"}', value: 1}]}
      - {expr: *firing, eval_time: 40m, exp_samples: []}

  - name: many rejects
    interval: 1m
    input_series:
      - *up
      - *messages
      - {series: 'pcid_rejected_messages_total{job="pcid-monitor",reason="bad_time"}', values: 0+40x30}
      - {series: 'pcid_rejected_messages_total{job="pcid-monitor",reason="not_json"}', values: 0+40x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m, exp_samples: [{labels: '{alertname="PcidManyRejects"}', value: 1}]}

  - name: rejects, a bug, a loss and a storm, all counted before the first scrape
    interval: 1m
    input_series:
      - *up
      - &ready {series: 'pcid_ready{job="pcid-monitor"}', values: 1x130}
      - &just_started {series: 'process_start_time_seconds{job="pcid-monitor"}', values: -30x130}
      - &ten_series {series: 'pcid_series{job="pcid-monitor"}', values: 10x130}
      - &early_messages {series: 'pcid_messages_total{job="pcid-monitor"}', values: 10000+1x130}
      - &early_samples {series: 'pcid_samples_total{job="pcid-monitor"}', values: 9000+1x130}
      - &early_rejects {series: 'pcid_rejected_messages_total{job="pcid-monitor",reason="bad_time"}', values: 999x130}
      - &early_bug {series: 'pcid_rejected_messages_total{job="pcid-monitor",reason="internal_error"}', values: 1x130}
      - &early_loss {series: 'pcid_lost_messages_total{job="pcid-monitor"}', values: 600x130}
      - &early_storm {series: 'pcid_change_points_total{job="pcid-monitor"}', values: 700x130}
    promql_expr_test:
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="PcidManyRejects"}', value: 1}
          - {labels: '{alertname="PcidInternalErrors"}', value: 1}
          - {labels: '{alertname="PcidMessagesLost"}', value: 1}
          - {labels: '{alertname="PcidEventStorm"}', value: 1}
      - {expr: *firing, eval_time: 61m, exp_samples: []}

  - name: the same counts in a daemon that started two days before Prometheus first saw it
    interval: 1m
    input_series:
      - *up
      - *ready
      - &started_long_ago {series: 'process_start_time_seconds{job="pcid-monitor"}', values: -172800x130}
      - *ten_series
      - *early_messages
      - *early_samples
      - *early_rejects
      - *early_bug
      - *early_loss
      - *early_storm
    promql_expr_test:
      - {expr: *fired_in_the_last_hour, eval_time: 30m, exp_samples: []}

  - name: a healthy backlog, read before the first scrape and followed by a few rejects
    interval: 1m
    input_series:
      - *up
      - *ready
      - *just_started
      - *ten_series
      - *early_messages
      - *early_samples
      - {series: 'pcid_rejected_messages_total{job="pcid-monitor",reason="bad_time"}', values: 100x2 105x60}
      - {series: 'pcid_change_points_total{job="pcid-monitor"}', values: 300x60}
    promql_expr_test:
      - {expr: *fired_in_the_last_hour, eval_time: 50m, exp_samples: []}

  - name: a restart clears counts that have stood for long
    interval: 1m
    input_series:
      - *up
      - *ready
      - &restarted_at_minute_70 {series: 'process_start_time_seconds{job="pcid-monitor"}', values: -172800x69 4170x60}
      - *ten_series
      - {series: 'pcid_messages_total{job="pcid-monitor"}', values: 10000+10x69 0+10x60}
      - {series: 'pcid_samples_total{job="pcid-monitor"}', values: 9000+10x69 0+10x60}
      - {series: 'pcid_rejected_messages_total{job="pcid-monitor",reason="internal_error"}', values: 1000x69 0x60}
      - {series: 'pcid_lost_messages_total{job="pcid-monitor"}', values: 600x69 0x60}
      - {series: 'pcid_change_points_total{job="pcid-monitor"}', values: 2000x69 0x60}
    promql_expr_test:
      - {expr: *fired_in_the_last_hour, eval_time: 110m, exp_samples: []}

  - name: after a restart, a bug and a loss bring their counters straight back to the old counts
    interval: 1m
    input_series:
      - *up
      - *ready
      - *restarted_at_minute_70
      - *early_bug
      - *early_loss
    promql_expr_test:
      - {expr: *firing, eval_time: 69m, exp_samples: []}
      - expr: *firing
        eval_time: 71m
        exp_samples:
          - {labels: '{alertname="PcidInternalErrors"}', value: 1}
          - {labels: '{alertname="PcidMessagesLost"}', value: 1}

  - name: a clock is set back, and a retired sensor sends for a while
    interval: 1m
    input_series:
      - {series: 'up{job="pcid-monitor"}', values: 1x420}
      - {series: 'pcid_ready{job="pcid-monitor"}', values: 1x420}
      - {series: 'process_start_time_seconds{job="pcid-monitor"}', values: -172800x420}
      - {series: 'pcid_clock_resets_total{job="pcid-monitor"}', values: 3x9 4x410}
      - {series: 'pcid_skipped_total{job="pcid-monitor",reason="retired"}', values: 0x9 1+1x20 21x390}
      - {series: 'pcid_skipped_total{job="pcid-monitor",reason="ignored"}', values: 0+1x420}
    promql_expr_test:
      - {expr: *firing, eval_time: 8m, exp_samples: []}
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="PcidClockReset"}', value: 1}
          - {labels: '{alertname="PcidRetiredSensorSends"}', value: 1}
      - {expr: *firing, eval_time: 400m, exp_samples: []}

  - name: the same, counted before the first scrape
    interval: 1m
    input_series:
      - *up
      - *ready
      - *just_started
      - {series: 'pcid_clock_resets_total{job="pcid-monitor"}', values: 1x130}
      - {series: 'pcid_skipped_total{job="pcid-monitor",reason="retired"}', values: 5x130}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="PcidClockReset"}', value: 1}
          - {labels: '{alertname="PcidRetiredSensorSends"}', value: 1}

  - name: a restart does not end the alert of many rejects
    interval: 1m
    input_series:
      - *up
      - *ready
      - *restarted_at_minute_70
      - {series: 'pcid_messages_total{job="pcid-monitor"}', values: 0+100x69 0+100x60}
      - {series: 'pcid_rejected_messages_total{job="pcid-monitor",reason="bad_time"}', values: 0+50x69 0x60}
    promql_expr_test:
      - {expr: *firing, eval_time: 80m, exp_samples: [{labels: '{alertname="PcidManyRejects"}', value: 1}]}

  - name: a pod meets a bug, is scraped once, and is replaced
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_ready{job="pcid-monitor",instance="old"}', values: 1 stale}
      - {series: 'process_start_time_seconds{job="pcid-monitor",instance="old"}', values: -30 stale}
      - {series: 'pcid_rejected_messages_total{job="pcid-monitor",instance="old",reason="internal_error"}', values: 1 stale}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m, exp_samples: [{labels: '{alertname="PcidInternalErrors"}', value: 1}]}
      - {expr: *firing, eval_time: 61m, exp_samples: []}

  - name: a loss while the daemon cannot be scraped
    interval: 1m
    input_series:
      - *up
      - *ready
      - *started_long_ago
      - {series: 'pcid_lost_messages_total{job="pcid-monitor"}', values: 0x9 stale _x59 600x60}
    promql_expr_test:
      - {expr: *firing, eval_time: 75m, exp_samples: [{labels: '{alertname="PcidMessagesLost"}', value: 1}]}
      - {expr: *firing, eval_time: 105m, exp_samples: []}

  - name: a loss counted before the first scrape, on a system that gives no start time
    interval: 1m
    input_series:
      - *up
      - *ready
      - {series: 'pcid_lost_messages_total{job="pcid-monitor"}', values: 600x60}
    promql_expr_test:
      - {expr: *firing, eval_time: 5m, exp_samples: [{labels: '{alertname="PcidMessagesLost"}', value: 1}]}
      - {expr: *firing, eval_time: 40m, exp_samples: []}

  - name: a failed scrape does not bring an old loss back
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_ready{job="pcid-monitor"}', values: 1x49 stale 1x60}
      - {series: 'pcid_lost_messages_total{job="pcid-monitor"}', values: 600x49 stale 600x60}
    promql_expr_test:
      - {expr: *firing, eval_time: 50m, exp_samples: []}
      - {expr: *firing, eval_time: 51m, exp_samples: []}
      - {expr: *firing, eval_time: 80m, exp_samples: []}
      - {expr: *firing, eval_time: 81m, exp_samples: []}

  - name: unhealthy sensors, which recover
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="a",condition="stuck"}', values: 1x5 stale}
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="b",condition="silent"}', values: 1x5 stale}
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="c",condition="dropping"}', values: 1x5 stale}
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="d",condition="frozen_clock"}', values: 1x5 stale}
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="e",condition="rotated"}', values: 1x5 stale}
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="f",condition="adrift"}', values: 1x5 stale}
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="g",condition="noisy"}', values: 1x5 stale}
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="h",condition="sluggish"}', values: 1x5 stale}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="PcidSensorStuck",sensor="a"}', value: 1}
          - {labels: '{alertname="PcidSensorSilent",sensor="b"}', value: 1}
          - {labels: '{alertname="PcidSensorDropping",sensor="c"}', value: 1}
          - {labels: '{alertname="PcidSensorClockFrozen",sensor="d"}', value: 1}
          - {labels: '{alertname="PcidSensorRotated",sensor="e"}', value: 1}
          - {labels: '{alertname="PcidSensorAdrift",sensor="f"}', value: 1}
          - {labels: '{alertname="PcidSensorNoisy",sensor="g"}', value: 1}
          - {labels: '{alertname="PcidSensorSluggish",sensor="h"}', value: 1}
      - {expr: *firing, eval_time: 17m, exp_samples: []}

  - name: a restart does not resolve a sensor's alert
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="a",condition="stuck"}', values: 1x9 stale _x3 1x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m, exp_samples: [{labels: '{alertname="PcidSensorStuck",sensor="a"}', value: 1}]}
      - {expr: *firing, eval_time: 13m, exp_samples: [{labels: '{alertname="PcidSensorStuck",sensor="a"}', value: 1}]}
      - {expr: *firing, eval_time: 15m, exp_samples: [{labels: '{alertname="PcidSensorStuck",sensor="a"}', value: 1}]}

  - name: more unhealthy series than have metrics of their own
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="a",condition="stuck"}', values: 1x30}
      - {series: 'pcid_unhealthy_series{job="pcid-monitor",condition="stuck"}', values: 1x30}
      - {series: 'pcid_unhealthy_series{job="pcid-monitor",condition="silent"}', values: 0x9 600x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 5m, exp_samples: [{labels: '{alertname="PcidSensorStuck",sensor="a"}', value: 1}]}
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="PcidSensorStuck",sensor="a"}', value: 1}
          - {labels: '{alertname="PcidManyUnhealthySensors"}', value: 1}

  - name: a first change, a restart and a second change, each hours before it is confirmed
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_series_last_change_timestamp_seconds{job="pcid-monitor",sensor="a",channel="wind"}', values: _x20 -25200x39 stale _x3 -25200x55 -18000x30}
      - {series: 'pcid_series_last_shift_degrees{job="pcid-monitor",sensor="a",channel="wind"}', values: _x20 80x39 stale _x3 80x55 -50x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 19m, exp_samples: []}
      - {expr: *firing, eval_time: 21m, exp_samples: [{labels: '{alertname="PcidDirectionChanged",sensor="a"}', value: 1}]}
      - {expr: *firing, eval_time: 40m, exp_samples: []}
      - {expr: *firing, eval_time: 62m, exp_samples: []}
      - {expr: *firing, eval_time: 66m, exp_samples: []}
      - {expr: *firing, eval_time: 77m, exp_samples: []}
      - {expr: *firing, eval_time: 80m, exp_samples: []}
      - {expr: *firing, eval_time: 121m, exp_samples: [{labels: '{alertname="PcidDirectionChanged",sensor="a"}', value: 1}]}
    alert_rule_test:
      - eval_time: 121m
        alertname: PcidDirectionChanged
        exp_alerts:
          - exp_labels: {job: pcid-monitor, sensor: a, channel: wind, severity: info}
            exp_annotations:
              summary: a wind changed direction by -50°.
              runbook_url: "docs/runbook.md#pciddirectionchanged"

  - name: parked series, a broken group and a failing target
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_parked_series{job="pcid-monitor"}', values: 3x130}
      - {series: 'pcid_split_groups{job="pcid-monitor"}', values: 1x130}
      - {series: 'pcid_small_groups{job="pcid-monitor"}', values: 0x130}
      - {series: 'pcid_notify_failing{target="chat"}', values: 1x130}
    promql_expr_test:
      - {expr: *firing, eval_time: 5m, exp_samples: [{labels: '{alertname="PcidSeriesParked"}', value: 1}]}
      - expr: *firing
        eval_time: 125m
        exp_samples:
          - {labels: '{alertname="PcidSeriesParked"}', value: 1}
          - {labels: '{alertname="PcidGroupBroken"}', value: 1}
          - {labels: '{alertname="PcidNotifyFailing"}', value: 1}

  - name: series that are left out, held up or split, and a bug
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="a",condition="not_compared"}', values: 1x70}
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="b",condition="holding"}', values: 1x70}
      - {series: 'pcid_series_unhealthy{job="pcid-monitor",sensor="c",condition="split"}', values: 1x70}
      - {series: 'pcid_series_direction_degrees{job="pcid-monitor",instance="1",sensor="d"}', values: 5x70}
      - {series: 'pcid_series_direction_degrees{job="pcid-monitor",instance="2",sensor="d"}', values: 5x70}
      - {series: 'pcid_series_direction_degrees{job="pcid-monitor",instance="2",sensor="e"}', values: 5x70}
      - {series: 'pcid_rejected_messages_total{job="pcid-monitor",reason="internal_error"}', values: 0x50 1x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 5m, exp_samples: [{labels: '{alertname="PcidSensorHolding",sensor="b"}', value: 1}]}
      - expr: *firing
        eval_time: 65m
        exp_samples:
          - {labels: '{alertname="PcidSensorNotCompared",sensor="a"}', value: 1}
          - {labels: '{alertname="PcidSensorHolding",sensor="b"}', value: 1}
          - {labels: '{alertname="PcidSensorSplit",sensor="c"}', value: 1}
          - {labels: '{alertname="PcidSensorSplit",sensor="d"}', value: 1}
          - {labels: '{alertname="PcidInternalErrors"}', value: 1}

  - name: one front over 40 vanes is no storm
    interval: 1m
    input_series:
      - *up
      - *samples
      - {series: 'pcid_series{job="pcid-monitor"}', values: 40x1500}
      - {series: 'pcid_change_points_total{job="pcid-monitor"}', values: 0x270 20 40 60 80x25}
    promql_expr_test:
      - {expr: *firing, eval_time: 280m, exp_samples: []}
      - {expr: *firing, eval_time: 290m, exp_samples: []}
      - {expr: *firing, eval_time: 298m, exp_samples: []}

  - name: nor over 40 hourly buoys
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_series{job="pcid-monitor"}', values: 40x1500}
      - {series: 'pcid_samples_total{job="pcid-monitor"}', values: 0+0.67x300}
      - {series: 'pcid_change_points_total{job="pcid-monitor"}', values: 0x270 40x29}
    promql_expr_test:
      - {expr: *firing, eval_time: 285m, exp_samples: []}

  - name: a storm beyond any weather
    interval: 1m
    input_series:
      - *up
      - *samples
      - {series: 'pcid_series{job="pcid-monitor"}', values: 40x1500}
      - {series: 'pcid_change_points_total{job="pcid-monitor"}', values: 0+80x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m, exp_samples: [{labels: '{alertname="PcidEventStorm"}', value: 1}]}

  - name: a storm by this fleet's own standard
    interval: 1m
    input_series:
      - *up
      - {series: 'pcid_samples_total{job="pcid-monitor"}', values: 0+1000x1500}
      - {series: 'pcid_series{job="pcid-monitor"}', values: 40x1500}
      - {series: 'pcid_change_points_total{job="pcid-monitor"}', values: 0+1x1400 1420+20x60}
    promql_expr_test:
      - {expr: *firing, eval_time: 1400m, exp_samples: []}
      - {expr: *firing, eval_time: 1440m, exp_samples: [{labels: '{alertname="PcidEventStorm"}', value: 1}]}
