import random
from collections import defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.daemon.repartition import merge
from pcid_monitor.inputs.messages.outcome import ParsedMessage
from pcid_monitor.monitor.sample import Sample

SENDERS = {
    "in step": [(f"s{n}", time) for time in range(200) for n in range(3)],
    "one sensor after another": [(f"s{n}", time) for n in range(3) for time in range(200)],
    "clocks far apart": [(f"s{n}", time + 10**6 * n) for time in range(200) for n in range(3)],
}


def merged(sent, chance):
    """Scatters them over three partitions in short bursts, and reads those at uneven speeds."""
    logs, partition, merging, out = {0: [], 1: [], 2: []}, 0, merge.Merge(), defaultdict(list)
    for one in sent:
        partition = chance.randrange(3) if chance.random() < 0.3 else partition
        logs[partition].append(one)
    read = dict.fromkeys(logs, 0)
    for number in logs:
        merging.add_partition(number)
    while sum(map(len, out.values())) < len(sent):
        number = chance.randrange(3)
        for sensor, time in logs[number][read[number] :][: chance.randint(1, 50)]:
            merging.add(
                number, InputRecord(read[number], 0, None, b""), ParsedMessage([Sample(sensor, "angle", time, 0)])
            )
            read[number] += 1
        complete = {number for number, log in logs.items() if read[number] == len(log)}
        for pending in merging.take(complete, {number: len(log) for number, log in logs.items()}, 40):
            out[pending.sensor].append(pending.time)
    return out


@given(st.integers(0, 10**6), st.sampled_from(list(SENDERS)), st.booleans())
def test_each_sensor_comes_out_in_order(seed, sender, has_wild_stamp):
    chance, sent = random.Random(seed), list(SENDERS[sender])
    if has_wild_stamp:
        sent.insert(chance.randrange(len(sent)), ("s1", 10**12))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(merge, "_MOST_LOOKAHEAD", 60)
        for times in merged(sent, chance).values():
            sane = [time for time in times if time < 10**12]
            assert sane == sorted(sane) and len(sane) == 200


def test_a_new_record_waits_for_older_ones_that_may_be_on_their_way():
    merging = merge.Merge()
    merging.add_partition(0)
    merging.add(0, InputRecord(0, 0, None, b""), ParsedMessage([]))
    assert [len(merging.take({0}, {0: ripe}, 10)) for ripe in (0, 1)] == [0, 1]
