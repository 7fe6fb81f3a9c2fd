import numpy as np
import pytest

from harness.farms import simulated
from pcid_monitor import InputError, Monitor
from pcid_monitor.monitor.sample import iso_time
from pcid_monitor.monitor.sample import time_of_iso as moment

SLOTS = 1800
TIMES = simulated(1, SLOTS, np.random.default_rng(0))["s0"][0]


def at(slot):
    return iso_time(int(TIMES[slot]))


def logging(*entries):
    log = [{"sensor": "s0", "action": action, "from": at(start), **more} for action, start, more in entries]
    return {"groups": [{"name": "farm"}], "maintenance": log}


def farm(*turns):
    sensors = simulated(4, SLOTS, np.random.default_rng(0))
    for slot, degrees in turns:
        sensors["s0"][1][slot:] += degrees
    return sensors


def fed(monitor, sensors, start=0, end=SLOTS):
    readings = ((name, at(n), degrees[n] % 360) for n in range(start, end) for name, (_, degrees) in sensors.items())
    return [event for name, time, angle in readings for event in monitor.update(time, angle, sensor=name)]


def faults(events):
    return [(event.sensor, event.type) for event in events if event.type != "change_point"]


def test_an_ignored_sensor_raises_nothing_and_is_no_neighbour():
    sensors = farm()
    sensors["s0"][1][500:900] = np.repeat([5, 190], 200)
    assert faults(fed(Monitor(unit="deg", settings=logging()), sensors)) != []
    events = fed(Monitor(unit="deg", settings=logging(("ignore", 500, {"until": at(900)}))), sensors)
    own = [moment(event.confirmed_at) for event in events if event.sensor == "s0"]
    assert faults(events) == [] and max(own) > TIMES[900] and not any(TIMES[500] <= time < TIMES[900] for time in own)


def test_a_logged_turn_raises_nothing_and_a_later_one_is_measured_from_there():
    events = fed(Monitor(unit="deg", settings=logging(("realigned", 500, {}))), farm((500, 120), (1300, -40)))
    assert [(e.type, e.offset_deg) for e in events if e.type != "change_point"] == [
        ("rotated", pytest.approx(-40, abs=5))
    ]


@pytest.mark.parametrize("written_at", [0, 1000])
@pytest.mark.parametrize("slot", [500, 800])
def test_realigned_closes_a_rotation_once_whenever_it_is_written(written_at, slot):
    sensors, monitor, log = (
        farm((500, 60), (1500, 40)),
        Monitor(unit="deg", settings=logging()),
        logging(("realigned", slot, {})),
    )
    events = fed(monitor, sensors, 0, written_at)
    for start, end in ((written_at, 1200), (1200, 1700), (1700, SLOTS)):
        monitor = Monitor.restore(Monitor.restore(monitor.save(), settings=log).save())
        events += fed(monitor, sensors, start, end)
    pair = [("s0", "rotated"), ("s0", "rotated_recovered")] * (written_at > 0 or slot > 500)
    assert faults(events) == [*pair, ("s0", "rotated")]


def test_an_old_entry_does_not_close_a_newer_rotation():
    sensors, monitor = farm((1200, 60)), Monitor(unit="deg", settings=logging())
    events = fed(monitor, sensors, 0, 1500)
    events += fed(Monitor.restore(monitor.save(), settings=logging(("realigned", 100, {}))), sensors, 1500)
    assert faults(events) == [("s0", "rotated")]


@pytest.mark.parametrize("written_at", [0, 1000])
def test_a_retired_sensors_conditions_close_and_its_state_goes(written_at):
    sensors, monitor = farm((500, 60)), Monitor(unit="deg", settings=logging(), segments=True)
    sensors["s0"][1][860:] = 7
    events = fed(monitor, sensors, 0, written_at)
    monitor = Monitor.restore(monitor.save(), settings=logging(("retired", 890 + written_at // 10, {})))
    events += fed(monitor, sensors, written_at) + monitor.flush()
    opened, closed = (
        {kind.removesuffix("_recovered") for _, kind in faults(events) if kind.endswith("_recovered") == end}
        for end in (False, True)
    )
    assert opened == closed >= {"rotated", "stuck"} and sum("recovered" in kind for _, kind in faults(events)) == len(
        opened
    )
    assert "s0" not in {one.sensor for one in monitor.open_segments()} and b"\xa2s0\xa5angle" not in monitor.save()
    assert sum(one.samples for one in monitor.take_segments() if one.sensor == "s0") == max(890, written_at)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"action": "mute"}, "one of ignore, offset, realigned, reset, retired"),
        ({"from": "last week"}, "`from` must be a date or time"),
        ({"until": "2023-01-01"}, "must be after"),
        ({"action": "reset", "until": "2025-01-01"}, "reset happens once"),
        ({"action": "offset"}, "offset needs `degrees`"),
        ({"action": "offset", "degrees": float("nan")}, "degrees"),
        ({"degrees": 5}, "`degrees` is for offset alone"),
        ({"form": "2024-01-01"}, "did you mean 'maintenance.0..from'"),
        ({"sensor": ""}, "sensor"),
    ],
)
def test_an_entry_that_makes_no_sense_is_refused(entry, cause):
    with pytest.raises(InputError, match=cause):
        Monitor(
            unit="deg", settings={"maintenance": [{"sensor": "a", "action": "ignore", "from": "2024-01-01"} | entry]}
        )
