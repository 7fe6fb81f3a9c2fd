"""An era: the readings of one series since it last started afresh. No event or segment spans two eras."""

from pcid_monitor.monitor import notices
from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.sample import SECOND, Reading
from pcid_monitor.monitor.series.averaging import READINGS_KEPT, OpenMean, append_in_order, resume_averaging
from pcid_monitor.monitor.series.intervals import UPKEEP_EVERY, count_plain_steps, longest_plain_step, recent_times
from pcid_monitor.monitor.series.past import Past
from pcid_monitor.monitor.series.schedule import Schedule
from pcid_monitor.monitor.series.sensor_health import SensorHealth
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.pcid.arrays import Ints

_EARLY_UPKEEPS = frozenset((2, 4, 8, 16, 32))  # So that a new series soon knows its usual interval.


class Era:
    """Examines the readings of one era. Each reading that it accepts takes these steps:

    1. `health` checks whether the sensor is stuck, noisy or sluggish.
    2. If the series is averaged, the reading goes into a mean, and only a finished mean goes on.
    3. `schedule` looks for a change-point, and for segments, when that is due.

    `buffer` holds the samples that are examined. `readings` is the same object, unless the series is averaged.

    A reading is a plain step if its time stamp needs no judging. It is ordinary if none of the three steps has
    anything to decide either. Ordinary readings can be accepted in bulk.
    """

    __slots__ = (
        "_carry_duration",
        "_context",
        "_mean_width",
        "buffer",
        "health",
        "plain_step",
        "readings",
        "schedule",
        "state",
    )

    def __init__(self, context: Context, state: SeriesState, buffer: Buffer) -> None:
        self.state = state
        self.buffer = buffer
        self._context = context

        self._mean_width = round(context.settings.average_for(state.sensor, state.channel) * SECOND)
        carry_seconds = context.settings.detection.carry_forward if self._mean_width else None
        self._carry_duration = round((carry_seconds or 0) * SECOND)
        """For how long a reading stands in for those that were not sent."""
        state.averaging = resume_averaging(state.averaging, buffer, self._mean_width)
        if self._mean_width and self._mean_width not in state.mean_widths:
            state.mean_widths = [*state.mean_widths[-1:], self._mean_width]
        self.readings = state.averaging.readings if state.averaging else buffer

        self.health = SensorHealth(context, state, self.readings)
        self.schedule = Schedule(context, (state.sensor, state.channel), state, buffer, self._mean_width)
        self.plain_step = 0
        """A reading that is later than the last by at most this can be accepted without being judged."""
        self.update_plain_step()

    @property
    def first_time(self) -> int:
        """The time of its first reading, which may have left the buffer. It must have had one."""
        first_reading = self.state.timeline.first_reading
        assert first_reading is not None
        return first_reading.time

    @property
    def last_time(self) -> int:
        """The time of its last reading. It must have had one."""
        return self.readings.times[-1]

    @property
    def longest_pause(self) -> int:
        """The longest time between two of its readings that is no gap."""
        return max(longest_plain_step(self.state.timeline.interval), self._carry_duration)

    def make_segments_final(self) -> None:
        """Publishes the open segments as final, for an era that ends here."""
        if self._context.segment_use == "final":
            self._context.segments += self.schedule.open_segments(final=True)

    def update_plain_step(self) -> None:
        must_wait = self._context.max_lateness > 0 or self.state.waiting is not None
        self.plain_step = 0 if must_wait else self.state.timeline.plain_step()

    def judge(self, reading: Reading) -> list[Reading]:
        """Gives a reading to the timeline. Returns those to accept now: none, this one, or some that it bears out."""
        context = self._context
        state = self.state
        timeline = state.timeline
        was_correcting = timeline.is_correcting
        past = Past(self.readings, self.buffer, state.mean_widths, self._carry_duration)
        admitted = timeline.admit(reading, past, context.settings.series.clock_reset_samples, context.tally)
        if timeline.is_correcting and not was_correcting:
            self._note_run_of_corrections(reading)
        return admitted

    def drop_correction(self, reading: Reading) -> None:
        """Leaves out a reading that corrects one which the era has not been given yet."""
        if not self.state.timeline.is_correcting:
            self._note_run_of_corrections(reading)
        self.state.timeline.drop_correction(self._context.tally)

    def _note_run_of_corrections(self, first: Reading) -> None:
        self._context.tally["correction_run"] += 1
        self._context.give_notice(notices.corrections((self.state.sensor, self.state.channel), first.time))

    def accept(self, time: int, angle: int) -> None:
        """Appends a reading that is in order, and takes it through the three steps."""
        readings = self.readings
        readings.times.append(time)
        readings.angles.append(angle)
        length = readings.first + len(readings.angles)
        if length % UPKEEP_EVERY == 0 or length in _EARLY_UPKEEPS:
            self._do_upkeep()

        self.health.note_reading(time, angle)

        averaging = self.state.averaging
        if averaging is None:
            self.schedule.note_sample(time, angle, length, time)
            return
        if self._carry_duration:
            self._carry_last_reading(averaging.mean, now=time)
            return
        mean = averaging.mean.add(time, angle, self._mean_width)
        if mean:
            self._append_mean(mean, now=time)

    def _carry_last_reading(self, open_mean: OpenMean, now: int) -> None:
        """Puts the reading before this one into the means, since only now is it known how long that has stood."""
        readings = self.readings
        if len(readings.angles) < 2:
            return
        last = Reading(readings.times[-2], readings.angles[-2])
        until = min(now, last.time + self._carry_duration)
        plan = self._context.maintenance_log.plan_for((self.state.sensor, self.state.channel))
        if plan:
            until = plan.first_ignored_time(last.time, until)
        for mean in open_mean.carry(last, until, now, self._mean_width):
            self._append_mean(mean, now)

    def _append_mean(self, mean: Reading, now: int) -> None:
        time = append_in_order(self.buffer, mean)
        self.schedule.note_sample(time, mean.angle, self.buffer.end, now)
        if self._carry_duration and self.buffer.end % UPKEEP_EVERY == 0:  # There may be far more means than readings.
            self._trim_buffer()

    def _do_upkeep(self) -> None:
        """Learns the usual interval anew, and drops the samples that are no longer needed."""
        self.state.timeline.learn(self.readings)
        self.update_plain_step()
        self._trim_buffer()
        if self.readings is not self.buffer:
            self.readings.keep_last(READINGS_KEPT, block=1)

    def _trim_buffer(self) -> None:
        self.buffer.keep_last(self._context.settings.detection.buffer)
        self.buffer.compress_old_times()

    def accept_ordinary(self, times: Ints, angles: Ints) -> int:
        """Accepts these readings up to the first that any step must decide on. Returns how many that is."""
        if self._carry_duration:  # Such a series has few readings, and most of them finish a mean.
            return 0
        count = self._count_plain(times)
        if count:
            count = self.health.count_ordinary(times[:count], angles[:count])
        if not count:
            return 0
        averaging = self.state.averaging
        if averaging:
            count = averaging.mean.add_while_open(times[:count], angles[:count], self._mean_width)
        else:
            count = self.schedule.run_ahead(times[:count], angles[:count])
        if count:
            self._append_ordinary(times[:count], angles[:count])
        return count

    def _count_plain(self, times: Ints) -> int:
        """Counts how many of these next readings in a row need not be judged."""
        readings = self.readings
        timeline = self.state.timeline
        if not self.plain_step or readings.end < UPKEEP_EVERY:
            return 0
        until_upkeep = UPKEEP_EVERY - readings.end % UPKEEP_EVERY
        if timeline.losses.dropped or timeline.losses.repeated:  # The upkeep will judge them.
            times = times[: until_upkeep - 1]
        return count_plain_steps(recent_times(readings), times, until_upkeep, timeline.interval)

    def _append_ordinary(self, times: Ints, angles: Ints) -> None:
        self.health.note_ordinary(times, angles)
        # Of the upkeeps that fall among these readings, the last one leaves what all of them would.
        after_upkeep = (self.readings.end + len(times)) % UPKEEP_EVERY
        up_to_upkeep = len(times) - after_upkeep
        if up_to_upkeep > 0:
            self.readings.extend(times[:up_to_upkeep], angles[:up_to_upkeep])
            self._do_upkeep()
            self.readings.extend(times[up_to_upkeep:], angles[up_to_upkeep:])
        else:
            self.readings.extend(times, angles)
