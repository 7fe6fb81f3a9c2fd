import csv
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.streams import ar1
from pcid_monitor import InputError, SerialCorrelationWarning, UnitWarning, detect

STEP = np.random.default_rng(0).normal(np.repeat([350, 80], 60), 10) % 360


def test_flare(real_data):
    angles = pd.read_csv(real_data / "paper/flare.csv").angle_deg
    assert detect(angles, unit="deg", calibration="paper").change_points == [12, 43]


@pytest.mark.filterwarnings("ignore::pcid_monitor.SerialCorrelationWarning")
def test_ancona(real_data):
    angles = pd.read_csv(real_data / "paper/ancona.csv").wave_dir_rad
    assert 62 <= len(detect(angles, unit="rad", calibration="paper").change_points) <= 76


def test_agreement_with_the_authors_code(real_data):
    agreed = 0
    for row in csv.DictReader((real_data / "r-reference/results.csv").read_text().splitlines()):
        ours = detect(
            np.loadtxt(real_data / "r-reference" / row["file"]), unit="rad", calibration="paper"
        ).change_points
        theirs = [int(point) for point in row["change_points"].split()]
        agreed += len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=0, atol=3)
    assert agreed >= 17


@pytest.mark.filterwarnings("ignore::pcid_monitor.SerialCorrelationWarning")
@given(st.integers(0, 10**6), st.floats(-360, 360), st.sampled_from([0.1, 10, 45]))
def test_rotation_and_unit_change_nothing(seed, rotation, resolution):
    rng = np.random.default_rng(seed)
    degrees = np.round(rng.normal(np.repeat(rng.uniform(0, 360, 5), 30), 25) / resolution) * resolution % 360
    found = detect(degrees, unit="deg").change_points
    assert detect((degrees + rotation) % 360, unit="deg").change_points == found
    assert detect(np.radians(degrees), unit="rad").change_points == found


@pytest.mark.parametrize("calibration", ["paper", "exact"])
@pytest.mark.parametrize("angles", [[123.4] * 700, [0] * 50 + [360] * 50, [359, 1, 0, 358, 2] * 140])
def test_constant_or_wobbling_across_north_has_no_change(angles, calibration):
    assert detect(angles, unit="deg", calibration=calibration).change_points == []


def test_segments_carry_direction_and_concentration():
    result = detect(STEP, unit="deg", window=None)
    assert result.change_points == [60] and type(result.change_points[0]) is int
    assert [(segment.start, segment.end) for segment in result.segments] == [(0, 60), (60, 120)]
    assert [segment.mean_direction for segment in result.segments] == pytest.approx([350, 80], abs=3)
    assert result.segments[0].concentration == pytest.approx(np.radians(10) ** -2, rel=0.35)


@pytest.mark.parametrize(
    "container", [list, np.ma.masked_invalid, lambda x: pd.Series(x, index=range(500, 620), dtype="Float64")]
)
def test_missing_values_are_skipped_and_indexes_kept(container):
    angles = STEP.copy()
    angles[[0, 30, 60]] = np.nan
    assert detect(container(angles), unit="deg").change_points == [61]


@pytest.mark.parametrize(
    ("angles", "options", "cause"),
    [
        ([], {}, "empty"),
        ([np.nan] * 9, {}, "all 9 angles are NaN"),
        ([1, 2, 3], {}, "too short"),
        ([1] * 8 + [np.inf], {}, "index 8 is infinite"),
        (["north"] * 9, {}, "real numbers"),
        (np.zeros((9, 2)), {}, "one-dimensional"),
        (STEP, {"unit": "rad"}, "use unit='deg'"),
        (STEP, {"unit": "grad"}, "unit must be"),
        (STEP, {"gamma": 1}, "gamma"),
        (STEP, {"nu": 3, "eta": 4}, "eta"),
        (STEP, {"alpha": 0.001, "permutations": 99}, "cannot test at alpha"),
    ],
)
def test_unusable_input_is_explained(angles, options, cause):
    with pytest.raises(InputError, match=cause):
        detect(angles, **{"unit": "deg"} | options)


def test_doubtful_degrees_give_a_warning():
    with pytest.warns(UnitWarning, match="radians"):
        detect(np.radians(STEP), unit="deg")
    with pytest.warns(UnitWarning, match="missing value"):
        detect([*STEP, 999], unit="deg")


def test_correlated_noise_gives_a_warning_whose_advice_helps():
    angles = ar1(0.6)(np.random.default_rng(0), 3000) + np.repeat([0, 90], 1500)
    with pytest.warns(SerialCorrelationWarning, match=r"nu=\d") as caught:
        assert len(detect(angles, unit="deg").change_points) > 5
    with warnings.catch_warnings(action="error"):
        nu = int(str(caught[0].message).split("nu=")[1].split()[0])
        assert detect(angles, unit="deg", nu=nu).change_points == pytest.approx([1500], abs=3)


def test_small_and_short_segments_can_be_merged():
    angles = np.random.default_rng(0).normal(np.repeat([0, 8, 90, 8, 60], [100, 100, 12, 100, 100]), 2)
    assert detect(angles, unit="deg").change_points == [100, 200, 212, 312]
    assert detect(angles, unit="deg", min_shift=20, min_length=24).change_points == [312]


def test_ais_markers_are_no_directions_but_an_unwrapped_angle_may_pass_511():
    with pytest.warns(UnitWarning, match="skipped 30 values"):
        assert detect([10.0, 12.0] * 30 + [511] * 30, unit="deg").change_points == []
    assert detect([500.0, 511.0] * 30, unit="deg").segments[0].samples == 60
