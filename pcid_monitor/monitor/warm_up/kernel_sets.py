"""The kernels, in sets that can be compiled side by side, and which of them an engine needs.

numba numbers a kernel's cache files without a lock. So two sets must not call one kernel with different types, or two
processes could each save their version under the same number.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pcid_monitor.monitor.batch import ArrayBatch
from pcid_monitor.monitor.confirmation.gain import later_half
from pcid_monitor.monitor.confirmation.location import plausible_splits
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.health.circular import mean_vector, median_deg, scatter_deg, signed
from pcid_monitor.monitor.sample import SECOND, Sample
from pcid_monitor.monitor.segments.choice import choose_boundaries, could_hold_boundary
from pcid_monitor.monitor.settings import EngineSettings
from pcid_monitor.pcid.jit import KERNEL_NAMES
from pcid_monitor.pcid.method import Level
from pcid_monitor.pcid.permutation.one_interval import find_change
from pcid_monitor.pcid.search.isolation import NO_TRACE, isolate, new_memo
from pcid_monitor.pcid.segments import residual_correlation

_VECTORS = np.ones(4, np.complex128)
_STEADY_SAMPLES = 100  # Enough for a series to settle, and then to look ahead.


class KernelSet(NamedTuple):
    """Kernels that are needed together."""

    name: str
    call_each: Callable[[], None]
    """Calls each kernel that Python calls, with the types of real use. That loads or compiles it."""
    modules: tuple[str, ...]
    """The modules and packages that define the kernels."""
    compile_seconds: int
    """Roughly, on one machine. It serves only to share the sets out evenly."""


def kernel_names(kernel_sets: Sequence[KernelSet]) -> set[str]:
    """Returns the full names of all the kernels in these sets."""
    modules = tuple(module for kernel_set in kernel_sets for module in kernel_set.modules)
    return {name for name in KERNEL_NAMES if name.startswith(modules)}


def _call_search_kernels() -> None:
    level = Level(permutations=1, cutoff=1)
    memo = new_memo(len(_VECTORS))
    isolate(_VECTORS, first_index=0, wanted_from=0, step=1, level=level, seed=0, memo=memo, trace=NO_TRACE)
    find_change(_VECTORS, first_index=0, level=level, seed=0)
    residual_correlation(_VECTORS, change_points=[1])


def _call_series_kernels() -> None:
    # A change would start a search, whose kernels are another set.
    steady = [Sample("steady", "", index * SECOND, index * 7 % 11) for index in range(_STEADY_SAMPLES)]
    Engine(Context(EngineSettings())).take(ArrayBatch.of(steady))
    later_half(len(_VECTORS))
    plausible_splits(_VECTORS, split=1, correlation_time=1.0)


def _call_group_kernels() -> None:
    degrees = np.zeros(4)
    signed(degrees)
    mean_vector(degrees)
    median_deg(degrees)
    scatter_deg(degrees)


def _call_segment_kernels() -> None:
    could_hold_boundary(_VECTORS, carried=0j, per_noise=1.0)
    choose_boundaries(_VECTORS, past=np.array([0]), decided=0, carried=0j, candidates=np.array([2]), per_noise=1.0)


SEARCH = KernelSet("search", _call_search_kernels, modules=("pcid_monitor.pcid",), compile_seconds=14)
SERIES = KernelSet(
    "series",
    _call_series_kernels,
    modules=(
        "pcid_monitor.monitor.buffer",
        "pcid_monitor.monitor.confirmation",
        "pcid_monitor.monitor.health.flat_line",
        "pcid_monitor.monitor.health.narrow_line",
        "pcid_monitor.monitor.series",
    ),
    compile_seconds=11,
)
GROUPS = KernelSet("groups", _call_group_kernels, modules=("pcid_monitor.monitor.health.circular",), compile_seconds=8)
SEGMENTS = KernelSet("segments", _call_segment_kernels, modules=("pcid_monitor.monitor.segments",), compile_seconds=5)
ALL_SETS = (SEARCH, SERIES, GROUPS, SEGMENTS)


def sets_needed_by(engine: Engine) -> list[KernelSet]:
    """Returns the sets whose kernels this engine may call."""
    needed = [SEARCH, SERIES]
    if engine.context.settings.groups:
        needed.append(GROUPS)
    if engine.context.segment_use != "off":
        needed.append(SEGMENTS)
    return needed
