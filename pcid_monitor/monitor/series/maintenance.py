"""Follows the maintenance log for one series: whether it is ignored, and when it is due to retire."""

from pcid_monitor.monitor.health.maintenance import MaintenancePlan, SkipReason
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.monitor.series.eras import Eras
from pcid_monitor.monitor.series.state import MaintenanceState, SeriesState
from pcid_monitor.monitor.settings import HealthSettings

_DEFAULT_SILENCE = HealthSettings()  # It tells that a sensor has stopped, even where `health.silent` is off.


class SeriesMaintenance:
    """The one owner of whether a series is ignored or retired.

    The log goes by sample time. A sensor that sends nothing shows none, so two other clocks can stand in: the wall
    clock in the daemon, and the other sensors' readings in a file or a `Monitor`.
    """

    __slots__ = ("_eras", "is_ignored", "plan")

    def __init__(self, plan: MaintenancePlan | None, eras: Eras) -> None:
        self.plan = plan
        """None for a series that the log does not name."""
        self.is_ignored = False
        self._eras = eras

    @property
    def _state(self) -> SeriesState:
        return self._eras.present.state

    @property
    def is_retired(self) -> bool:
        stored = self._state.maintenance
        return stored is not None and stored.is_retired

    @property
    def is_excused(self) -> bool:
        """Whether the log explains whatever the sensor does, so that it shows no condition."""
        return self.is_ignored or self.is_retired

    @property
    def last_time(self) -> int:
        """The time of the last reading, even of one that the log left out; 0 if there has been none."""
        stored = self._state.maintenance
        if self.plan and stored:
            return stored.last_time
        times = self._eras.present.readings.times
        return times[-1] if times else 0

    @property
    def retired_at(self) -> int | None:
        """The time at which the series retired, or None if it has not."""
        stored = self._state.maintenance
        return stored.last_time if stored and stored.is_retired else None

    def note_reading(self, time: int) -> SkipReason | None:
        """Follows the sensor's own clock. Returns why the log leaves out a reading at this time, if it does."""
        if self.plan is None:
            return None
        if self.is_retired:
            return "retired"
        reason = self.plan.skip_reason(time)
        self._state.maintenance = MaintenanceState(last_time=time, known_retirement=self.plan.retired)
        self.is_ignored = reason == "ignored"
        return reason

    def note_restored(self) -> None:
        """Works out `is_ignored`, which is not stored, from the last reading."""
        self.is_ignored = self.plan is not None and self.plan.ignores(self.last_time)

    def note_wall_clock(self, now: float) -> bool:
        """Ignores the series while the wall clock is in a span, or its own would be. Returns whether that changed."""
        if self.plan is None:
            return False
        was_ignored = self.is_ignored
        self.is_ignored = self.plan.ignores(self._own_clock(now)) or self.plan.ignores(round(now * SECOND))
        return self.is_ignored != was_ignored

    def is_due_to_retire(self, time: int) -> bool:
        """Whether the log retires the series by this sample time, and that is still to be carried out."""
        return self.plan is not None and self.plan.retires_by(time) and not self.is_retired

    def is_due_by_wall_clock(self, now: float) -> bool:
        """Whether the series should retire now, though none of its readings has reached its time of retirement."""
        if self.is_due_to_retire(self._own_clock(now)):
            return True
        if self.plan is None or not self.is_due_to_retire(int(now * SECOND)):
            return False
        # One that has sent under this very entry may be a history that is still arriving, so it is given time.
        stored = self._state.maintenance
        has_sent_under_entry = stored is not None and stored.known_retirement == self.plan.retired
        if not has_sent_under_entry:
            return True
        return self._state.presence.is_overdue(now, self._state.timeline.interval, _DEFAULT_SILENCE)

    def mark_retired(self) -> int:
        """Records that the series has retired. Returns the time that the log gives for that."""
        assert self.plan is not None and self.plan.retired is not None
        time = self.plan.retired
        self._state.maintenance = MaintenanceState(last_time=time, known_retirement=time, is_retired=True)
        return time

    def _own_clock(self, now: float) -> int:
        """Returns the time that a quiet sensor's clock would show, had it run on with the wall clock."""
        quiet_seconds = max(now - self._state.presence.last_heard, 0)
        return self.last_time + round(quiet_seconds * SECOND)
