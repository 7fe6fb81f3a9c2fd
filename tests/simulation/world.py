"""Draws settings, and sensors that misbehave, from a seed."""

import random
from dataclasses import dataclass, field

import numpy as np

from harness import sensor_faults
from harness.rig import START
from pcid_monitor.monitor.health.groups.slots import MOST_LEARNED_SLOTS
from pcid_monitor.monitor.sample import SECOND, iso_time

HABITS = (
    "steady",
    "resends",
    "backfills",
    "freezes",
    "jumps",
    "stamps ahead",
    "moves",
    "bursts",
    "comes and goes",
    "corrects",
    "sends a history",
    "is set back",
)
ACTIONS = ("ignore", "retired", "retired for a while", "realigned", "offset", "reset")
SICK_SENSOR = "north-1"
LOGGED_AT = 350
LONG_AGO = -(10**5)


@dataclass
class World:
    interval: int
    fault_chance: random.Random
    """Draws the sick sensor's fault. It is apart from the other draws, so that old seeds keep their other troubles."""
    fault: str | None = None
    messages: list = field(default_factory=list)
    """In the order of their sending."""
    sent_at: list = field(default_factory=list)
    """For each of them, in seconds. Its own stamp may be any other."""
    steps: list = field(default_factory=list)
    """(sensor, time) of the planted ones, in seconds. They are far enough apart to be told from each other."""
    rotated: list = field(default_factory=list)
    log: list = field(default_factory=list)
    habits: dict = field(default_factory=dict)
    unordered: set = field(default_factory=set)
    """The sensors whose clocks do not tell the time of their steps."""
    sequel: list = field(default_factory=list)
    """Orderly messages that could follow, for as long as a group may wait for its late members."""


def draw_settings(chance, world):
    interval = world.interval
    average = chance.choice([None, 3 * interval])
    groups = [[], [{"field": "site"}], [{"name": chance.choice("ab"), "sensors": "north-*"}]]
    return {
        "detection": {
            "window": 100,
            "buffer": chance.choice([300, 600]),
            "average": average,
            "carry_forward": chance.choice([None, 20 * interval]) if average else None,
        },
        "input": {"max_lateness": chance.choice([0, 5 * interval]), "repartition": chance.random() < 0.5},
        "groups": [group | {"interval": interval} for group in chance.choice(groups)],
        "topics": {"segments": chance.choice([None, "segments"]), "status": chance.choice([None, "status"])},
        "maintenance": world.log,
        "state": {"checkpoint_interval": "6h"},
        "health": {"silent": False, "spread": world.fault_chance.random() < 0.7},
    }


