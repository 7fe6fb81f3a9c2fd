"""A guess is borne out by the values or refused, and a refusal's advice is tested by following it."""

import gzip
import io
import json
import re
import shlex
import zipfile
from datetime import datetime, timedelta

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pyarrow.parquet
import pytest
from typer.testing import CliRunner

from pcid_monitor.cli import app
from pcid_monitor.cli.options import files
from pcid_monitor.errors import InputError
from pcid_monitor.inputs import limits

TIMES = [datetime(2024, 3, 12, 20) + timedelta(hours=hour) for hour in range(48)]
DAYS = [TIMES[0] + timedelta(day) for day in range(9)]
ANGLES = [(290 + 70 * number) % 360 or 360 for number in range(48)]
FIRST = "2024-03-12T20:00:00Z"


def lines(header, row, times=TIMES):
    rows = (row.format(t=t, a=a, n=n, tens=a // 10) for n, (t, a) in enumerate(zip(times, ANGLES, strict=False)))
    return "\n".join([header, *rows]) + "\n"


@pytest.fixture
def inspect(tmp_path, monkeypatch):
    """Gives the opening line, the first sample and the flags; or raises the refusal."""
    monkeypatch.setattr(files, "end_at_ctrl_c", lambda: None)

    def inspect(content, flags=""):
        if isinstance(path := content, str | bytes):
            (path := tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        arguments = ["inspect", str(path), "--format", "json", *shlex.split(flags)]
        result = CliRunner().invoke(app.app, arguments, catch_exceptions=False)
        start = json.loads(result.stdout.splitlines()[-1])
        return result.stderr.splitlines()[0], start["samples"][0], start["flags"]

    return inspect


def check(inspect, content, advice, kept, time, angle, series=1, flags=""):
    """`advice` is a pattern for the part of the refusal to follow, or None where the file is read unaided."""
    if advice:
        with pytest.raises(InputError, match=advice) as refusal:
            inspect(content, flags)
        flags += " " + re.search(advice, str(refusal.value))[0].replace("--angle:", "--angle")
    line, first, pinned = found = inspect(content, flags)
    assert f"; {series} series" in line and f"kept {kept} of" in line
    assert (first["time"][: len(time)], first["angle"]) == (time, angle)
    assert inspect(content, pinned) == found


def stacked(header, row, names):
    return header + "".join(lines("", row.replace("NAME", name)) for name in names)


GUESSES = {
    "ground temperature": (lines("TM,WD,TS", "{t:%Y%m%d%H%M},{a},-2.{n}"), None, 48, FIRST, 290),
    "six digits": (lines("DATE,TIME,HEADING", "{t:%y%m%d,%H%M%S},{a}"), "--date-order ymd", 48, FIRST, 290),
    "year first": (lines("time,dir", "{t:%y-%m-%d %H:%M},{a}"), None, 48, FIRST, 290),
    "a gust's time": (
        lines(
            "Date,Time of max gust,Sunrise time,dir",
            "{t:%F},15:{n:02},06:{n:02},{a}",
            DAYS,
        ),
        *(None, 9, "2024-03-12T00:00", 290),
    ),
    "months": (lines("date,dir", "19{n:02}01,{a}"), "--time-format %Y%m", 48, "1900-01-01", 290),
    "parts in French": (lines("An,Mois,Jour,Heure,dir", "{t:%Y,%m,%d,%H},{a}"), None, 48, FIRST, 290),
    "parts and a clock": (lines("Vuosi,Kk,Pv,Klo,dir", "{t:%Y,%m,%d,%H:%M},{a}"), None, 48, FIRST, 290),
    "an hour in Polish": (lines("date,godzina,dir", "{t:%F,%H}00,{a}"), None, 48, FIRST, 290),
    "numbers that only fit a date": (
        "rpm,gear,load,dir\n"
        + "".join(f"{2000 + n * 7 % 3},{1 + n % 5},{1 + n % 7},{a}\n" for n, a in enumerate(ANGLES)),
        *(None, 48, "-", 290),
    ),
    "numbered masts beside the day": (
        lines("date,z,dir", "\n".join(f"{{t:%F}},{z},{{a}}" for z in range(1, 7)), DAYS),
        *("--sensor z", 54, "2024-03-12T00:00", 290, 6),
    ),
    "sunrise": (lines("date,sunrise,dir", "{t:%F},{t:%F}T05:14,{a}", DAYS), None, 9, "2024-03-12T00:00", 290),
    "a zone in the heading": (lines("Time (PST),dir", "{t},{a}"), None, 48, "2024-03-13T04:00", 290),
    "as Go prints it": (lines("time,dir", "{t} +0100 CET,{a}"), None, 48, "2024-03-12T19:00", 290),
    "local and UTC": (lines("local_time,utc_time,dir", "{t:%F %H}:30,{t},{a}"), None, 48, FIRST, 290),
    "a forecast": (lines("issued,valid,dir", "2024-03-01 06:00,{t},{a}"), None, 48, FIRST, 290),
    "radiation": (lines("time,dir_rad,x7", "{t},{a},{a}"), "--angle: 'x7'", 48, FIRST, 290),
    "uptime": (lines("time,dir", "91{n:02},{a}"), "--time-format s", 48, "1970-01-01T02:31:40", 290),
    "uptime in a stated unit": (lines("TimeUS,dir", "5123{n:02}000,{a}"), "--time TimeUS", 48, "1970-01-01T00:08", 290),
    "an origin that is not read": (lines("time (days since 12 mars 2024),dir", "{n},{a}"), "--no-time", 48, "-", 290),
    "near 1970": (lines("ts,dir", "7.{n},{a}"), "--no-time", 48, "-", 290),
    "future": (lines("record,dir", "2043260{n:04},{a}"), "--no-time", 48, "-", 290),
    "constant": (lines("date,dir", "2024-03-12,{a}.{n}"), "--no-time", 48, "-", 290),
    "seconds from the start": (lines("time,dir", "{n},{a}"), None, 48, "1970-01-01T00:00:00", 290),
    "soil moisture": (lines("date,smd_wd,ddhm", "{t},{n}.5,{a}"), "--angle: 'ddhm'", 48, FIRST, 290),
    "a fragment that goes round": (lines("date,xq_wd,z", "{t},{a},3"), None, 48, FIRST, 290),
    "tens, with calms": (
        lines("time,WD,WS", "{t},{tens},2.5") + "".join(f"2024-03-15 0{n}:00,{-9 * (n > 2)},0.3\n" for n in range(6)),
        *("--scale 10", 48, FIRST, 290),
    ),
    "sectors": ("dir\n" + "".join(f"{(n + 4) % 16}\n" for n in range(48)), "--scale 22.5", 48, "-", 90),
    "tenths": (lines("time,dir", "{t},{a}1"), "--scale 0.1", 48, FIRST, 290.1),
    "gon": ("azimuth [gon]\n100\n399\n", None, 2, "-", 90),
    "one name twice": (lines("time,dir,dir", "{t},{a},NW"), "--angle: 2", 48, FIRST, 290),
    "radians": ("dir\n1.5707963\n2.5\n0.1\n", "--unit rad", 3, "-", 90),
    "spreadsheet days": ("time,dir\n45363.5,10\n45363.6,20\n", "--time-format excel", 2, "2024-03-12T12:00", 10),
    "japanese": ("気圧,風向\n1014.4,北西\n1014.5,北北西\n1013,静穏\n", None, 2, "-", 315),
    "two birds": (stacked("time,heading,ring", "{t},{a},NAME", "78"), None, 96, FIRST, 290, 2),
    "birds with two names": (
        stacked("time,heading,ring,bird", "{t},{a},NAME,xNAME", "78"),
        "--sensor bird",
        96,
        FIRST,
        290,
        2,
    ),
    "heights": (lines("time,z,dir", "{t},10,{a}\n{t},80,1{n}.5"), "--sensor z", 96, FIRST, 290, 2),
    "a coarse clock": (lines("time,z,dir", "{t},0,{a}\n{t},1,1{n}.5"), "--one-sensor --time time", 96, FIRST, 290),
    "cells of a station": (stacked("time,station,dir,cell", "{t},a,{a},NAME", "012"), None, 144, FIRST, 290, 3),
    "a remark": (
        lines("time,dir" + "," * 9, "{t},{a}" + "," * 9).replace(",,\n2024-03-13 05", ",,see log\n2024-03-13 05"),
        None,
        48,
        FIRST,
        290,
    ),
}


@pytest.mark.parametrize("name", GUESSES)
def test_a_file_is_read_rightly_unaided_or_by_following_the_advice(inspect, name):
    check(inspect, *GUESSES[name])


@pytest.mark.parametrize(
    ("name", "cell", "flags", "span"),
    [
        ("Time (ms)", "{n}00", "", "over 4.7 s, without dates, every 0.1 s"),
        ("time_min", "{n}0", "", "without dates, every 10 min"),
        ("Time [h]", "{n}.0", "", "without dates, every 1 h"),
        ("time (\N{MICRO SIGN}s)", "{n}000", "", "without dates, every 0.001 s"),
        ("Time (ms)", "{n}", "--time-format s", "without dates, every 1 s"),
        ("time (hours since 2024-3-12 20:00)", "{n}", "", f"from {FIRST} to 2024-03-14T19:00:00Z"),
        ("time_ns", "17102736{n:02}000000000", "", f"from {FIRST} to 2024-03-12T20:00:47Z"),
        ("time (s)", "17102736{n:02}000", "", f"from {FIRST} to 2024-03-12T20:00:47Z"),
        ("time_10ms", "17102736{n:02}", "", f"from {FIRST} to 2024-03-12T20:00:47Z"),
    ],
)
def test_a_count_is_in_the_unit_that_its_name_states_unless_its_values_deny_that(inspect, name, cell, flags, span):
    assert span in inspect(lines(f"{name},dir", cell + ",{a}"), flags)[0]


def test_a_zone_in_the_heading_that_is_not_known_is_noted(read):
    table = lines("Date(NZST),dir", "{t},{a}")
    assert "NZST is no zone that is known" in read(table).notes[0]
    assert read(table, timezone="+12:00").notes == []


def test_a_part_of_the_time_is_not_advised_as_the_sensor(inspect):
    table = lines("Date,Hour,dir", "{t:%F},{t:%H}h,{a}", [TIMES[0] + timedelta(hours=6 * n) for n in range(48)])
    with pytest.raises(InputError, match="If the time goes on in 'Hour', name each"):
        inspect(table)
    check(inspect, table, None, 48, FIRST, 290, flags="--time Date --time Hour --time-format '%Y-%m-%d %Hh'")


def test_many_unreadable_or_shared_stamps_are_refused_unless_the_time_is_named(inspect):
    mixed = lines("time,dir", "{t},{a}").replace("2024-03-14", "yesterday")
    coarse = lines("time,dir", "{t:%F},{a}.{n}")
    for content, cause, kept in ((mixed, "cannot be read in 20 of 48", 28), (coarse, "gives 45 of 48 rows", 48)):
        with pytest.raises(InputError, match=cause):
            inspect(content)
        assert f"kept {kept} of 48 rows" in inspect(content, "--time time")[0]


def test_the_opening_line(inspect):
    assert inspect(lines("buoy,time,wdir", "a,{t},{a}") + "a,2024-03-14 20:00,999\n")[0] == (
        "read angle 'wdir', time 'time', sensor 'buoy'; 1 series from 2024-03-12T20:00:00Z to 2024-03-14T19:00:00Z, "
        "every 1 h; kept 48 of 49 rows"
    )


def test_compass_points_of_another_language_are_not_read_in_part(inspect):
    with pytest.raises(InputError, match="no English compass points: NO, O, SO"):
        inspect("richtung\n" + "N\nNO\nO\nSO\nS\nSW\nW\n" * 3)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "records", "table"])
@pytest.mark.parametrize("dates", ["epoch", "iso"])
@pytest.mark.filterwarnings("ignore:.*epoch")
def test_the_json_of_pandas(inspect, orient, dates):
    frame = pd.DataFrame({"time": TIMES, "station": "pier", "wind_dir": ANGLES})
    for shape in (frame, frame.set_index("time").rename_axis(None))[: 2 - (orient == "records")]:
        text = shape.to_json(orient=orient, date_format="iso" if orient == "table" else dates)
        check(inspect, text, None, 48, FIRST, 290)


@pytest.mark.parametrize("remark", ["Z10", "C10", "XFD1048576"])
def test_a_remark_anywhere_in_a_sheet(inspect, remark):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [("time", "wind_dir"), *zip(TIMES, ANGLES, strict=True)]:
        book.active.append(row)
    book.active[remark] = "checked"
    book.save(saved)
    check(inspect, saved.getvalue(), None, 48, FIRST, 290)


def profile(path, flags, **attributes):
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.createDimension("time", 4), dataset.createDimension("bin", 2)
        time = dataset.createVariable("time", "f8", "time")
        time.units, time[:] = "hours since 2024-03-12 20:00", range(4)
        for name, standard, values in (("U", "eastward", [0, 1]), ("V", "northward", [1, 0])):
            flow = dataset.createVariable(name, "f4", ("time", "bin"))
            flow.standard_name, flow.ancillary_variables, flow[:] = f"{standard}_sea_water_velocity", "check", values
        quality = dataset.createVariable("check", "i1", ("time", "bin")[: np.ndim(flags)])
        quality.setncatts(attributes)
        quality[:] = flags
    return path


@pytest.mark.parametrize(
    ("flags", "attributes"),
    [
        ([[1, 4], [1, 1], [4, 3], [1, 1]], {"flag_values": [1, 3, 4], "flag_meanings": "pass suspect fail"}),
        ([4, 1, 1, 1], {"flag_values": "1, 4", "flag_meanings": "Good_data Bad_data"}),
        ([3, 1, 0, 0], {"flag_masks": [1, 2], "flag_meanings": "low_battery sensor_failure"}),
        ([6, 5, 4, 1], {"flag_masks": [3, 3], "flag_values": [1, 2], "flag_meanings": "not_bad bad"}),
    ],
)
def test_the_bins_of_a_profile_are_paired_and_its_flags_honoured(inspect, tmp_path, flags, attributes):
    path = profile(tmp_path / "adcp.nc", flags, **attributes)
    check(inspect, path, r"--u 'U\[1\]' --v 'V\[1\]'", 3, "2024-03-12T21:00", 90)


def test_an_indexed_ragged_array_without_names(inspect, tmp_path):
    with netCDF4.Dataset(path := tmp_path / "ragged.nc", "w") as dataset:
        dataset.createDimension("obs", 4), dataset.createDimension("mooring", 3)
        time, index, angle = (dataset.createVariable(name, "i4", "obs") for name in ("time", "which", "wind_dir"))
        time.units, index.instance_dimension = "hours since 2024-03-12 20:00", "mooring"
        time[:], index[:], angle[:] = [0, 0, 1, 1], [0, 2, 0, 2], [290, 10, 280, 20]
    check(inspect, path, None, 4, FIRST, 290, 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<?xml version="1.0"?>\n<gpx version="1.1"><trk/></gpx>', "GPX, which is not read"),
        ("<!DOCTYPE html><html>404</html>", "a web page"),
        (b"GRIB\0\0\0\x02", "GRIB"),
        ("[" * 200_000, "nested too deeply"),
        ('{"a":' * 200_000, "nested too deeply"),
        (gzip.compress(b"1" * 2**23), "characters in a line"),
        ("a," * 30_000, "20,000 columns"),
        ("a " * 30_000, "20,000 columns"),
    ],
    ids=range(8),
)
def test_what_is_not_read_is_named(inspect, content, cause):
    with pytest.raises(InputError, match=cause):
        inspect(content)


