import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pcid_monitor import InputError, Monitor, detect, replay

ANGLES = [n * 7 % 11 + 90.0 * (n >= 100) for n in range(150)]
DAYS = pd.date_range("2024-03-01", periods=150)
CARRIERS = {
    "periods": lambda: pd.Series(ANGLES, DAYS.to_period("D")),
    "text": lambda: pd.Series(ANGLES, DAYS.strftime("%Y-%m-%dT%H:%M:%SZ")),
    "dates": lambda: pd.Series(ANGLES, DAYS.date),
    "a level": lambda: pd.Series(ANGLES, pd.MultiIndex.from_arrays([["buoy"] * 150, DAYS])),
    "cftime": lambda: xr.DataArray(ANGLES, {"time": [cftime.DatetimeNoLeap(*day.timetuple()[:3]) for day in DAYS]}),
    "along obs": lambda: xr.DataArray(
        ANGLES, {"obs": np.arange(150), "issued": ("obs", DAYS.shift(-9)), "time": ("obs", DAYS)}, "obs"
    ),
}


@pytest.mark.parametrize("carrier", CARRIERS)
def test_times_are_found_wherever_the_series_carries_them(carrier):
    series = CARRIERS[carrier]()
    assert [event.time for event in replay(series, unit="deg")] == ["2024-06-09T00:00:00Z"]
    assert [str(time)[:10] for time in detect(series, unit="deg").change_times] == ["2024-06-09"]


def test_a_date_of_no_real_calendar_is_refused_where_times_matter():
    days = [cftime.Datetime360Day(2024, 1 + n // 30, 1 + n % 30) for n in range(150)]
    series = xr.DataArray(ANGLES, {"time": days})
    with pytest.raises(InputError, match="2024-02-30"):
        replay(series, unit="deg")
    assert detect(series, unit="deg").change_points == [100]


def test_labels_that_are_no_times_are_left_alone():
    result = replay(pd.Series(ANGLES, [f"row {n}" for n in range(150)]), unit="deg")
    assert (result.change_points, result.change_times) == ([100], None)


def test_update_skips_the_missing_value_of_pandas():
    monitor, angles = Monitor(unit="deg"), pd.Series(ANGLES, dtype="Float64").mask(lambda one: one.index % 9 == 0)
    assert [event.type for time, angle in angles.items() for event in monitor.update(time, angle)] == ["change_point"]
