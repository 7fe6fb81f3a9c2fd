"""What a whole column's numbers say of its unit, its scale and its markers."""

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import HIGHEST_DEGREES, MOST_RADIANS, ROUNDED_TURN_RADIANS
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.pcid.arrays import Floats

_TENS_IN_A_TURN = 36
_TENTHS_IN_A_TURN = 3600
_HUNDREDTHS_IN_A_TURN = 36_000
_VARIABLE_WIND_IN_TENS = 99

_ENOUGH_TO_JUDGE = 200_000  # So many numbers tell as much as all, in a fraction of the memory.
_ENOUGH_TO_DOUBT = 24
_ENOUGH_FOR_A_HABIT = 3
_MOST_MARKERS = 10  # More different values than this beyond the range are measurements.


def check_unit(
    name: str, unit: str, numbers: Floats, scale: float | None, options: FileOptions, notes: list[str]
) -> None:
    """Raises InputError if a column's numbers belie the unit and scale in which they are about to be read."""
    stride = max(len(numbers) // _ENOUGH_TO_JUDGE, 1)
    thinned = numbers[::stride]
    angles = thinned[~np.isnan(thinned)] * (scale or 1.0)
    _refuse_finer_scale(name, angles, scale or 1.0)

    angles = angles[np.abs(angles) <= HIGHEST_DEGREES]
    largest = float(np.abs(angles).max(initial=0))
    if options.unit == "rad" and largest > MOST_RADIANS:
        raise InputError(f"{name!r} reaches {largest:g}, too much for radians; if these are degrees, use --unit deg")
    if options.unit is not None or scale is not None:
        return

    has_fractions = bool(np.any(angles % 1))
    values_suggest_radians = largest <= ROUNDED_TURN_RADIANS and has_fractions and np.ptp(angles) > 0
    name_suggests_radians = names.says_radians(name, unit) and largest <= MOST_RADIANS
    if values_suggest_radians or name_suggests_radians:
        raise InputError(f"{name!r} looks like radians; say which it is with --unit rad or --unit deg")
    if not has_fractions:
        _doubt_coarser_scale(name, angles, notes)


def _refuse_finer_scale(name: str, angles: Floats, scale: float) -> None:
    """Raises InputError if over a fifth of the angles are too large for degrees, and they are not just markers."""
    beyond = np.abs(angles[np.abs(angles) > HIGHEST_DEGREES])
    if 5 * len(beyond) > len(angles) and len(np.unique(beyond)) > _MOST_MARKERS:
        advice = _finer_scale_advice(np.quantile(beyond, 0.95), scale)
        raise InputError(f"{name!r} reaches {beyond.max():g}°; {advice}")


def _finer_scale_advice(largest: float, scale: float) -> str:
    if scale > 1:
        return "if it is in degrees, say --scale 1"
    if largest > _HUNDREDTHS_IN_A_TURN * scale:
        return "it may be no angle, so name another with --angle"
    if largest <= _TENTHS_IN_A_TURN * scale:
        usual = "for tenths, say --scale 0.1"
    else:
        usual = "for hundredths, say --scale 0.01"
    return f"{usual}; for another unit, such as mils or a converter's counts, the scale is 360 over the steps in a turn"


def _doubt_coarser_scale(name: str, whole_numbers: Floats, notes: list[str]) -> None:
    """Raises InputError, or adds a note, if the numbers are so small that they may count tens of degrees or sectors."""
    is_marker = (whole_numbers == _VARIABLE_WIND_IN_TENS) | lone_negative(whole_numbers, _TENS_IN_A_TURN / 2)
    steps = whole_numbers[~is_marker]
    if len(steps) < _ENOUGH_TO_DOUBT:
        return
    smallest = steps.min()
    largest = steps.max()
    if smallest < 0 or largest > _TENS_IN_A_TURN or smallest == largest:
        return
    doubt = f"{name!r} stays within 0 to {largest:g}; {_coarser_scale_advice(largest)}, or --scale 1 for degrees"
    if name != "angle":  # The product's own field is in degrees by definition.
        raise InputError(doubt)
    notes.append(doubt)


def _coarser_scale_advice(largest: float) -> str:
    if largest > 16:
        return "say --scale 10 for tens of degrees"
    sectors = "--scale 22.5 for 16 sectors" if largest > 8 else "--scale 45 for 8 sectors"
    advice = f"say {sectors} with north at 0"
    # Sectors are counted clockwise, with north as the first, 0, or as the last.
    ends_at_last_sector = largest in (7, 8, 15, 16)
    return advice if ends_at_last_sector else f"{advice}, --scale 10 for tens of degrees"


def lone_negative(numbers: Floats, half_turn: float) -> NDArray[np.bool_]:
    """Marks the one negative value that keeps coming back among unsigned angles, and so stands for a missing one."""
    is_negative = numbers < 0
    negatives = numbers[is_negative]
    is_one_repeated_value = len(negatives) >= _ENOUGH_FOR_A_HABIT and np.ptp(negatives) == 0
    if is_one_repeated_value and np.nanmax(numbers) > half_turn:
        return is_negative
    return np.zeros_like(is_negative)


def calm_zeros(numbers: Floats, speeds: Floats) -> NDArray[np.bool_]:
    """Marks the zeros that mean a calm.

    Those are the zeros at speed 0. They are those at any speed, if 0 comes only with speeds too low for the other
    directions.
    """
    is_zero = numbers == 0
    zero_speeds = speeds[is_zero & (speeds > 0)]
    other_speeds = speeds[(numbers > 0) & (speeds > 0)]
    can_compare = len(zero_speeds) >= _ENOUGH_FOR_A_HABIT and len(other_speeds) > 0
    if can_compare and zero_speeds.max() < np.quantile(other_speeds, 0.01):
        return np.asarray(is_zero & (speeds >= 0))
    return np.asarray(is_zero & (speeds == 0))
