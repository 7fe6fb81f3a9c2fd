"""Decides from its time stamp whether a reading joins its series. docs/messages.md states the policy."""

from collections import Counter
from enum import Enum, auto

from msgspec import Struct, field

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.health.delivery import Losses, SharedStamp
from pcid_monitor.monitor.sample import SECOND, Reading
from pcid_monitor.monitor.series.intervals import is_gap, longest_plain_step, usual_interval
from pcid_monitor.monitor.series.past import Past

_GAPS_KEPT = 16
_RETURN_INTERVALS = 3  # How nearly a clock that jumped ahead comes back to where it would have been.
_LEAP_INTERVALS = 30
_SHORTEST_LEAP = 3600 * SECOND
_FIRST_LEAP = 7 * 86400 * SECOND  # While the usual interval is unknown.


class TimeState(Enum):
    """What a series' latest time stamps have been doing. docs/messages.md has a table of these."""

    EMPTY = auto()
    """No reading has come yet."""
    IN_ORDER = auto()
    """Each reading is appended as it comes."""
    AHEAD = auto()
    """One reading was stamped far ahead. It is appended if the next is no earlier, and otherwise dropped."""
    BEHIND = auto()
    """New readings come in order, but stamped before the last sample. They wait, and a later stamp makes them late."""
    SET_BACK = auto()
    """Enough readings have come behind. The series now sets its era aside, and begins a new one with them."""
    CORRECTING = auto()
    """Readings come with stamps that the series already has, but with other angles. They are dropped."""
    FILLING_GAP = auto()
    """The sensor sends what it missed in a gap. Those readings are late, however many there are."""
    RESENDING = auto()
    """The series is being sent again from its first reading. All that lies behind is a duplicate."""


