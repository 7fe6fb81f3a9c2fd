import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import networks
from harness.farms import DAY, FAULTS, SLOT, farm, farm_trial, group_events, simulated
from harness.release import evaluate_in
from harness.streams import ar1
from pcid_monitor import Monitor
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.health.groups import group
from pcid_monitor.monitor.health.groups.consensus import Consensus
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.monitor.sample import time_of_iso as moment
from pcid_monitor.monitor.series.state import encode_state
from pcid_monitor.monitor.settings import EngineSettings, GroupSettings, SeriesSettings


def members(count, slots=1500, seed=0, **options):
    return simulated(count, slots, np.random.default_rng(seed), **options)


def found(sensors):
    return [(event.sensor, event.type, event.offset_deg) for event in group_events(sensors)]


def about(degrees):
    return pytest.approx(degrees, abs=6)


@pytest.mark.parametrize(("count", "noise"), [(3, 5), (4, 5), (10, 5), (5, 20)])
def test_weather_and_fronts_that_turn_the_whole_group_give_nothing(count, noise):
    assert found(members(count, 4000, noise=noise)) == []


@pytest.mark.parametrize("count", [3, 4, 10])
@pytest.mark.parametrize("turn", [20, -60, 175])
def test_a_rotation_a_further_one_and_the_return(count, turn):
    sensors = members(count, 2000)
    sensors["s1"][1][500:1500] += turn
    sensors["s1"][1][1000:1500] -= 90
    expected = [("rotated", turn), ("rotated", turn - 90), ("rotated_recovered", 0)]
    assert found(sensors) == [("s1", kind, about(offset)) for kind, offset in expected]


def test_an_event_says_when_it_began_and_by_whom():
    sensors = members(4)
    sensors["s0"][1][600:900] += 50
    began, ended = group_events(sensors)
    assert moment(began.time) == sensors["s0"][0][600] and began.neighbours == ["s1", "s2", "s3"]
    assert ended.duration_seconds == 300 * 600


def test_two_of_ten_that_rotate_together_are_both_found():
    sensors = members(10)
    for name in ("s2", "s7"):
        sensors[name][1][600:] += 30
    assert sorted(found(sensors)) == [("s2", "rotated", about(30)), ("s7", "rotated", about(30))]


def test_members_that_are_known_to_be_off_do_not_pull_the_consensus():
    sensors = members(4, 2500)
    for number in range(3):
        sensors[f"s{number}"][1][500 * (number + 1) :] += 40
    assert found(sensors) == [(f"s{number}", "rotated", about(40)) for number in range(3)]


@pytest.mark.parametrize("hours", [2, 6, 12])
def test_a_turbine_yawed_away_for_service_gives_nothing_or_a_pair(hours):
    sensors = members(4)
    sensors["s3"][1][600 : 600 + 6 * hours] += 90
    assert [kind for _, kind, _ in found(sensors)] == ([] if hours < 8 else ["rotated", "rotated_recovered"])


@pytest.mark.parametrize("count", [3, 6])
@pytest.mark.parametrize("fault", ["jammed", "uniform", "spinning"])
def test_a_member_that_stops_following_is_adrift_until_it_follows_again(count, fault):
    sensors, rng = members(count), np.random.default_rng(1)
    spoilt = {
        "jammed": rng.normal(10, 0.2, 400),
        "uniform": rng.uniform(0, 360, 400),
        "spinning": np.arange(400) * 25.0,
    }
    sensors["s0"][1][500:900] = spoilt[fault]
    assert found(sensors) == [("s0", "adrift", None), ("s0", "adrift_recovered", None)]


