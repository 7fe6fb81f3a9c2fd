"""Change-points in series of angles, by isolation and permutation tests."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pcid_monitor.errors import InputError, OrderWarning, SerialCorrelationWarning, UnitWarning

if TYPE_CHECKING:
    from pcid_monitor.library.monitor import Monitor
    from pcid_monitor.library.results import Replay
    from pcid_monitor.library.segmentation import Segment, Segmentation, detect
    from pcid_monitor.library.whole_series import replay

__all__ = [
    "InputError",
    "Monitor",
    "OrderWarning",
    "Replay",
    "Segment",
    "Segmentation",
    "SerialCorrelationWarning",
    "UnitWarning",
    "detect",
    "replay",
]
__version__ = "0.3.0"

_MODULES = {"Monitor": "monitor", "replay": "whole_series", "Replay": "results"}


def __getattr__(name: str) -> Any:
    # Loaded on first use: importing numba would slow every command's --help.
    if name in __all__:
        return getattr(import_module(f"{__name__}.library.{_MODULES.get(name, 'segmentation')}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
