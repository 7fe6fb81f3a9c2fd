"""Libraries that only some users need. They are loaded on first use."""

from importlib import import_module
from typing import Any

from pcid_monitor.errors import InputError


def import_extra(module: str, extra: str, needed_for: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{needed_for} needs {module.partition('.')[0]}, which is not installed: "
            f"install pcid-monitor[{extra}], or pcid-monitor[all]"
        ) from None
