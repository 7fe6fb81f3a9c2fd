import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN


def test_vectors_are_the_cosines_and_sines_of_the_angles():
    angles = np.linspace(0, FULL_TURN - 1, 10_001).astype(np.int32)
    vectors = Buffer(250, angles=angles.tobytes()).vectors_between(250, 250 + len(angles))
    assert vectors == pytest.approx(np.exp(1j * np.radians(angles / DEGREE)), abs=1e-14, rel=0)


@given(st.integers(0, 10**6))
def test_a_compacted_buffer_answers_as_a_plain_one(seed):
    chance, plain, compacted = np.random.default_rng(seed), Buffer(), Buffer()
    steps = chance.choice([0, 1, 10**6, -(10**7)], 1200, p=chance.dirichlet([0.2] * 4))
    samples = list(zip(steps.cumsum().tolist(), chance.integers(0, 900, 1200).tolist(), strict=True))
    for buffer in (plain, compacted):
        for count, sample in enumerate(samples):
            buffer.append(*sample)
            buffer.keep_last(seed % 1000 + 100)
            if buffer is compacted and count % 64 == 0:
                buffer.compress_old_times()
    start, end = sorted(chance.integers(plain.first, plain.end, 2).tolist())
    assert len(compacted.times) < 400 and compacted.all_times().tolist() == plain.times.tolist()
    assert compacted.packed(start, end) == plain.packed(start, end) and compacted.time_at(end) == plain.time_at(end)
    for time, angle in samples[::100]:
        assert (angle in compacted.angles_at(time)) == ((time, angle) in samples[plain.first :])
        assert compacted.ends_with(plain.times[-1], angle) == plain.ends_with(plain.times[-1], angle)
