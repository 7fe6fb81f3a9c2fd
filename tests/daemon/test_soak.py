"""Seeded, mixed faults, and a flood of rejects. `make soak` runs these at full length."""

import random
import signal
import time
from collections import Counter
from itertools import islice

import pytest

from harness.rig import wait_until
from pcid_monitor.local.broker import Broker
from tests.daemon.scenario import assert_matches_replay, changing_sensors

pytestmark = pytest.mark.timeout(3600)


class Faults:
    """Each public method is one. Input is sent around them, so that work is in flight when they strike."""

    def __init__(self, rig, broker, chance):
        self._rig, self._broker, self._chance = rig, broker, chance
        self._running, self._state_partitions, self.rejects = [rig.start().wait_ready()], rig.partitions, 0

    def _victim(self):
        return self._running.pop(self._chance.randrange(len(self._running)))

    def _replace(self):
        if len(self._running) < self._chance.choice([1, 2]):
            self._running.append(self._rig.start())
            wait_until(lambda: "assigned partitions" in self._running[-1].log, "the new instance to join")

    def kill(self):
        self._victim().kill()
        self._replace()

    def stop(self):
        self._victim().stop()
        self._replace()

    def join(self):
        if len(self._running) == 3:
            self._victim().kill()
        self._running.append(self._rig.start())
        wait_until(lambda: self._running[-1].get("/healthz")[0], "the new instance to start")

    def freeze(self):
        process = self._chance.choice(self._running).process
        process.send_signal(signal.SIGSTOP)
        time.sleep(self._chance.uniform(0.5, 4))
        process.send_signal(signal.SIGCONT)

    def kill_broker(self):
        self._broker.kill()
        self._broker.start()

    def freeze_broker(self):
        self._broker.process.send_signal(signal.SIGSTOP)
        time.sleep(self._chance.uniform(0.5, 3))
        self._broker.process.send_signal(signal.SIGCONT)

    def abort_input(self):
        producer = self._rig.producer(**{"transactional.id": self._rig.name + "-sender"})
        producer.init_transactions()
        producer.begin_transaction()
        producer.produce(self._rig.input, b'{"sensor": "s0", "time": 4e9, "angle": 5}', "s0")
        producer.flush(60)
        producer.abort_transaction()

    def send_rejects(self):
        self.rejects += flood(self._rig, self._chance.randint(1, 500))

    def add_partitions(self):
        rig = self._rig
        if rig.settings["input"]["repartition"] and self._chance.random() < 0.5:
            rig.add_partitions(rig.input, rig.partitions + 1)
        else:
            self._state_partitions += 1
            rig.add_partitions(rig.state, self._state_partitions)


WEIGHTS = {"kill": 6, "stop": 2, "join": 2, "freeze": 3, "kill_broker": 1, "freeze_broker": 1, "abort_input": 1}
WEIGHTS |= {"send_rejects": 1, "add_partitions": 1}


def flood(rig, count):
    producer = rig.producer()
    for number in range(count):
        while len(producer) > 50_000:
            producer.poll(0.05)
        producer.produce(rig.input, b'{"sensor": "bad", "time": "noon", "angle": %d}' % number, str(number % 7))
    assert producer.flush(120) == 0
    return count


@pytest.mark.parametrize("repartition", [False, True])
def test_mixed_faults(kafka_jars, make_rig, tmp_path, soak, request, repartition):
    broker, chance = Broker(tmp_path / "broker"), random.Random(int(repartition))
    request.addfinalizer(broker.kill)
    broker.start()
    rig = make_rig(broker.address, input={"repartition": repartition}, health={"silent": False})
    rig.configure(kafka={"session_timeout": 2})
    faults, messages = Faults(rig, broker, chance), changing_sensors(20)
    names = list(WEIGHTS)
    if soak:
        names += chance.choices(list(WEIGHTS), list(WEIGHTS.values()), k=100 - len(names))
    chance.shuffle(names)
    for name in names:
        # Each burst is whole before the next, so without keys only the merge keeps a sensor in order.
        for _ in range(chance.randint(1, 3)):
            rig.send(islice(messages, chance.randint(500, 4000)), key="time" if repartition else "sensor")
            time.sleep(chance.uniform(0, 0.4))
        getattr(faults, name)()
    events = assert_matches_replay(rig)
    assert len(rig.read(rig.dead_letters)) == faults.rejects > 0
    print(dict(Counter(names)), len(rig.sent), "messages,", len(events), "events")


def test_memory_is_flat_under_a_flood_of_rejects(rig, soak):
    daemon, sent, sizes = rig.start().wait_ready(), 0, []
    for _ in range(4):
        sent += flood(rig, 250_000 if soak else 8000)
        wait_until(lambda sent=sent: daemon.metric("pcid_rejected_messages_total") == sent, "the rejects", 900)
        sizes.append(daemon.metric("process_resident_memory_bytes") / 1e6)
    print(sent, "rejects:", ", ".join(f"{size:.0f}" for size in sizes), "MB")
    assert sizes[-1] < sizes[0] + 30
