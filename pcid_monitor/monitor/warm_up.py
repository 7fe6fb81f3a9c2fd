"""Compiles or loads every kernel, so that the first real samples do not wait for it. Can be run as a module."""

import numpy as np

from pcid_monitor.monitor.batch import ArrayBatch
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import SECOND, Sample
from pcid_monitor.monitor.settings import EngineSettings, GroupSettings
from pcid_monitor.pcid.segments import residual_correlation


def warm_up() -> None:
    engine = Engine(Context(EngineSettings(groups=(GroupSettings("all", interval=1),)), segmenting="open"))
    # A direction settles, and then steps.
    samples = [
        Sample(sensor, "", index * SECOND, index * 7 % 11 + (90 if index >= 300 else 0))
        for index in range(600)
        for sensor in ("abc" if index < 200 else "a")
    ]
    engine.take(ArrayBatch.of(samples))
    residual_correlation(np.ones(2, np.complex128), [1])


if __name__ == "__main__":
    warm_up()
