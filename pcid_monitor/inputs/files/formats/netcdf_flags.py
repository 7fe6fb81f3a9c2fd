"""Which of a NetCDF variable's values its quality flags condemn (CF conventions, section 3.5)."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

# CF leaves the words to the publisher. Suspect and unchecked values are kept.
_BAD = re.compile(r"(?<!not_)(?<!no_)(?<![a-z])(bad|fail\w*|invalid|erroneous|wrong|reject\w*|missing)(?![a-z])")


def flagged_as_bad(variable: Any, variables: dict[str, Any], read: Callable[[Any], Any]) -> Any:
    """A mask, or False. `read` gives the wanted part of any variable with these dimensions."""
    is_bad: Any = False
    for name in re.split(r"[\s,]+", str(getattr(variable, "ancillary_variables", ""))):
        flags = variables.get(name)
        if flags is not None and hasattr(flags, "flag_meanings") and set(flags.dimensions) <= set(variable.dimensions):
            is_bad = is_bad | _condemned(flags, read(flags))
    return is_bad


def _condemned(flags: Any, found: Any) -> Any:
    # An assessment, where given, says how grave each meaning is.
    words = getattr(flags, "flag_assessments", flags.flag_meanings)
    meanings = words.split() if isinstance(words, str) else list(words)
    values, masks = _codes(flags, "flag_values"), _codes(flags, "flag_masks")
    is_bad = np.zeros(len(found), bool)
    if found.dtype.kind not in "iuf":
        return is_bad
    codes = np.ma.filled(np.ma.masked_invalid(found), 0).astype(np.int64)
    for place, meaning in enumerate(meanings[: len(values or masks)]):
        if _BAD.search(meaning.lower()):
            bits = codes & masks[place] if place < len(masks) else codes
            is_bad |= bits == values[place] if values else bits != 0
    return is_bad & ~np.ma.getmaskarray(found)


def _codes(flags: Any, attribute: str) -> list[int]:
    """Some publishers write the list as text."""
    codes = getattr(flags, attribute, ())
    return [int(code) for code in (re.findall(r"-?\d+", codes) if isinstance(codes, str) else np.atleast_1d(codes))]
