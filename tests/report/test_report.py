import json
import logging

import numpy as np
import pytest

from pcid_monitor import InputError, detect
from pcid_monitor.observe.logs import LogFormatter
from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift
from pcid_monitor.report.text import printable, spreadsheet_safe

ACROSS_NORTH = np.random.default_rng(0).normal(np.repeat([355, 40], 80), 8) % 360


@pytest.mark.parametrize(("name", "start"), [("out.png", b"\x89PNG"), ("out.svg", b"<?xml")])
def test_a_plot_keeps_a_series_whole_across_north(tmp_path, name, start):
    figure = detect(ACROSS_NORTH, unit="deg").plot(tmp_path / name, title=r"$\broken$ <b>")
    series, rose = figure.axes
    assert np.ptp(series.lines[0].get_ydata()) < 100
    assert "N 0°" in [label.get_text() for label in series.get_yticklabels()]
    assert rose.name == "polar"
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_plot_takes_times_gaps_and_radians():
    angles, times = np.radians(ACROSS_NORTH), np.arange(160).astype("datetime64[h]")
    angles[[0, 79, 159]] = np.nan
    result = detect(angles, unit="rad")
    means = result.plot(times=times).axes[0].collections[0].get_segments()
    assert [line[0, 1] % 360 for line in means] == pytest.approx([355, 40], abs=3)
    with pytest.raises(InputError, match="3 times for 160 angles"):
        result.plot(times=times[:3])


def test_rounding_stays_within_the_promised_ranges():
    assert [rounded_bearing(angle) for angle in (359.97, -0.01, 12.34)] == [0, 0, 12.3]
    assert [rounded_shift(angle) for angle in (-179.97, 180, 181, 87.7)] == [180, 180, -179, 87.7]


def test_users_text_stays_text():
    assert printable("é\n\x1b[2J\u202e") == r"é\n\x1b[2J\u202e"
    assert [spreadsheet_safe(text) for text in ("=1+1", " @x", "a=b")] == ["'=1+1", "' @x", "a=b"]
    record = logging.makeLogRecord({"msg": "a\nERROR forged", "levelname": "INFO"})
    assert "\n" not in LogFormatter(as_json=False).format(record)
    assert json.loads(LogFormatter(as_json=True).format(record))["message"] == "a\nERROR forged"


def test_a_long_series_is_split_into_rows_and_the_rose_has_a_scale():
    angles = np.random.default_rng(0).normal(np.repeat(np.arange(100) * 90, 50), 5) % 360
    *rows, rose = detect(angles, unit="deg", calibration="paper").plot().axes
    assert len(rows) == 4 and [row.get_xlim()[0] for row in rows[1:]] == [row.get_xlim()[1] for row in rows[:-1]]
    assert all(label.get_text().endswith("%") for label in rose.get_yticklabels()) and rose.get_yticklabels()
