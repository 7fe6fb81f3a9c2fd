"""Corrections, old histories, and clocks that are set back."""

import numpy as np
import pytest

from pcid_monitor.monitor.batch import ArrayBatch
from pcid_monitor.monitor.sample import SECOND, Sample, time_of_iso
from pcid_monitor.monitor.series.eras import MOST_SET_ASIDE
from pcid_monitor.settings.loading import settings_from

HOUR = 3600
YEAR = 8760
SETTINGS = {
    "plain": {},
    "averaged": {"detection": {"average": "2h"}},
    "waiting": {"input": {"max_lateness": "5h"}},
    "persistence": {"confirmation": {"mode": "persistence"}},
}
with_each_setting = pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)


def near(degrees, first_hour, count, seed=0):
    """Hourly readings, as (hour, angle)."""
    angles = np.random.default_rng([seed, int(abs(first_hour))]).normal(degrees, 3, count)
    return [(first_hour + number, angle) for number, angle in enumerate(angles.tolist())]


class Outcome:
    def __init__(self, readings, settings=None):
        self.engine = settings_from(settings or {}).new_engine("final")
        self.notices = []
        self.engine.context.give_notice = self.notices.append
        samples = [Sample("s", "angle", round(hour * HOUR * SECOND), angle) for hour, angle in readings]
        self.events = list(self.engine.replay([ArrayBatch.of(samples)]))
        self.segments = list(self.engine.segments_during([]))
        self.tally = self.engine.context.tally
        self.series = self.engine.series["s", "angle"]

    @property
    def kinds(self):
        return [notice.kind for notice in self.notices]

    @property
    def turns(self):
        """The hour and the shift of each change-point, to the nearest ten."""
        changes = [event for event in self.events if event.type == "change_point"]
        return [(round(hour_of(event.time), -1), round(event.shift_deg, -1)) for event in changes]

    def from_hour(self, hour):
        """The events and segments from this hour on."""
        events = [event for event in self.events if hour_of(event.time) >= hour]
        return events, [segment for segment in self.segments if hour_of(segment.start_time) >= hour]


def hour_of(time):
    return time_of_iso(time) / SECOND / HOUR


@with_each_setting
@pytest.mark.parametrize("count", [2, 60, 200])
def test_corrections_are_left_out_and_are_no_reset(settings, count):
    sent = near(100, 0, 240) + near(160, 240, 60)
    sequel = near(160, 300, 100)
    corrections = near(100, 300 - count, count, seed=1)
    outcome = Outcome(sent + corrections + sequel, settings)
    assert outcome.events == Outcome(sent + sequel, settings).events
    assert outcome.turns == [(240, 60)]
    assert outcome.kinds == ["corrections"]
    assert outcome.tally["correction"] + outcome.tally["duplicate"] == count


def test_a_run_of_corrections_includes_the_last_stamp_and_each_run_is_noticed():
    sent = near(100, 0, 240) + near(160, 240, 60)
    outcome = Outcome(sent + near(100, 240, 60) + near(160, 300, 5) + near(90, 10, 3))
    assert +outcome.tally == {"accepted": 305, "correction": 63, "correction_run": 2}
    assert outcome.kinds == ["corrections", "corrections"]
    assert "1970-01-11T00:00:00Z" in str(outcome.notices[0])


LIVE = near(100, YEAR, 300) + near(100, YEAR + 300, 20) + near(200, YEAR + 320, 180)
JANUARY = near(280, 0, 400) + near(10, 400, 344)


@with_each_setting
@pytest.mark.parametrize("at", [100, 300, 322])
def test_a_history_leaves_the_live_series_as_it_was(settings, at):
    outcome = Outcome(LIVE[:at] + JANUARY + LIVE[at:], settings)
    assert outcome.from_hour(YEAR) == Outcome(LIVE, settings).from_hour(YEAR)
    assert sorted(outcome.turns) == [(400, 90), (YEAR + 320, 100)]
    assert outcome.kinds == ["clock_reset", "clock_return"]
    assert outcome.series.eras.set_aside == []


@pytest.mark.parametrize("at", range(280, 320, 7))
def test_a_history_leaves_no_condition_behind(at):
    assert Outcome(LIVE[:at] + JANUARY + LIVE[at : at + 1]).series.conditions == []


@with_each_setting
@pytest.mark.parametrize("burst", [5, 40, 130])
def test_a_history_may_come_in_bursts_between_live_readings(settings, burst):
    mixed = LIVE[:250]
    for number, live in enumerate(LIVE[250:]):
        mixed += [*JANUARY[number * burst : (number + 1) * burst], live]
    assert Outcome(mixed, settings).from_hour(YEAR) == Outcome(LIVE, settings).from_hour(YEAR)