class Timeline(Struct, array_like=True):
    """Admits, postpones or drops each reading of a series. Its `state` names what the stored fields add up to.

    Stored in checkpoints: new fields go last and need a default.
    """

    interval: int = 0
    """The usual time between two readings; 0 while it is unknown."""
    first_reading: Reading | None = None
    ahead: Reading | None = None
    """A reading that was stamped far ahead. It keeps waiting while others come that are stamped behind."""
    behind: list[Reading] = []
    """The readings that would begin a new era if the clock had been set back."""
    is_resending: bool = False
    losses: Losses = field(default_factory=Losses)
    stamp: SharedStamp = field(default_factory=SharedStamp)
    uncounted: int = 0
    """How many of `behind` are counted neither as late nor as accepted yet."""
    gaps: list[tuple[int, int]] = []
    """The start and end of the last few gaps, which a sensor may fill later."""
    is_filling_gap: bool = False
    is_correcting: bool = False
    is_set_back: bool = False

    @property
    def state(self) -> TimeState:
        if self.first_reading is None:
            return TimeState.EMPTY
        if self.is_set_back:
            return TimeState.SET_BACK
        if self.is_resending:
            return TimeState.RESENDING
        if self.is_filling_gap:
            return TimeState.FILLING_GAP
        if self.behind:
            return TimeState.BEHIND
        if self.is_correcting:
            return TimeState.CORRECTING
        if self.ahead:
            return TimeState.AHEAD
        return TimeState.IN_ORDER

    @property
    def pending_count(self) -> int:
        """How many readings wait for later ones to decide their fate."""
        return self.uncounted + (1 if self.ahead else 0)

    def plain_step(self) -> int:
        """Returns how far after the last sample a reading may be stamped and need no `admit`. With 0, all need it."""
        if self.state is not TimeState.IN_ORDER or self.losses.is_dropping or self.stamp.is_frozen:
            return 0
        return longest_plain_step(self.interval)

    def frozen_limit(self, time: int) -> int:
        """Returns how many readings with this stamp show a clock that stands still."""
        # The first stamp may have been cut short, so the habit is known only after the second.
        since_first = abs(time - self.first_reading.time) if self.first_reading else 0
        return self.stamp.frozen_limit(is_habit_known=self.interval > 0 and since_first > self.interval)

    def learn(self, accepted: Buffer) -> None:
        """Learns the usual interval between stamps, and lets old losses be forgotten."""
        self.interval = usual_interval(accepted) or self.interval
        self.losses.judge(accepted.end)

    def admit(self, reading: Reading, past: Past, set_back_samples: int, tally: Counter[str]) -> list[Reading]:
        """Returns the readings to append now: none, this one, or also an earlier one that it bears out.

        If the state has become SET_BACK, the caller must go on with `take_behind`.
        """
        if self.first_reading is None:
            self.first_reading = reading
            return [reading]
        accepted = past.readings
        self.losses.judge(accepted.end)
        if reading == self.ahead:
            self._drop("duplicate", tally)
            return []
        last_time = accepted.times[-1]
        if reading.time > last_time:
            return self._admit_later(reading, last_time, past.carry_duration, tally)
        if reading.time == last_time:
            return self._admit_same_stamp(reading, accepted, tally)
        if reading == self.first_reading:  # That may be older than the buffer, but shows no clock that was set back.
            self.is_resending = True
        if not self._drop_if_known(reading, past, tally):
            self._note_behind(reading, past, set_back_samples, tally)
        return []

    def _admit_later(self, reading: Reading, last_time: int, carry_duration: int, tally: Counter[str]) -> list[Reading]:
        """Takes a reading that is stamped after the last sample. The state becomes IN_ORDER or AHEAD."""
        self._drop_behind("late", tally)
        self.is_resending = False
        self.is_filling_gap = False
        self.is_correcting = False
        self.stamp.thaw()

        admitted = []
        if self.ahead and reading.time >= self.ahead.time:
            self._note_gap(last_time, self.ahead.time, tally)
            admitted.append(self.ahead)
            last_time = self.ahead.time
        elif self.ahead:
            self._drop("future", tally)
        self.ahead = None

        step = reading.time - last_time
        if step > max(self.longest_trusted_step(), carry_duration):
            self.ahead = reading
            return admitted
        if step > carry_duration and is_gap(step, self.interval):
            self._note_gap(last_time, reading.time, tally)
        admitted.append(reading)
        return admitted

    def longest_trusted_step(self) -> int:
        """Returns how far ahead a stamp may be before a second reading must bear it out."""
        if not self.interval:
            return _FIRST_LEAP
        return max(_LEAP_INTERVALS * self.interval, _SHORTEST_LEAP)

    def _note_gap(self, start: int, end: int, tally: Counter[str]) -> None:
        tally["gap"] += 1
        self.gaps = [*self.gaps, (start, end)][-_GAPS_KEPT:]

    def _admit_same_stamp(self, reading: Reading, accepted: Buffer, tally: Counter[str]) -> list[Reading]:
        """Takes a reading with the last sample's stamp, as a fast sensor with a coarse clock sends. The state stays."""
        if accepted.ends_with(reading.time, reading.angle):
            self._drop("duplicate", tally)
            return []
        if self.is_correcting:
            self.drop_correction(tally)
            return []
        self.stamp.start(reading.time)
        self.stamp.count(self.frozen_limit(reading.time))
        return [reading]

    def _drop_if_known(self, reading: Reading, past: Past, tally: Counter[str]) -> bool:
        """Drops an early reading if the series has had its stamp. Returns whether it did. It may start CORRECTING."""
        known_angles = past.angles_at(reading.time)
        if known_angles and reading.angle not in known_angles:
            self.drop_correction(tally)
        elif known_angles or self.is_resending:
            self._drop("duplicate", tally)
        elif not self.is_in_gap(reading.time) and past.has_averaged_stamp(reading.time, self.interval):
            self.is_correcting = True  # The old angle is gone, so this may be a correction as well as a duplicate.
            self._drop("duplicate", tally)
        else:
            return False
        # A known stamp shows a resend, so the readings that wait are no sign of a clock that was set back.
        # An averaged series has had them too, though it no longer keeps them.
        self._drop_behind("duplicate" if past.mean_widths else "late", tally)
        return True

    def _note_behind(self, reading: Reading, past: Past, set_back_samples: int, tally: Counter[str]) -> None:
        """Takes an early reading whose stamp is new. It may start FILLING_GAP, BEHIND or SET_BACK."""
        if reading in self.behind:
            self._drop("duplicate", tally)
            return
        if self.behind and reading.time < self.behind[-1].time:
            self._drop_behind("late", tally)
        if self._fills_gap(reading.time, past.readings.times[-1]):
            self.is_filling_gap = True
            self._drop("late", tally)
            return

        self.behind.append(reading)
        self.uncounted += 1
        if len(self.behind) < set_back_samples:
            return
        were_averaged = past.has_averaged(self.behind)
        if were_averaged:
            self._drop_behind("duplicate", tally)
        elif were_averaged is not None:
            self.is_set_back = True

    def is_in_gap(self, time: int) -> bool:
        return any(start < time < end for start, end in self.gaps)

    def _fills_gap(self, time: int, last_time: int) -> bool:
        """Whether a reading with this early stamp is one that the sensor missed in a gap."""
        if not self.is_in_gap(time):
            return False
        if self.state is TimeState.FILLING_GAP:
            return True
        if self.state is TimeState.BEHIND:
            return False
        # The last gap may have been a clock that jumped ahead, and this stamp its return.
        gap_start, gap_end = self.gaps[-1]
        time_without_jump = last_time - (gap_end - gap_start)
        return abs(time - time_without_jump) > _RETURN_INTERVALS * self.interval

    def take_behind(self, tally: Counter[str]) -> list[Reading]:
        """Ends SET_BACK, and returns the readings that have shown it."""
        behind = self.behind
        # The caller counts them all as accepted. Those that were counted as late already must not count twice.
        tally["accepted"] -= len(behind) - self.uncounted
        self.behind = []
        self.uncounted = 0
        self.is_set_back = False
        return behind

    def drop_correction(self, tally: Counter[str]) -> None:
        """Counts a reading whose stamp the series has with another angle. It starts CORRECTING."""
        self.is_correcting = True
        self._drop("correction", tally)

    def drop_pending(self, tally: Counter[str]) -> None:
        """Drops the readings that wait for later ones to decide their fate."""
        self._drop_behind("late", tally)
        if self.ahead:
            tally["future"] += 1
            self.ahead = None

    def count_behind(self, reason: str, tally: Counter[str]) -> None:
        """Counts the readings behind as skipped. They can still show a reset clock, but are then not counted again."""
        if self.uncounted:
            tally[reason] += self.uncounted
            self.uncounted = 0

    def _drop_behind(self, reason: str, tally: Counter[str]) -> None:
        self.count_behind(reason, tally)
        self._count_losses(reason, len(self.behind))
        self.behind = []

    def _drop(self, reason: str, tally: Counter[str]) -> None:
        """Counts one reading as skipped, and towards the condition `dropping`."""
        tally[reason] += 1
        self._count_losses(reason, 1)

    def _count_losses(self, reason: str, count: int) -> None:
        if reason in ("duplicate", "correction"):
            self.losses.repeated += count
        else:
            self.losses.dropped += count