def test_the_limit_on_rows_and_cells_holds_for_every_format(inspect, tmp_path, monkeypatch):
    pyarrow.parquet.write_table(pyarrow.table({"angle": ANGLES}), parquet := tmp_path / "long.parquet")
    with zipfile.ZipFile(book := tmp_path / "full.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", '<c r="A1"/>' * 4)
    monkeypatch.setattr(limits, "MOST_ROWS", 3)
    monkeypatch.setattr(limits, "MOST_WORKBOOK_CELLS", 3)
    for content in (lines("dir", "{a}"), parquet, profile(tmp_path / "long.nc", [1] * 4), book):
        with pytest.raises(InputError, match="over the limit of 3 "):
            inspect(content)


def test_the_limit_on_cells_counts_the_rows_that_a_text_file_has(inspect, read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 2 * len(TIMES))
    table = lines("time,dir", "{t},{a}")
    assert "kept 48 of 48 rows" in inspect(table)[0]
    with pytest.raises(InputError, match="over the limit of 96 cells"):
        read(table + "2024-04-01 00:00:00,5\n")


PUBLIC = {
    "kma_asos.csv": ("--scale 10", 171, "2018-01-02T00:00", 290),
    "columbus_gps.csv": ("--date-order ymd", 400, "2025-07-24T17:34:18", 0),
    "bom_daily.csv": ("--angle: '9am wind direction'", 10, "2017-11-01T00:00", 270),
    "met_eireann_daily.csv": ("--angle: 'ddhm'", 240, "2018-04-01", 90),
    "movebank.csv": ("--sensor individual-local-identifier", 110, "2019-05-10T09:01:39", 45.16, 2),
    "imos_adcp_bins.nc": (r"--u 'UCUR\[1\]' --v 'VCUR\[1\]'", 51, "2018-12-13T08:00", 23.04),
    "imos_adcp_qc.nc": (None, 98, "2018-08-16T08:00", 30.06, 1, "--u UCUR[18] --v VCUR[18]"),
    "imos_hourly_ragged.nc": (None, 600, "2018-08-16T08:00", 318.08, 5),
    "jma_hourly.csv": (None, 24, "-", 315),
    "pandas_to_json_default.json": (None, 240, FIRST, 357.1),
    "pandas_to_json_split.json": (None, 240, FIRST, 357.1),
    "xlsx_side_note.xlsx": (None, 240, FIRST, 357.1),
    "limit_stray_cell.xlsx": (None, 50, "2024-01-01T00:00", 100),
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_samples(inspect, real_data, name):
    check(inspect, real_data / "misread" / "guesses" / name, *PUBLIC[name])
