# Has the Prometheus operator load the alerts. Add the labels that your Prometheus selects rules by.
# write-prometheus-rule.sh makes this file from ../prometheus/alerts.yml, so change the rules there.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: pcid-monitor
spec:
  # Put your own address of the docs before each runbook_url.
  groups:
    - name: pcid-monitor
      rules:
        - alert: PcidDown
          # Two scrapes must fail. A pod may fail one as it stops, and Prometheus keeps that result for minutes.
          expr: >-
            up{job="pcid-monitor"} == 0
            and count_over_time(up{job="pcid-monitor"}[5m]) - sum_over_time(up{job="pcid-monitor"}[5m]) >= 2
            or absent(up{job="pcid-monitor"})
          for: 2m
          labels: {severity: critical}
          annotations:
            summary: pcid-monitor cannot be scraped.
            runbook_url: docs/runbook.md#pciddown

        - alert: PcidStalled
          expr: pcid_healthy == 0
          for: 1m
          labels: {severity: critical}
          annotations:
            summary: pcid-monitor makes no progress.
            runbook_url: docs/runbook.md#pcidstalled

        - alert: PcidNotReady
          # The average outlasts a pod that was replaced, but `up` does not.
          expr: avg_over_time(pcid_ready[5m]) < 0.5 and up
          for: 3m
          labels: {severity: critical}
          annotations:
            summary: pcid-monitor is mostly waiting for Kafka, its group or its state.
            runbook_url: docs/runbook.md#pcidnotready

        - alert: PcidWeakTopic
          # It looks back 10 minutes, so that it outlasts a restart.
          expr: max by (job, topic, setting) (max_over_time(pcid_weak_topic[10m]))
          labels: {severity: warning}
          annotations:
            summary: "The topic {{ $labels.topic }} puts events at risk: see its {{ $labels.setting }}."
            runbook_url: docs/runbook.md#pcidweaktopic

        - alert: PcidLagGrowing
          expr: >-
            sum by (job) (pcid_consumer_lag_messages) > 1000
            and deriv((sum by (job) (pcid_consumer_lag_messages))[10m:30s]) > 0
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: pcid-monitor is falling behind its input.
            runbook_url: docs/runbook.md#pcidlaggrowing

        - alert: PcidNoSamples
          # An instance may rightly have nothing, if another has the sensors' partitions.
          expr: >-
            max by (job, kind) (pcid_input_problem{kind=~"no_samples|nothing_to_read"}) == 1
            unless on (job) (pcid_series > 0 unless on (job, instance) pcid_input_problem{kind="no_samples"} == 1)
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: pcid-monitor runs, but gets no samples to examine. Its log and its page say why.
            runbook_url: docs/runbook.md#pcidnosamples

        # increase() misses what a daemon counts before its first scrape, and a starting daemon reads its backlog at once.
        # But if a daemon is younger than a rule's window, its whole count lies in that window. The rules on counters
        # then take that count, unless increase() is larger because it also spans the time before a restart.
        - record: instance:pcid_start_time_seconds
          # Only Linux gives the start time. Elsewhere, a daemon counts as just started when Prometheus first sees it.
          expr: >-
            process_start_time_seconds and pcid_ready
            or timestamp(pcid_ready) unless last_over_time(pcid_ready[6h] offset 2m)

        - record: instance:pcid_age_seconds
          # It looks back, so that a count is not forgotten when its daemon ends.
          expr: time() - last_over_time(instance:pcid_start_time_seconds[1d])

        - record: job:pcid_messages:increase1h
          expr: >-
            sum by (job) (
              last_over_time(pcid_messages_total[1h]) > increase(pcid_messages_total[1h])
                and instance:pcid_age_seconds < 3600
              or increase(pcid_messages_total[1h])
            )

        - record: job:pcid_rejected_messages:increase1h
          expr: >-
            sum by (job) (
              last_over_time(pcid_rejected_messages_total[1h]) > increase(pcid_rejected_messages_total[1h])
                and ignoring (reason) instance:pcid_age_seconds < 3600
              or increase(pcid_rejected_messages_total[1h])
            )

        - alert: PcidManyRejects
          expr: >-
            job:pcid_rejected_messages:increase1h > 0.05 * job:pcid_messages:increase1h
            and job:pcid_rejected_messages:increase1h > 3
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: Over 5% of the input goes to the dead-letter topic.
            runbook_url: docs/runbook.md#pcidmanyrejects

        - alert: PcidInternalErrors
          expr: >-
            sum by (job) (
              increase(pcid_rejected_messages_total{reason="internal_error"}[1h]) > 0
              or last_over_time(pcid_rejected_messages_total{reason="internal_error"}[1h]) > 0
                and ignoring (reason) instance:pcid_age_seconds < 3600
            )
          labels: {severity: warning}
          annotations:
            summary: Messages meet a bug in pcid-monitor, and are dead-lettered.
            runbook_url: docs/runbook.md#pcidinternalerrors

        - alert: PcidMessagesLost
          # The last line finds a loss from a time in which Prometheus could not reach the daemon.
          expr: >-
            increase(pcid_lost_messages_total[30m]) > 0
            or last_over_time(pcid_lost_messages_total[30m]) > 0 and instance:pcid_age_seconds < 1800
            or last_over_time(pcid_lost_messages_total[30m]) > last_over_time(pcid_lost_messages_total[6h] offset 30m)
          labels: {severity: warning}
          annotations:
            summary: Input was deleted before pcid-monitor read it.
            runbook_url: docs/runbook.md#pcidmessageslost

        - alert: PcidClockReset
          expr: >-
            sum by (job) (
              increase(pcid_clock_resets_total[1h]) > 0
              or last_over_time(pcid_clock_resets_total[1h]) > 0 and instance:pcid_age_seconds < 3600
            )
          labels: {severity: warning}
          annotations:
            summary: A sensor's time stamps have jumped back. The daemon's log names the sensor.
            runbook_url: docs/runbook.md#pcidclockreset

        - alert: PcidRetiredSensorSends
          expr: >-
            sum by (job) (
              increase(pcid_skipped_total{reason="retired"}[6h]) > 0
              or last_over_time(pcid_skipped_total{reason="retired"}[6h]) > 0
                and ignoring (reason) instance:pcid_age_seconds < 21600
            )
          labels: {severity: warning}
          annotations:
            summary: A retired sensor sends readings, which are left out. The daemon's log names the sensor.
            runbook_url: docs/runbook.md#pcidretiredsensorsends

        - alert: PcidSeriesParked
          expr: sum by (job) (max_over_time(pcid_parked_series[10m])) > 0
          labels: {severity: critical}
          annotations:
            summary: Stored series have no room, and their messages are dead-lettered.
            runbook_url: docs/runbook.md#pcidseriesparked

        - alert: PcidGroupBroken
          expr: sum by (job) (max_over_time(pcid_split_groups[10m]) + max_over_time(pcid_small_groups[10m])) > 0
          for: 2h
          labels: {severity: warning}
          annotations:
            summary: A group is split over partitions, or has fewer than three sensors.
            runbook_url: docs/runbook.md#pcidgroupbroken

        - alert: PcidNotifyFailing
          # Not everyone runs notify, so its absence counts only if it was there within the last day.
          expr: >-
            max_over_time(pcid_notify_failing[2m]) == 1
            or up{job="pcid-notify"} == 0
            or absent(up{job="pcid-notify"}) and on (job) present_over_time(up{job="pcid-notify"}[1d])
          for: 10m
          labels: {severity: critical}
          annotations:
            summary: Events do not reach a target of pcid-monitor notify.
            runbook_url: docs/runbook.md#pcidnotifyfailing

        # A restart takes a sensor's metrics away for a while, so its alerts look back 10 minutes.
        - alert: PcidSensorStuck
          expr: max by (job, sensor, channel) (max_over_time(pcid_series_unhealthy{condition="stuck"}[10m]))
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.sensor }} {{ $labels.channel }} keeps sending one angle."
            runbook_url: docs/runbook.md#pcidsensorstuck

        - alert: PcidSensorNoisy
          expr: max by (job, sensor, channel) (max_over_time(pcid_series_unhealthy{condition="noisy"}[10m]))
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.sensor }} {{ $labels.channel }} scatters far more than usual."
            runbook_url: docs/runbook.md#pcidsensornoisy

        - alert: PcidSensorSluggish
          expr: max by (job, sensor, channel) (max_over_time(pcid_series_unhealthy{condition="sluggish"}[10m]))
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.sensor }} {{ $labels.channel }} moves far less than usual."
            runbook_url: docs/runbook.md#pcidsensorsluggish

        - alert: PcidSensorSilent
          expr: max by (job, sensor, channel) (max_over_time(pcid_series_unhealthy{condition="silent"}[10m]))
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.sensor }} {{ $labels.channel }} has stopped sending."
            runbook_url: docs/runbook.md#pcidsensorsilent

        - alert: PcidSensorDropping
          expr: max by (job, sensor, channel) (max_over_time(pcid_series_unhealthy{condition="dropping"}[10m]))
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.sensor }} {{ $labels.channel }} loses many samples to their time stamps."
            runbook_url: docs/runbook.md#pcidsensordropping

        - alert: PcidSensorClockFrozen
          expr: max by (job, sensor, channel) (max_over_time(pcid_series_unhealthy{condition="frozen_clock"}[10m]))
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.sensor }} {{ $labels.channel }} has a clock that stands still."
            runbook_url: docs/runbook.md#pcidsensorclockfrozen

        - alert: PcidSensorRotated
          expr: max by (job, sensor, channel) (max_over_time(pcid_series_unhealthy{condition="rotated"}[10m]))
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.sensor }} {{ $labels.channel }} is rotated from its neighbours."
            runbook_url: docs/runbook.md#pcidsensorrotated

        - alert: PcidSensorAdrift
          expr: max by (job, sensor, channel) (max_over_time(pcid_series_unhealthy{condition="adrift"}[10m]))
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.sensor }} {{ $labels.channel }} no longer follows its neighbours."
            runbook_url: docs/runbook.md#pcidsensoradrift

        - alert: PcidSensorNotCompared
          expr: max by (job, sensor, channel) (max_over_time(pcid_series_unhealthy{condition="not_compared"}[10m]))
          for: 1h
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.sensor }} {{ $labels.channel }} is left out by its group."
            runbook_url: docs/runbook.md#pcidsensornotcompared

        - alert: PcidSensorHolding
          expr: max by (job, sensor, channel) (max_over_time(pcid_series_unhealthy{condition="holding"}[10m]))
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.sensor }} {{ $labels.channel }} has samples that wait without end."
            runbook_url: docs/runbook.md#pcidsensorholding

        - alert: PcidSensorSplit
          # An instance sees only its own parts, so those on different instances are counted here.
          expr: >-
            max by (job, sensor, channel) (max_over_time(pcid_series_unhealthy{condition="split"}[10m]))
            or count by (job, sensor, channel) (pcid_series_direction_degrees) > 1
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.sensor }} {{ $labels.channel }} arrives on several partitions."
            runbook_url: docs/runbook.md#pcidsensorsplit

        - record: job_condition:pcid_unnamed_unhealthy_series:sum
          expr: >-
            sum by (job, condition) (pcid_unhealthy_series)
            - (count by (job, condition) (pcid_series_unhealthy) or 0 * sum by (job, condition) (pcid_unhealthy_series))

        - alert: PcidManyUnhealthySensors
          expr: max_over_time(job_condition:pcid_unnamed_unhealthy_series:sum[10m]) > 0
          labels: {severity: warning}
          annotations:
            summary: "{{ $value }} more series are {{ $labels.condition }} than have alerts of their own."
            runbook_url: docs/runbook.md#pcidmanyunhealthysensors

        - record: sensor:pcid_last_change_timestamp_seconds:max
          expr: max by (job, sensor, channel) (pcid_series_last_change_timestamp_seconds)

        - record: sensor:pcid_last_shift_degrees:max
          expr: max by (job, sensor, channel) (pcid_series_last_shift_degrees)

        - alert: PcidDirectionChanged
          # The last change is not the one known 15 minutes ago, if any was. Its own time may be hours back.
          expr: >-
            last_over_time(sensor:pcid_last_shift_degrees:max[15m])
            and (
              last_over_time(sensor:pcid_last_change_timestamp_seconds:max[15m])
              unless last_over_time(sensor:pcid_last_change_timestamp_seconds:max[15m])
                == last_over_time(sensor:pcid_last_change_timestamp_seconds:max[6h] offset 15m)
            )
          labels: {severity: info}
          annotations:
            summary: '{{ $labels.sensor }} {{ $labels.channel }} changed direction by {{ $value | printf "%+.0f" }}°.'
            runbook_url: docs/runbook.md#pciddirectionchanged

        # As above, these include what a young daemon counted before its first scrape.
        - record: job:pcid_change_points:increase1h
          expr: >-
            sum by (job) (
              last_over_time(pcid_change_points_total[1h]) > increase(pcid_change_points_total[1h])
                and instance:pcid_age_seconds < 3600
              or increase(pcid_change_points_total[1h])
            )

        - record: job:pcid_change_points:increase1d
          expr: >-
            sum by (job) (
              last_over_time(pcid_change_points_total[1d]) > increase(pcid_change_points_total[1d])
                and instance:pcid_age_seconds < 86400
              or increase(pcid_change_points_total[1d])
            )

        - record: job:pcid_samples:increase1h
          expr: >-
            sum by (job) (
              last_over_time(pcid_samples_total[1h]) > increase(pcid_samples_total[1h])
                and instance:pcid_age_seconds < 3600
              or increase(pcid_samples_total[1h])
            )

        - record: job:pcid_samples:increase1d
          expr: >-
            sum by (job) (
              last_over_time(pcid_samples_total[1d]) > increase(pcid_samples_total[1d])
                and instance:pcid_age_seconds < 86400
              or increase(pcid_samples_total[1d])
            )

        - alert: PcidEventStorm
          # One front gives each series an event or two. Real weather gives up to 0.04 per sample.
          expr: >-
            job:pcid_change_points:increase1h > 3 * sum by (job) (pcid_series) + 20
            and (
              job:pcid_change_points:increase1h > 0.05 * job:pcid_samples:increase1h
              or job:pcid_change_points:increase1h / job:pcid_samples:increase1h
                > 5 * job:pcid_change_points:increase1d / job:pcid_samples:increase1d
            )
            or job:pcid_change_points:increase1d > 3 * sum by (job) (pcid_series) + 20
            and job:pcid_change_points:increase1d > 0.1 * job:pcid_samples:increase1d
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: Change-points are far more frequent than usual.
            runbook_url: docs/runbook.md#pcideventstorm

        - record: job:pcid_change_points_per_sample:ratio_rate15m
          expr: sum by (job) (rate(pcid_change_points_total[15m])) / sum by (job) (rate(pcid_samples_total[15m]))