def test_a_front_that_reaches_the_members_one_after_another_is_no_jam():
    rng, slots = np.random.default_rng(0), np.arange(3000)
    fronts = 100.0 * (slots // 200)
    assert found({f"s{n}": (slots * SLOT, np.roll(fronts, 4 * n) + rng.normal(0, 4, 3000)) for n in range(3)}) == []


@pytest.mark.parametrize("seed", range(3))
def test_among_three_a_member_that_is_slower_to_judge_gets_no_neighbour_blamed(seed):
    rng, times = np.random.default_rng(seed), np.arange(1500) * 10**6
    sensors = {name: (times, rng.normal(0, noise, 1500)) for name, noise in (("a", 3), ("b", 3), ("slow", 14))}
    sensors["slow"][1][600:] += 50
    engine = feed(rows_of(sensors), EngineSettings(groups=(GroupSettings("three", interval=1),)))
    assert {event.sensor for event in engine.take_events()} <= {"slow"}


def test_clocks_and_rates_may_differ_and_members_come_and_go():
    sensors = members(5, 6000)
    sensors["s0"][1][3000:] += 45
    kept = {
        "s0": slice(0, None, 6),
        "s1": slice(2, None, 6),
        "s2": slice(1, None, 3),
        "s3": slice(1000),
        "s4": slice(2000, None),
    }
    uneven = {
        name: (times[kept[name]] + 97 * 10**6 * n, degrees[kept[name]])
        for n, (name, (times, degrees)) in enumerate(sensors.items())
    }
    assert found(uneven) == [("s0", "rotated", about(45))]


def feed(rows, settings=None):
    engine = Engine(Context(settings or EngineSettings().as_one_group()))
    for row in rows:
        engine.take([None], [Sample(*row)])
    return engine


def rows_of(sensors):
    return sorted(
        ((name, "angle", int(t), float(d)) for name, one in sensors.items() for t, d in zip(*one, strict=True)),
        key=lambda row: row[2],
    )


def test_events_do_not_depend_on_the_order_of_arrival_or_on_a_wild_clock():
    sensors = members(4)
    sensors["s0"][1][600:] += 50
    rows, rng = rows_of(sensors), np.random.default_rng(0)
    shuffled = sorted(rows, key=lambda row: row[2] + rng.uniform(0, 3 * SLOT))
    shuffled.insert(900, ("s1", "angle", 4 * 10**15, 5.0))
    assert feed(shuffled).take_events() == feed(rows).take_events() != []


def test_a_group_follows_a_clock_that_is_set_back_but_not_a_history_sent_again():
    sensors = members(3)
    sensors["s0"][1][1000:] += 50
    rows = rows_of(sensors)
    assert len(feed(rows + rows).take_events()) == 1
    set_back = [
        (name, channel, time - 400 * DAY * (n >= 1500), degrees)
        for n, (name, channel, time, degrees) in enumerate(rows)
    ]
    assert [event.type for event in feed(set_back).take_events()] == ["rotated"]


def last_winter(sensors):
    return {name: (times - 300 * DAY, degrees) for name, (times, degrees) in sensors.items()}


@pytest.mark.parametrize(("senders", "slots"), [(1, 700), (4, 60)])
@pytest.mark.parametrize("at", [500, 900], ids=["before the rotation", "while it is open"])
def test_a_history_leaves_the_live_group_as_it_was(senders, slots, at):
    sensors = members(4)
    sensors["s1"][1][600:1200] += 50
    rows = rows_of(sensors)
    # Last winter, the vanes had other offsets.
    winter = last_winter(members(senders, slots, seed=1))
    engine = feed(rows[: 4 * at] + rows_of(winter) + rows[4 * at :])
    assert engine.take_events() == feed(rows).take_events() != []


def test_a_groups_history_is_not_judged_by_its_live_offsets():
    rows = rows_of(members(4))
    winter = last_winter(members(4, 900, seed=1))
    assert feed(rows[:3000] + rows_of(winter) + rows[3000:]).take_events() == []


def test_every_fault_that_a_history_opens_or_closes_is_put_right_afterwards():
    live = members(4, 2000)
    live["s1"][1][600:] += 50
    rows = rows_of(live)
    earlier = last_winter(members(4, 1000))
    earlier["s2"][1][600:] += 70
    events = feed(rows[:3600] + rows_of(earlier) + rows[3600:]).take_events()
    assert [event.type for event in events if event.sensor == "s2"] == ["rotated", "rotated_recovered"]
    of_the_rotated = [event for event in events if event.sensor == "s1"]
    assert of_the_rotated[-1].type == "rotated"
    assert of_the_rotated[-1].offset_deg == pytest.approx(50, abs=10)
    assert len({event.id for event in events}) == len(events)


def test_a_vane_that_is_mended_while_the_clocks_go_back_recovers():
    sensors = members(4, 2000)
    sensors["s1"][1][600:1000] += 40
    rotated, recovered = feed(rows_of(sensors)[:4000] + rows_of(last_winter(sensors))[4000:]).take_events()
    assert (rotated.type, recovered.type) == ("rotated", "rotated_recovered")
    assert recovered.confirmed_at >= rotated.confirmed_at


def test_one_wild_stamp_does_not_undo_what_a_group_has_learned_since_its_clocks_went_back():
    sensors = members(4, 1600)
    sensors["s1"][1][1200:] += 50
    rows = rows_of(sensors)[:2000] + rows_of(last_winter(sensors))[2000:]
    wild = ("s0", "angle", moment("2030-01-01"), 5.0)
    assert feed([*rows[:4700], wild, *rows[4700:]]).take_events() == feed(rows).take_events() != []


def test_a_group_comes_back_from_a_history_after_a_long_outage():
    sensors = members(4, 2000)
    sensors["s1"][1][1520:] += 50
    rows = rows_of(sensors)
    winter = rows_of(last_winter(members(4, 100, seed=1)))
    (event,) = feed(rows[:2000] + winter + rows[6000:]).take_events()
    assert (event.sensor, event.type, event.offset_deg) == ("s1", "rotated", about(50))


def test_corrections_do_not_make_a_group_wait_longer():
    sensors = members(4)
    sensors["s1"][1][600:] += 50
    rows = rows_of(sensors)
    corrections = [(name, channel, time, 0.0) for name, channel, time, _ in rows[2000:2300] if name == "s0"]
    assert feed(rows[:2400] + corrections + rows[2400:]).take_events() == feed(rows).take_events() != []


@pytest.mark.parametrize("minute", [0, 50])
def test_a_member_that_has_left_is_removed_whatever_the_minute_of_the_readings(minute):
    hours = moment("2024-01-01") + minute * SLOT // 10 + 6 * SLOT * np.arange(240)
    sensors = {name: (hours, degrees) for name, (_, degrees) in members(4, 240).items()}
    sensors["gone"] = (hours[:24], sensors["s0"][1][:24])
    settings = EngineSettings(series=SeriesSettings(retire_after=86400)).as_one_group()
    (farm_group,) = feed(rows_of(sensors), settings).groups.values()
    assert sorted(farm_group.state.members) == ["s0", "s1", "s2", "s3"]


def test_groups_go_by_pattern_or_by_field_and_have_a_limit(monkeypatch):
    monkeypatch.setattr(group, "MOST_MEMBERS", 2)
    settings = EngineSettings(groups=(GroupSettings("masts", ("m*",), "wind"), GroupSettings(field="site")))
    rows = [("m1", "wind", 0, 1.0), ("m1", "wave", 0, 1.0), *((name, "wind", 0, 1.0, False, "north") for name in "abc")]
    engine = feed(rows, settings)
    assert {key[1:]: list(one.state.members) for key, one in engine.groups.items()} == {
        ("masts", "wind"): ["m1"],
        ("north", "wind"): ["a", "b"],
    }
    assert +engine.context.tally == {"group_full": 1}


@given(st.lists(st.floats(-9, 9), min_size=3, max_size=9), st.floats(0, 360))
def test_the_consensus_is_the_median_of_the_others(turns, bearing):
    consensus = Consensus({str(n): (bearing + turn) % 360 for n, turn in enumerate(turns)})
    for n in range(len(turns)):
        error = consensus.without(str(n)) - bearing - np.median(np.delete(turns, n))
        assert (error + 180) % 360 - 180 == pytest.approx(0, abs=1e-9)


def test_the_wind_farms_four_steps(real_data):
    events = [event for event in group_events(farm(real_data)) if event.type.startswith("rotated")]
    steps = [
        ("R80790", "06-09T06:20", 130),
        ("R80790", "06-15T12:00", -115),
        ("R80711", "11-27T19:00", -170),
        ("R80711", "12-09T11:00", 180),
    ]
    for name, latest, size in steps:
        times, at = farm(real_data)[name][0], moment(f"2015-{latest}")
        before, after = (
            [e for e in events if e.sensor == name and (moment(e.confirmed_at) > at) == later]
            for later in (False, True)
        )
        assert np.count_nonzero((times > at) & (times < moment(after[0].confirmed_at))) <= 144
        assert (
            after[0].offset_deg - (before[-1].offset_deg if before else 0) - size + 180
        ) % 360 - 180 == pytest.approx(0, abs=15)
    blamed = [event.sensor for event in events if event.type == "rotated"]
    assert set(blamed) == {"R80790", "R80711"} and max(map(blamed.count, blamed)) <= 3


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_added_to_the_wind_farm(real_data, fault):
    assert sum(farm_trial(real_data, fault, seed)[0] <= FAULTS[fault][1] for seed in range(10)) >= 9


def stations(days, seed=0, count=4):
    """Hourly, with offsets that depend on the wind's sector, and local weather that lasts for days."""
    rng, hours = np.random.default_rng(seed), 24 * days
    weather, times = np.cumsum(rng.normal(0, 15, hours)), np.arange(hours) * 6 * SLOT
    local = (20 * np.sin(np.radians(weather + rng.uniform(0, 360))) + ar1(0.9, 8)(rng, hours) for _ in range(count))
    return {f"s{n}": (times, weather + own + rng.normal(0, 12, hours)) for n, own in enumerate(local)}


@pytest.mark.parametrize("seed", range(3))
def test_stations_raise_nothing_until_one_rotates_and_take_days_for_that(seed):
    sensors = stations(200, seed)
    sensors["s2"][1][24 * 170 :] += 35
    (event,) = group_events(sensors)
    assert (event.sensor, event.type, event.offset_deg) == ("s2", "rotated", pytest.approx(35, abs=10))
    assert 2 < moment(event.confirmed_at) / DAY - 170 < 15


def test_members_that_share_no_weather_are_not_compared_and_raise_nothing():
    sensors = {f"s{n}": stations(120, seed=n)["s0"] for n in range(4)}
    engine = feed(rows_of(sensors))
    (only,) = engine.groups.values()
    assert engine.take_events() == [] and all(one.status().is_uncompared for one in only.state.members.values())


@pytest.mark.parametrize(
    ("count", "turned", "blamed"), [(2, ["s1"], ["s1"]), (4, ["s1", "s2", "s3"], None), (2, ["s0"], ["s1"])]
)
def test_a_reference_is_trusted_and_never_blamed(count, turned, blamed):
    sensors = members(count)
    for name in turned:
        sensors[name][1][600:] += 40
    events = group_events(sensors, EngineSettings().as_one_group(reference=("s0",)))
    assert sorted((event.sensor, event.neighbours) for event in events) == [(name, ["s0"]) for name in blamed or turned]


def test_a_member_says_what_it_can_see_and_its_state_stays_small():
    sensors = members(4, 5000)  # A loose member is first judged after 24 days.
    sensors["s0"][1][:] += np.random.default_rng(0).normal(0, 90, 5000)
    (only,) = feed(rows_of(sensors)).groups.values()
    loose, tight = only.state.members["s0"], only.state.members["s1"]
    assert loose.detectable_deg > 15 and tight.detectable_deg == 10 and len(encode_state(tight)) < 20_000


@pytest.mark.xdist_group("second_release")
def test_a_group_of_the_second_release_keeps_its_offsets_and_open_conditions(second_release):
    sensors = members(4, 2400)
    sensors["s0"][1][500:1600] += 40
    sensors["s1"][1][1900:] -= 30
    rows = [(time / 10**6, degrees % 360, name) for name, _, time, degrees in rows_of(sensors)]
    begin = """[
        ([e.type for t, d, s in given for e in m.update(t, d, sensor=s) if e.type != "change_point"], m.save())
        for m in [Monitor(unit="deg", settings={"groups": [{"name": "farm"}]})]
    ]"""
    ((before, saved),) = evaluate_in(second_release, "pcid_monitor", begin, rows[:4000])
    monitor = Monitor.restore(saved)
    events = [event for time, degrees, name in rows[4000:] for event in monitor.update(time, degrees, sensor=name)]
    faults = [(event.sensor, event.type, event.offset_deg) for event in events if event.type != "change_point"]
    assert before == ["rotated"] and faults == [("s0", "rotated_recovered", about(0)), ("s1", "rotated", about(-30))]


@pytest.mark.parametrize("name", ["nyc", "vane_and_model"])
def test_real_stations(real_data, name):
    assert networks.false_events(real_data, name)[0] == 0
    assert sum(networks.trial(real_data, name, "30°", seed)[0] < 20 for seed in range(5)) >= 4
