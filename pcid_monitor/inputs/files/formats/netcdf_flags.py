"""Which of a NetCDF variable's values its quality flags mark as bad (CF conventions, section 3.5)."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

# CF leaves the words to the publisher. Suspect and unchecked values are kept.
_BAD = re.compile(r"(?<!not_)(?<!no_)(?<![a-z])(bad|fail\w*|invalid|erroneous|wrong|reject\w*|missing)(?![a-z])")


def flagged_as_bad(variable: Any, variables: dict[str, Any], read: Callable[[Any], Any]) -> Any:
    """Returns a mask of the variable's bad values, or False if it has no flags.

    `read` gives the wanted part of any variable with these dimensions.
    """
    is_bad: Any = False
    for name in re.split(r"[\s,]+", str(getattr(variable, "ancillary_variables", ""))):
        flag_variable = variables.get(name)
        if flag_variable is None or not hasattr(flag_variable, "flag_meanings"):
            continue
        if set(flag_variable.dimensions) <= set(variable.dimensions):
            is_bad = is_bad | _bad_flags(flag_variable, read(flag_variable))
    return is_bad


def _bad_flags(flag_variable: Any, flags: Any) -> Any:
    """Returns a mask of the flags that mean a bad value. Each meaning has a code, a mask of bits, or both."""
    meanings = _meanings(flag_variable)
    flag_values = _integer_list(flag_variable, "flag_values")
    flag_masks = _integer_list(flag_variable, "flag_masks")
    is_bad = np.zeros(len(flags), bool)
    is_numeric = flags.dtype.kind in "iuf"
    if not is_numeric:
        return is_bad

    codes = np.ma.filled(np.ma.masked_invalid(flags), 0).astype(np.int64)
    for place, meaning in enumerate(meanings[: len(flag_values or flag_masks)]):
        if not _BAD.search(meaning.lower()):
            continue
        bits = (codes & flag_masks[place]) if place < len(flag_masks) else codes
        if flag_values:
            is_bad |= bits == flag_values[place]
        else:
            is_bad |= bits != 0
    return is_bad & ~np.ma.getmaskarray(flags)


def _meanings(flag_variable: Any) -> list[str]:
    """Returns what each flag means or, where that is given, the assessment of how grave it is."""
    meanings = getattr(flag_variable, "flag_assessments", flag_variable.flag_meanings)
    return meanings.split() if isinstance(meanings, str) else list(meanings)


def _integer_list(flag_variable: Any, attribute: str) -> list[int]:
    """Returns the numbers in an attribute, which some publishers write as text."""
    stated = getattr(flag_variable, attribute, ())
    numbers = re.findall(r"-?\d+", stated) if isinstance(stated, str) else np.atleast_1d(stated)
    return [int(number) for number in numbers]
