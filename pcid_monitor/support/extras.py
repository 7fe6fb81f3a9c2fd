"""Libraries that only some users need. They are loaded on first use."""

from importlib import import_module
from typing import Any

from pcid_monitor.errors import InputError


def import_extra(module: str, extra: str, needed_for: str) -> Any:
    """Imports an optional module, or raises an InputError that names the extra to install."""
    try:
        return import_module(module)
    except ImportError:
        package, _, _ = module.partition(".")
        raise InputError(
            f"{needed_for} needs {package}, which is not installed: install pcid-monitor[{extra}], or pcid-monitor[all]"
        ) from None
