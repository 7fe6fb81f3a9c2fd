import pickle

import numpy as np
import pandas as pd
import pytest

from pcid_monitor import InputError, Monitor, replay

GROUP = {"groups": [{"name": "site", "interval": "10m"}]}


@pytest.fixture(scope="module")
def wide():
    """Four vanes see one front, and then `c` is turned."""
    rng, rows = np.random.default_rng(0), np.arange(900)
    times = pd.date_range("2024-03-01", periods=900, freq="10min", tz="Europe/Berlin", name="time")
    angles = {name: rng.normal(100 + 90 * (rows >= 200) + 60 * (name == "c") * (rows >= 600), 3) for name in "abcd"}
    return pd.DataFrame(angles, times)


def test_a_wide_frame_gives_what_a_monitor_does(wide, tmp_path):
    result, monitor = replay(wide, unit="deg", settings=GROUP), Monitor(unit="deg", settings=GROUP)
    rows = ((time, name, angle) for time, row in wide.iterrows() for name, angle in row.items())
    assert result.events == [event for time, name, angle in rows for event in monitor.update(time, angle, sensor=name)]
    assert result.change_points == [200] * 4 + [600] and result.change_times[-1] == wide.index[600]
    rotated = result.to_dataframe().query("type == 'rotated'")
    assert rotated[["sensor", "group"]].to_numpy().tolist() == [["c", "site"]]
    assert rotated.offset_deg.item() == pytest.approx(60, abs=3)
    assert [one.samples for one in pickle.loads(pickle.dumps(result)).segments if one.sensor == "c"] == [200, 400, 300]
    assert len(result.plot(tmp_path / "all.png").axes) >= 4


def test_long_frames_give_the_same(wide):
    long = wide.reset_index().melt("time", var_name="sensor", value_name="angle")  # One sensor after another.
    renamed = long.rename(columns={"time": "at", "sensor": "vane"}).assign(speed=3)
    expected = replay(wide, unit="deg", settings=GROUP).events
    for frame, options in (
        (long, {}),
        (long.set_index(["time", "sensor"]), {}),
        (long.sort_values("time", kind="stable").set_index("time"), {}),
        (long.astype({"sensor": "category"}).rename(columns={"angle": "direction"}), {}),
        (renamed, {"times": "at", "sensor": "vane"}),
        (long.assign(place="site"), {"settings": {"groups": [{"field": "place"}]}}),
    ):
        assert replay(frame, unit="deg", **{"settings": GROUP} | options).events == expected
    assert replay(long, unit="deg").change_points == [200, 1100, 2000, 2400, 2900]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda wide: wide.reset_index(drop=True), "needs times"),
        (lambda wide: wide.assign(vane="x"), "'vane' holds no angles.*`sensor`"),
        (lambda wide: wide.assign(sensor="x"), "no column 'angle'; name one with `channel`"),
        (lambda wide: wide[["a"]].assign(sensor=None), "sensor is missing in 900 rows"),
        (lambda wide: wide[["a", "a"]], "one name of its own"),
    ],
)
def test_a_frame_that_could_be_misread_is_refused(wide, change, cause):
    with pytest.raises(InputError, match=cause):
        replay(change(wide), unit="deg")
