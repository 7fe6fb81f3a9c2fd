"""What a whole column's numbers say of its unit, its scale and its markers."""

import math

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import HIGHEST_DEGREES
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.pcid.arrays import Floats

_MOST_TENS, _ENOUGH_TO_DOUBT, _ENOUGH_FOR_A_HABIT = 36, 24, 3


def check_unit(
    name: str, unit: str, numbers: Floats, scale: float | None, options: FileOptions, notes: list[str]
) -> None:
    numbers = numbers[:: max(len(numbers) // 200_000, 1)]  # Enough to tell, in a fraction of the memory.
    numbers = numbers[~np.isnan(numbers)] * (scale or 1.0)
    beyond = np.abs(numbers[np.abs(numbers) > HIGHEST_DEGREES])
    if 5 * len(beyond) > len(numbers) and len(np.unique(beyond)) > 10:
        raise InputError(f"{name!r} reaches {beyond.max():g}°; {_finer_scale(np.quantile(beyond, 0.95), scale or 1.0)}")
    numbers = numbers[np.abs(numbers) <= HIGHEST_DEGREES]
    largest, has_fractions = float(np.abs(numbers).max(initial=0)), bool(np.any(numbers % 1))
    if options.unit == "rad" and largest > 3 * math.tau:
        raise InputError(f"{name!r} reaches {largest:g}, too much for radians; if these are degrees, use --unit deg")
    if options.unit is not None or scale is not None:
        return
    small = largest <= math.tau + 0.01 and has_fractions and np.ptp(numbers) > 0
    if small or (names.says_radians(name, unit) and largest <= 3 * math.tau):
        raise InputError(f"{name!r} looks like radians; say which it is with --unit rad or --unit deg")
    steps = numbers[(numbers != 99) & ~lone_negative(numbers, _MOST_TENS / 2)]  # In tens, 99 is a variable wind.
    is_whole = len(steps) >= _ENOUGH_TO_DOUBT and not has_fractions
    if is_whole and 0 <= steps.min() < steps.max() <= _MOST_TENS:
        doubt = f"{name!r} stays within 0 to {steps.max():g}; {_coarser_scale(steps.max())}, or --scale 1 for degrees"
        if name != "angle":  # The product's own field is in degrees by definition.
            raise InputError(doubt)
        notes.append(doubt)


def _finer_scale(largest: float, scale: float) -> str:
    if scale > 1:
        return "if it is in degrees, say --scale 1"
    if largest > 36_000 * scale:
        return "it may be no angle, so name another with --angle"
    usual = "for tenths, say --scale 0.1" if largest <= 3600 * scale else "for hundredths, say --scale 0.01"
    return f"{usual}; for another unit, such as mils or a converter's counts, the scale is 360 over the steps in a turn"


def _coarser_scale(largest: float) -> str:
    """Sectors are counted clockwise, with north as the first, 0, or as the last."""
    if largest > 16:
        return "say --scale 10 for tens of degrees"
    sectors = "--scale 22.5 for 16 sectors" if largest > 8 else "--scale 45 for 8 sectors"
    return f"say {sectors} with north at 0" + ("" if largest in (7, 8, 15, 16) else ", --scale 10 for tens of degrees")


def lone_negative(numbers: Floats, half_turn: float) -> NDArray[np.bool_]:
    """Among unsigned angles, one negative value that keeps coming back marks a missing one."""
    negative = numbers[where := numbers < 0]
    is_marker = len(negative) >= _ENOUGH_FOR_A_HABIT and np.ptp(negative) == 0 and np.nanmax(numbers) > half_turn
    return where & is_marker


def calm_zeros(numbers: Floats, speeds: Floats) -> NDArray[np.bool_]:
    """Direction 0 at speed 0; or at any speed, if it comes only with speeds too low for the other directions."""
    is_zero = numbers == 0
    light, others = speeds[is_zero & (speeds > 0)], speeds[(numbers > 0) & (speeds > 0)]
    is_threshold = len(light) >= _ENOUGH_FOR_A_HABIT and len(others) > 0 and light.max() < np.quantile(others, 0.01)
    return np.asarray(is_zero & (speeds >= 0 if is_threshold else speeds == 0))