def draw_world(seed, length=660):
    """Two sites, whose sensors see their site's turns."""
    chance, rng = random.Random(seed), np.random.default_rng(seed)
    world, sent = World(chance.choice([1, 600]), random.Random(-seed - 1)), []
    world.fault = world.fault_chance.choice([None, None, None, "jam", "flickering_jam", "noise"])
    if world.fault == "noise":
        world.interval = 3600  # It takes weeks to show.
    for site, count in (("north", 4), ("south", chance.choice([0, 1, 3]))):
        turns = [chance.randrange(low, low + 60) for low in range(200, length - 150, 250)]
        weather = rng.uniform(0, 360) + sum(chance.uniform(90, 270) * (np.arange(length) >= turn) for turn in turns)
        for name in (f"{site}-{number}" for number in range(count)):
            angles, own_turns = rng.normal(weather, 4), list(turns)
            if name == "north-0" and chance.random() < 0.5:
                own_turns.append(turns[0] + 125)
                angles[own_turns[-1] :] += 100
                world.rotated.append(name)
            if name == SICK_SENSOR and world.fault:
                own_turns = []
                sick = slice(world.fault_chance.randrange(360, 420), world.fault_chance.choice([570, length]))
                angles[sick] = getattr(sensor_faults, world.fault)(np.random.default_rng(seed), angles[sick])
            angles = (angles % 360).round(1).tolist()
            world.sequel += _going_on(name, site, angles, world.interval)
            habit = world.habits[name] = chance.choice(HABITS) if chance.random() < 0.6 else "steady"
            readings = _behave(habit, chance, length)
            for arrival, index, stamp in readings:
                where = site if habit != "moves" or index < length // 2 else chance.choice(["north", "south", None])
                message = {
                    "sensor": name,
                    "time": START + stamp * world.interval,
                    "angle": angles[index],
                }
                sent.append((arrival, message | ({"site": where} if where else {})))
            live = {index for arrival, index, _ in readings if habit != "backfills" or arrival == index}
            seen = (turn for turn in own_turns if live.issuperset(range(turn - 30, turn + 90)))
            world.steps += [(name, START + turn * world.interval) for turn in seen]
            world.unordered |= {name} if habit in ("freezes", "jumps", "is set back") else set()
    for action in chance.sample(ACTIONS, chance.choice([0, 1, 1, 2])):
        world.log.append(_log_entry(action, chance, world.interval))
    if world.log:
        world.steps = [
            (name, time) for name, time in world.steps if name != "south-0" or time < START + 280 * world.interval
        ]
    for number in range(chance.choice([0, 0, 2, 16])):  # Ids that send once, perhaps with a clock that is years off.
        stamp = START + chance.choice([300 * world.interval, 3 * 10**8])
        sent.append((300, {"sensor": f"north-stray{number}", "time": stamp, "angle": 1, "site": "north"}))
    sent += [(chance.uniform(0, length), {"sensor": "north-0", "time": "never"}) for _ in range(chance.randint(0, 2))]
    sent.sort(key=lambda pair: pair[0])
    world.messages, world.sent_at = [message for _, message in sent], [START + at * world.interval for at, _ in sent]
    world.sequel.sort(key=lambda message: message["time"])
    return world


def _log_entry(action, chance, interval):
    start = LOGGED_AT + chance.randrange(60)
    end = start + chance.randrange(1, 100)
    entry = {"sensor": "south-0", "action": action.split()[0], "from": iso_time((START + start * interval) * SECOND)}
    may_end = action in ("ignore", "offset") and chance.random() < 0.5
    if may_end or action == "retired for a while":
        entry["until"] = iso_time((START + end * interval) * SECOND)
    if action == "offset":
        entry["degrees"] = chance.choice([-130, 70])
    return entry


def _going_on(name, site, angles, interval):
    stamps = range(len(angles), len(angles) + MOST_LEARNED_SLOTS)
    return [{"sensor": name, "time": START + n * interval, "angle": angles[-1 - n % 50], "site": site} for n in stamps]


def _behave(habit, chance, length):
    """For each message: when it is sent, the index of its reading, and its stamp; all in intervals."""
    usual, at, span = [(n, n, n) for n in range(length)], chance.randrange(300, length - 250), chance.randrange(40, 180)
    match habit:
        case "resends":
            return usual + [(at + 0.5, n, n) for n in range(max(at - 110 - span, 10), at + 1)]
        case "backfills":
            return [(at + span + 40.5 if at <= n < at + span else n, n, n) for n in range(length)]
        case "freezes":
            return [(n, n, at if at <= n < at + span else n) for n in range(length)]
        case "jumps":
            jump = chance.choice([-(10**5), 10**5])
            return [(n, n, n + jump * (at <= n < at + span)) for n in range(length)]
        case "stamps ahead":
            return [*usual, (at + 0.5, at, 10**6)]
        case "corrects":
            return usual + [(at + 0.5, n - 150, n) for n in range(at - min(span, 100), at - 10)]
        case "sends a history":  # It has a turn of its own, and may come in two parts with live readings between.
            second_part = at + chance.choice([0.5, 3.5])
            return usual + [(at + 0.5 if n < 100 else second_part, n, LONG_AGO + n) for n in range(at)]
        case "is set back":
            return [(n, n, n + LONG_AGO * (n >= at)) for n in range(length)]
        case "bursts":
            return [(min(n - n % 36 + 35, length - 1), n, n) for n in range(length)]
        case "comes and goes":
            return [reading for reading in usual if 60 < reading[0] < at or reading[0] > at + span]
    return usual
