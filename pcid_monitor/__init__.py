"""Change-points in series of angles, by isolation and permutation tests."""

from typing import TYPE_CHECKING, Any

from pcid_monitor.errors import InputError, SerialCorrelationWarning, UnitWarning

if TYPE_CHECKING:
    from pcid_monitor.library.segmentation import Segment, Segmentation, detect

__all__ = ["InputError", "Segment", "Segmentation", "SerialCorrelationWarning", "UnitWarning", "detect"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # Loaded on first use: importing numba would slow every command's --help.
    if name in __all__:
        from pcid_monitor.library import segmentation

        return getattr(segmentation, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
