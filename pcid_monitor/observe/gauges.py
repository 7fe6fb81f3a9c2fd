"""The metrics that are read off the daemon's state at each scrape."""

import heapq
import re
from collections.abc import Iterator
from fnmatch import translate

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.monitor.series.series import CONDITIONS
from pcid_monitor.observe.instance_view import InstanceView
from pcid_monitor.observe.liveness import Liveness
from pcid_monitor.observe.status_api import current_direction
from pcid_monitor.settings.tree import MetricsSettings

_SERIES = ["sensor", "channel"]


class Gauges(Collector):
    def __init__(self, settings: MetricsSettings, view: InstanceView, liveness: Liveness) -> None:
        self._limit, self._view, self._liveness = settings.max_labelled_series, view, liveness
        self._shown: set[tuple[str, ...]] = set()
        self._wanted = re.compile("|".join(map(translate, settings.labelled_sensors)) or "(?!)")

    def collect(self) -> Iterator[GaugeMetricFamily]:
        view, liveness = self._view, self._liveness
        yield GaugeMetricFamily("pcid_ready", "1 while /readyz passes.", liveness.unready_reason() is None)
        yield GaugeMetricFamily("pcid_healthy", "1 while /healthz passes.", liveness.unhealthy_reason() is None)
        yield GaugeMetricFamily("pcid_partitions", "Input partitions at work here.", view.partition_count)
        yield GaugeMetricFamily("pcid_series", "Series held here.", view.series_count)
        yield GaugeMetricFamily("pcid_split_series", "Extra copies of series on other partitions.", view.split_count)
        lag = GaugeMetricFamily("pcid_consumer_lag_messages", "Input not yet processed.", labels=["partition"])
        for partition, messages in view.lag.copy().items():
            lag.add_metric([str(partition)], messages)
        for partition, messages in view.repartition_lag.items():
            lag.add_metric([f"input-{partition}"], messages)
        yield lag
        yield GaugeMetricFamily(
            "pcid_parked_series", "Stored series that there is no room for.", sum(view.parked.copy().values())
        )
        yield GaugeMetricFamily("pcid_held_samples", "Samples that wait for later ones.", view.count_pending_samples())
        split, small = view.count_broken_groups()
        yield GaugeMetricFamily("pcid_split_groups", "Groups that lie on several partitions here.", split)
        yield GaugeMetricFamily("pcid_small_groups", "Groups, or parts of one, with fewer than three sensors.", small)
        yield from self._health()
        yield from self._directions()

    def _health(self) -> Iterator[GaugeMetricFamily]:
        unwell = [(*key, name) for key, series in self._view.all_series() for name in series.conditions]
        totals = GaugeMetricFamily("pcid_unhealthy_series", "Series in each condition.", labels=["condition"])
        for condition in CONDITIONS:
            totals.add_metric([condition], sum(name == condition for _, _, name in unwell))
        yield totals
        each = GaugeMetricFamily("pcid_series_unhealthy", "1 for an unhealthy series.", labels=[*_SERIES, "condition"])
        # Those shown last time go first, so that no alert resolves because others have fallen ill.
        self._shown = set(heapq.nsmallest(self._limit, unwell, key=lambda labels: (labels not in self._shown, labels)))
        for labels in sorted(self._shown):
            each.add_metric(labels, 1)
        yield each

    def _directions(self) -> Iterator[GaugeMetricFamily]:
        direction, changed, shift, offset = (
            GaugeMetricFamily(f"pcid_series_{name}", description, labels=_SERIES)
            for name, description in (
                ("direction_degrees", "Circular median of the last five samples, none from before the last change."),
                ("last_change_timestamp_seconds", "Time of the last change-point."),
                ("last_shift_degrees", "Signed shift of the last change-point."),
                ("offset_degrees", "Of a group's member from its neighbours, less its usual offset."),
            )
        )
        wanted = (item for item in self._view.all_series() if self._wanted.match(item[0][0]))
        labelled = heapq.nsmallest(self._limit, wanted, key=lambda item: item[0])
        for key, series in labelled:
            direction.add_metric(key, current_direction(series))
            for change in series.state.history.changes[-1:]:
                changed.add_metric(key, change.time / SECOND)
                shift.add_metric(key, round(change.shift_deg, 1))
            if (standing := series.member_status) and (degrees := standing.offset_deg) is not None:
                offset.add_metric(key, round(degrees, 1))
        yield from (direction, changed, shift, offset)
        unlabelled = max(self._view.series_count - self._view.split_count - len(labelled), 0)
        yield GaugeMetricFamily("pcid_unlabelled_series", "Series without metrics of their own.", unlabelled)
