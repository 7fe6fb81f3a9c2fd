"""All features together, from seeds. To see one failure again: pytest tests/simulation --seed 1234."""

import random
from itertools import combinations, pairwise

import msgspec
import pytest

from harness.batches import in_batches
from harness.rig import START
from harness.sensor_faults import assert_one_fault_at_a_time
from harness.streams import apart
from pcid_monitor.daemon.state import checkpoints
from pcid_monitor.inputs.messages.reader import MessageReader
from pcid_monitor.monitor.sample import SECOND, time_of_iso
from pcid_monitor.settings.loading import settings_from
from tests.simulation.daemon import Daemon, Topics
from tests.simulation.world import draw_settings, draw_world

BATCHES = 10
ONCE_FAILED = (586, 635, 1119, 1644, 5663, 9214)
SKIPS = ("duplicate", "late", "future", "missing", "calm", "ignored", "retired")
MOST_STATE_BYTES_PER_SERIES = 20_000


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("batch", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, BATCHES))])
def test_seeds(batch, soak, request, monkeypatch):
    monkeypatch.setattr(checkpoints, "_SERIES_PER_COMMIT", 2)
    seeds = range(10_000) if soak else [*range(200), *ONCE_FAILED]
    for seed in seeds[batch::BATCHES] if (only := request.config.getoption("--seed")) is None else [only][batch:]:
        try:
            simulate(seed)
        except Exception as error:
            error.add_note(f"with --seed {seed}")
            raise