@with_each_setting
def test_histories_may_come_newest_first(settings):
    months = [reading for month in range(6, 0, -1) for reading in near(50 * month, 700 * month, 100)]
    cut_short = Outcome(LIVE[:300] + months, settings)
    assert len(cut_short.series.eras.set_aside) == MOST_SET_ASIDE
    outcome = Outcome(LIVE[:300] + months + LIVE[300:], settings)
    assert outcome.events == Outcome(LIVE, settings).events


@with_each_setting
@pytest.mark.parametrize("recalibrated_by", [0, 7])
def test_a_history_may_run_on_into_the_live_readings(settings, recalibrated_by):
    archive = [(hour, angle + recalibrated_by) for hour, angle in near(280, YEAR - 500, 500) + LIVE[:400]]
    assert Outcome(LIVE[:400] + archive + LIVE[400:], settings).events == Outcome(LIVE, settings).events


@with_each_setting
@pytest.mark.parametrize("new_start", [0, YEAR + 100.25], ids=["by a year", "by days"])
def test_a_clock_that_is_set_back_is_still_examined(settings, new_start):
    before = near(100, YEAR, 300)
    after = near(250, new_start, 150) + near(300, new_start + 150, 150)
    outcome = Outcome(before + after, settings)
    assert outcome.turns == [(round(new_start + 150, -1), 50)]
    assert +outcome.tally == {"accepted": 600, "clock_reset": 1}


def test_indexes_and_segments_go_on_across_a_reset():
    outcome = Outcome(near(100, YEAR, 300) + near(250, 0, 150) + near(300, 150, 150))
    assert [event.index for event in outcome.events] == [450]
    spans = sorted((segment.start_index, segment.end_index) for segment in outcome.segments)
    assert spans == [(0, 300), (300, 450), (450, 600)]


@with_each_setting
def test_a_clock_that_is_mended_starts_afresh_and_repeats_no_event(settings):
    wrong = near(100, 0, 150) + near(200, 150, 150)
    mended = near(200, YEAR + 600, 150) + near(260, YEAR + 750, 150)
    outcome = Outcome(near(100, YEAR, 300) + wrong + mended, settings)
    assert outcome.turns == [(150, 100), (YEAR + 750, 60)]
    assert outcome.kinds == ["clock_reset", "clock_return"]


def test_one_wild_stamp_does_not_end_a_history():
    sent = [*LIVE[:300], *JANUARY[:200], (20 * YEAR, 5.0), *JANUARY[200:], *LIVE[300:]]
    assert Outcome(sent).events == Outcome(LIVE[:300] + JANUARY + LIVE[300:]).events


@pytest.mark.parametrize("is_mended", [False, True])
def test_stuck_lasts_across_a_reset_until_the_angle_moves(is_mended):
    jammed = near(100, YEAR, 200) + [(YEAR + 200 + hour, 100.0) for hour in range(60)]
    after = near(100, 0, 100) if is_mended else [(hour, 100.0) for hour in range(100)]
    outcome = Outcome(jammed + after)
    assert [event.type for event in outcome.events] == ["stuck", "stuck_recovered"][: 1 + is_mended]
    assert outcome.events[-1].confirmed_at >= outcome.events[0].confirmed_at
    assert outcome.series.conditions == ([] if is_mended else ["stuck"])


@pytest.mark.parametrize("live_so_far", [3, 8, 12])
def test_a_new_sensor_may_be_sent_the_history_that_leads_up_to_it(live_so_far):
    sent = LIVE[:live_so_far] + near(10, YEAR - 100, 100) + LIVE[live_so_far:]
    assert Outcome(sent).events == Outcome(LIVE).events


def test_a_late_reading_of_an_averaged_series_is_no_correction():
    outcome = Outcome([*LIVE[:300], LIVE[301], LIVE[300], *LIVE[302:]], SETTINGS["averaged"])
    assert +outcome.tally == {"accepted": len(LIVE) - 1, "late": 1}


def test_a_clock_that_was_ahead_for_a_while_does_not_trip_over_its_wrong_stamps():
    wrong = near(100, 500, 10)
    mended = near(100, 210, 140) + near(200, 350, 300)
    outcome = Outcome(near(100, 0, 200) + wrong + mended)
    assert outcome.turns == [(350, 100)]
    assert outcome.kinds == ["clock_reset"]
