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

_LIBRARY_MODULE_OF = {
    "Monitor": "monitor",
    "Replay": "results",
    "Segment": "segmentation",
    "Segmentation": "segmentation",
    "detect": "segmentation",
    "replay": "whole_series",
}


def __getattr__(name: str) -> Any:
    """Loads the library's names at first use, because importing numba would slow every command's --help."""
    if name not in _LIBRARY_MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f"{__name__}.library.{_LIBRARY_MODULE_OF[name]}")
    return getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