def simulate(seed):
    chance, world, topics = random.Random(seed), draw_world(seed), Topics()
    settings = settings_from(draw_settings(chance, world))
    is_fixed, restarts = seed % 2 == 0, []
    # Without the copy, a sensor must keep to one partition, and so must its group.
    key = chance.choice(["sensor", "nothing"]) if is_fixed and settings.input.repartition else "first site"
    daemon = Daemon(settings, topics, chance)
    shown = daemon.conditions_seen
    # A reading from before the retirement that comes afterwards would start the series again, as the docs say.
    may_forget = key != "nothing" and world.habits.get("south-0") in ("steady", "bursts", "comes and goes")
    for number, message in enumerate(world.messages):
        keys = {"sensor": message["sensor"], "nothing": str(number // 7), "first site": message["sensor"][:5]}
        topics.send(message, keys[key])
        if chance.random() < 1 / 150:
            daemon.step()
            if may_forget:
                daemon.forget_the_retired()
        if chance.random() < 1 / 1500:
            assert_ledger_balances(daemon)
            if not is_fixed:
                earlier, settings = settings, settings_from(draw_settings(chance, world))
                if earlier.input.repartition != settings.input.repartition:
                    daemon.catch_up()
                restarts.append((number, earlier, settings))
            daemon = Daemon(settings, topics, chance)
            daemon.conditions_seen = shown
    daemon.finish()
    # Stated limits: the copy cannot restore the order of a sensor that keeps none, and a series that has started
    # afresh does not know what it is sent again.
    switched_to = [b.input.repartition for _, a, b in restarts if a.input.repartition != b.input.repartition]
    if key == "nothing" or switched_to:
        unknown = ["resends", "backfills", "corrects", "sends a history"]
        if key == "nothing":
            unknown.append("stamps ahead")
        world.unordered |= {name for name, habit in world.habits.items() if habit in unknown}
    # So does one whose retirement has ended. And a backfill just after an ignored span can pass for a mended clock.
    has_span_that_ends = any("until" in entry or entry["action"] == "reset" for entry in world.log)
    if has_span_that_ends and world.habits.get("south-0") in ("resends", "backfills", "corrects"):
        world.unordered.add("south-0")
    # Just after averaging is turned off, a series does not recognise corrections of what it had averaged.
    if any(earlier.detection.average and not later.detection.average for _, earlier, later in restarts):
        world.unordered |= {name for name, habit in world.habits.items() if habit == "corrects"}

    assert_ledger_balances(daemon)
    assert_nothing_is_published_twice(world, topics, switched_to)
    assert_steps_are_reported(world, topics, shown, restarts)
    assert_faults_open_and_close_in_turn(world, topics, bool(switched_to), is_fixed and not settings.input.repartition)
    assert not any(event.gap_seconds < 0 for event in topics.events if event.type == "change_point")
    assert sum(map(len, topics.state.values())) < 2 * MOST_STATE_BYTES_PER_SERIES * len(world.habits)
    if is_fixed:
        assert_equals_replay(world, topics, settings, key)
        if settings.groups and unexplained_rotations(world, topics, shown):  # The group may still be waiting.
            for message in world.sequel:
                topics.send(message, message["sensor"][:5] if key == "first site" else message["sensor"])
            daemon.finish()
            assert not unexplained_rotations(world, topics, shown), world.habits


def assert_ledger_balances(daemon):
    skipped = sum(daemon.metric("skipped_total", reason=reason) for reason in SKIPS)
    fates = daemon.metric("samples_total") + skipped + daemon.metric("rejected_samples_total")
    assert daemon.metric("samples_read_total") + daemon.metric("inherited_samples") == fates + daemon.metric(
        "held_samples"
    )


def near(world, event, time):
    return abs(time_of_iso(event.time) / SECOND - time) <= 40 * world.interval


def assert_nothing_is_published_twice(world, topics, switched_to):
    """Stated limits: a mean may straddle a switch, and the copy's old series end only when it is turned on again."""
    overlap, has_returned = 3 * world.interval * SECOND * bool(switched_to), any(switched_to[1:])
    afresh = world.unordered if switched_to else set()
    ids = ([one.id for one in records if one.sensor not in afresh] for records in (topics.events, topics.segments))
    for published in (*ids, topics.dead_letters):
        assert len(set(published)) == len(published)
    assert len(topics.dead_letters) == sum("angle" not in message for message in world.messages)
    for sensor in world.habits.keys() - world.unordered:
        changes = [event for event in topics.events if event.sensor == sensor and event.type == "change_point"]
        changes = [event for event in changes if time_of_iso(event.time) >= START * SECOND]  # Not those of a history.
        times = [time_of_iso(event.time) for event in changes]
        assert all(later > earlier for earlier, later in pairwise(sorted(times) if has_returned else times))
        for time in (time for name, time in world.steps if name == sensor):
            directions = [
                event.after_deg for event in changes if near(world, event, time) and abs(event.shift_deg) > 60
            ]
            assert all(apart(*pair) > 30 for pair in combinations(directions, 2))
        segments = sorted((one for one in topics.segments if one.sensor == sensor), key=lambda one: one.start_time)
        assert all(time_of_iso(b.start_time) + overlap >= time_of_iso(a.end_time) for a, b in pairwise(segments))


def assert_steps_are_reported(world, topics, shown, restarts):
    """A series starts afresh when `repartition` is switched, and cannot report a step that is close to that."""
    switches = [n for n, earlier, later in restarts if earlier.input.repartition != later.input.repartition]
    for sensor, time in world.steps:
        is_blind = any(abs(world.sent_at[number] - time) <= 155 * world.interval for number in switches)
        if sensor not in world.unordered and not is_blind:
            changes = (event for event in topics.events if event.sensor == sensor and event.type == "change_point")
            assert any(near(world, event, time) for event in changes), (sensor, time, shown[sensor])


def assert_faults_open_and_close_in_turn(world, topics, has_switched, is_one_partition):
    """No fault opens or closes twice in a row. Nor are two open at once, where a group knows of a series' at once."""
    if not has_switched:  # A series then starts afresh, and the old one closes its faults only if it is used again.
        assert_one_fault_at_a_time(event for event in topics.events if not hasattr(event, "group"))
    if is_one_partition:
        orderly = [name for name, habit in world.habits.items() if habit in ("steady", "resends", "bursts", "corrects")]
        assert_one_fault_at_a_time(event for event in topics.events if event.sensor in orderly)


def unexplained_rotations(world, topics, shown):
    # A stated limit: with a second faulty member, and a healthy one away, the healthy members are no majority.
    if world.fault and any("not_compared" in shown[name] for name in ("north-2", "north-3")):
        return set()
    reported = {event.sensor for event in topics.events if event.type in ("rotated", "adrift")}
    # One that changes its site is new there, and its offset is still being learned.
    judged = (name for name in world.rotated if "not_compared" not in shown[name] and world.habits[name] != "moves")
    return set(judged) - reported


def assert_equals_replay(world, topics, settings, key):
    engine, reader = settings.new_engine(settings.segment_use), MessageReader(settings.input, settings.group_field)
    samples = (sample for message in world.messages for sample in reader.read(msgspec.json.encode(message)).samples)
    events = list(engine.replay(in_batches(samples)))
    sensors = world.habits.keys() - (world.unordered if key == "nothing" else set())
    # The copy may give a group a late member's readings sooner than they were sent, and so compare more of them.
    # Without the copy, a sensor that moves is not on its new group's partition.
    habits = set(world.habits.values())
    has_groups = (
        habits <= {"steady", "comes and goes", "stamps ahead"} if settings.input.repartition else "moves" not in habits
    )

    def own(records):
        chosen = (one for one in records if one.sensor in sensors and (has_groups or not hasattr(one, "group")))
        return sorted(chosen, key=lambda one: (one.sensor, hasattr(one, "group")))

    assert own(topics.events) == own(events)
    assert own(topics.segments) == own(engine.take_segments())
    if settings.topics.status:
        published = {series.key: series.state.history.published_deg for series in engine.series.values()}
        assert all(
            topics.status[name, "angle"].published_deg == published[name, "angle"] for name in sensors - {"south-0"}
        )
