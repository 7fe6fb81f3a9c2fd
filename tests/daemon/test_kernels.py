import numba
import pytest

from pcid_monitor.daemon import kernels
from pcid_monitor.monitor.warm_up import warm_up


@pytest.fixture
def children(monkeypatch):
    started = []
    monkeypatch.setattr(kernels.subprocess, "run", lambda command, **_: started.append(command))
    return started


def test_kernels_that_are_at_hand_need_no_child(children):
    warm_up()
    kernels.load_kernels()
    assert children == []


def test_a_missing_kernel_is_left_to_a_child_and_compiled_here_only_if_that_fails(children, monkeypatch):
    missing, attempts = numba.njit(lambda: 1), []
    monkeypatch.setattr(kernels, "warm_up", lambda: attempts.append(len(children)) or missing())
    kernels.load_kernels()
    assert attempts == [0, 1] and missing.signatures
