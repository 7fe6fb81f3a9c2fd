"""Follows the maintenance log for one series: whether it is ignored, when it retires, and what an edit changes."""

from pcid_monitor.monitor import notices
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.health.plan import PlannedEntry, SkipReason, offset_change
from pcid_monitor.monitor.sample import SECOND, SeriesKey
from pcid_monitor.monitor.series.eras import Eras
from pcid_monitor.monitor.series.state import MaintenanceState, SeriesState
from pcid_monitor.monitor.settings import HealthSettings

_DEFAULT_SILENCE = HealthSettings()  # It tells that a sensor has stopped, even where `health.silent` is off.
_ACTIONS_OF_VERSION_0_3 = ("ignore", "realigned", "retired")


class SeriesMaintenance:
    """The one owner of whether a series is ignored or retired. It also carries out entries that were written late.

    The log goes by sample time. A sensor that sends nothing shows none, so two other clocks can stand in: the wall
    clock in the daemon, and the other sensors' readings in a file or a `Monitor`.
    """

    __slots__ = ("_context", "_eras", "_key", "follows_log", "is_ignored", "plan")

    def __init__(self, context: Context, key: SeriesKey, eras: Eras) -> None:
        self._context = context
        self._key = key
        self._eras = eras
        self.plan = context.maintenance_log.plan_for(key)
        """None for a series that the log does not name."""
        self.follows_log = self.plan is not None or self._state.maintenance is not None
        """Whether the log names the series, or did before. Each reading must then go through `note_reading`."""
        self.is_ignored = False

    @property
    def _state(self) -> SeriesState:
        return self._eras.present.state

    def _stored(self) -> MaintenanceState:
        """Returns what the series remembers of the log, and starts that if there is nothing yet."""
        state = self._state
        if state.maintenance is None:
            state.maintenance = MaintenanceState(self.last_time, entries=self._entries)
        return state.maintenance

    @property
    def _entries(self) -> list[PlannedEntry]:
        return self.plan.entries if self.plan else []

    @property
    def is_retired(self) -> bool:
        stored = self._state.maintenance
        return stored is not None and stored.is_retired

    @property
    def is_excused(self) -> bool:
        """Whether the log explains whatever the sensor does now."""
        return self.is_ignored or self.is_retired

    @property
    def conditions_are_stale(self) -> bool:
        """Whether the series has been ignored since it was last judged."""
        stored = self._state.maintenance
        return stored is not None and stored.conditions_are_stale

    @property
    def last_time(self) -> int:
        """The time of the last reading, even of one that the log left out; 0 if there has been none."""
        stored = self._state.maintenance
        if self.plan and stored:
            return stored.last_time
        times = self._eras.present.readings.times
        return times[-1] if times else 0

    # Following the sensor's own clock

    def skip_reason(self, time: int) -> SkipReason | None:
        """Returns why the log leaves out a reading at this time. A reading that is not left out ends a retirement."""
        retired_at = self.retired_at
        if retired_at is not None and time < retired_at:
            return "retired"
        return self.plan.skip_reason(time) if self.plan else None

    def note_reading(self, time: int) -> SkipReason | None:
        """Notes that a reading has come, and returns its `skip_reason`.

        A stamp far ahead may be a stray. So it retires the series only if the next reading bears it out.
        """
        reason = self.skip_reason(time)
        if self.is_retired:
            return reason
        if self.plan is None:
            self._state.maintenance = None
            return None
        stored = self._stored()
        is_far_ahead = time - stored.last_time > self._state.timeline.longest_trusted_step()
        may_be_stray = reason == "retired" and is_far_ahead and not stored.has_doubted_last_stamp
        stored.has_doubted_last_stamp = may_be_stray
        if may_be_stray:
            return reason
        self.is_ignored = reason == "ignored"
        stored.last_time = time
        stored.known_retirement = self.next_retirement
        stored.conditions_are_stale = self.is_ignored
        return reason

    # Following an edited log

    def catch_up(self) -> bool:
        """Brings a restored series up to date with the log. Returns whether the log has changed for it."""
        if not self.follows_log:
            return False
        self.is_ignored = self.plan is not None and self.plan.ignores(self.last_time)
        followed = self._entries_followed()
        self._stored().entries = self._entries
        if followed == self._entries:
            return False
        applied_offsets = [entry for entry in followed if entry.action == "offset"]
        offsets = self.plan.offsets if self.plan else []
        if offsets != applied_offsets:
            self._eras.apply_offset_change(offset_change(applied_offsets, offsets))
        self._give_notice_of_late_entries(followed)
        return True

    def _entries_followed(self) -> list[PlannedEntry]:
        stored = self._state.maintenance
        if stored is None:
            return []
        if stored.entries is None:
            return [entry for entry in self._entries if entry.action in _ACTIONS_OF_VERSION_0_3]
        return stored.entries

    def _give_notice_of_late_entries(self, followed: list[PlannedEntry]) -> None:
        """Says of each new entry that begins among the examined readings what it can no longer change."""
        latest_era = self._eras.all[0]
        if not latest_era.readings.angles:
            return
        known = {(entry.action, entry.start, entry.angle) for entry in followed}  # A new `until` makes no new entry.
        for entry in self._entries:
            is_new = (entry.action, entry.start, entry.angle) not in known
            if is_new and entry.start <= latest_era.last_time and self._could_change(entry):
                self._context.give_notice(notices.late_entry(self._key, entry, latest_era.last_time))

    def _could_change(self, entry: PlannedEntry) -> bool:
        """Whether an entry concerns this series, and not only the time before it began."""
        happens_once = entry.action in ("realigned", "reset")
        return (entry.start if happens_once else entry.end) > self._first_time

    # Following the wall clock

    def note_start(self, now: float) -> None:
        """Notes that the daemon has restored the series. The log may have stopped ignoring it only now."""
        self.note_wall_clock(now)
        if self.conditions_are_stale:
            self._state.presence.excused_until = now

    def note_wall_clock(self, now: float) -> bool:
        """Follows the `ignore` entries for a sensor that sends nothing. Returns whether anything has changed.

        The series is ignored while the wall clock, or the estimate of its own clock, is in an entry's span. After
        that, its conditions show again once it has been quiet for long enough to be silent.
        """
        before = (self.is_ignored, self.conditions_are_stale)
        if self.plan:
            self.is_ignored = self.plan.ignores(self._own_clock(now)) or self.plan.ignores(round(now * SECOND))
        if self.is_ignored:
            self._stored().conditions_are_stale = True
        elif self.conditions_are_stale and self._is_overdue(now, self._context.settings.health):
            self._stored().conditions_are_stale = False
        return (self.is_ignored, self.conditions_are_stale) != before

    def _is_overdue(self, now: float, settings: HealthSettings) -> bool:
        return self._state.presence.is_overdue(now, self._state.timeline.interval, settings)

    def _own_clock(self, now: float) -> int:
        """Returns the time that a quiet sensor's clock would show, had it run on with the wall clock."""
        quiet_seconds = max(now - self._state.presence.last_heard, 0)
        return self.last_time + round(quiet_seconds * SECOND)

    # Retiring

    @property
    def retired_at(self) -> int | None:
        """The time at which the series retired, or None if it has not."""
        stored = self._state.maintenance
        return stored.last_time if stored and stored.is_retired else None

    @property
    def _first_time(self) -> int:
        """The time at which the series began, or last started afresh. An old history does not move it."""
        latest_era = self._eras.all[0]
        if latest_era.readings.angles:
            return latest_era.first_time
        waiting = self._state.waiting
        return waiting.readings.times[0] if waiting else self.last_time

    @property
    def next_retirement(self) -> int | None:
        """The time at which the log retires the series, if it does. Retirements that ended before it began do not."""
        if self.plan is None:
            return None
        return next((one.start for one in self.plan.retirements if one.end > self._first_time), None)

    def is_due_to_retire(self, time: int) -> bool:
        """Whether the log retires the series by this sample time, and that is still to be carried out."""
        retirement = self.next_retirement
        return retirement is not None and time >= retirement and not self.is_retired

    def is_due_by_wall_clock(self, now: float) -> bool:
        """Whether the series should retire now, though none of its readings has reached its time of retirement."""
        if self.is_due_to_retire(self._own_clock(now)):
            return True
        if not self.is_due_to_retire(int(now * SECOND)):
            return False
        # If readings have come since the entry was written, a history may still be arriving, so it is given time.
        has_sent_since_entry = self._stored().known_retirement == self.next_retirement
        return not has_sent_since_entry or self._is_overdue(now, _DEFAULT_SILENCE)

    def mark_retired(self, time: int) -> None:
        """Records that the series has retired at this time."""
        stored = self._stored()
        stored.last_time = time
        stored.known_retirement = time
        stored.is_retired = True
