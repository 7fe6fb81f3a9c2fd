import io
import json
import sys
import zipfile
from functools import reduce

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pcid_monitor.errors import InputError
from tests.inputs.files.test_reader import ANGLES, CLEAN, EXPECTED, MOMENTS, samples, table
from tests.inputs.mangling import mangled

TIMES = [time for time, _ in EXPECTED]
ROWS = [list(row) for row in zip(TIMES, ANGLES, strict=True)]


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def parquet():
    index = pd.DatetimeIndex(MOMENTS, name="stamp").tz_convert("Asia/Tokyo")
    return pd.DataFrame({"yaw": np.float32(ANGLES), "notes": [[1]] * 6}, index).to_parquet()


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Wind")
    for row in (
        ["Harbour"],
        [],
        ["When", "Direction"],
        *([t.replace(tzinfo=None), a] for t, a in zip(MOMENTS, ANGLES, strict=True)),
    ):
        sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def netcdf(form="NETCDF4", stations=()):
    """Packed, with a fill value and a calm after the samples, and a second time axis."""
    dataset = netCDF4.Dataset("made", "w", format=form, memory=1000)
    for name, size in {"tempTime": 2, "t": 8, "lat": 1, "station": max(len(stations), 1)}.items():
        dataset.createDimension(name, size)
    for name in ("tempTime", "t"):
        time = dataset.createVariable(name, "f8", (name,))
        time.units, time[:] = "days since 2024-03-12 23:30:00 +02:00", np.arange(len(time)) / 24
    if stations:
        ids = dataset.createVariable("buoy", str, ("station",))
        ids.cf_role, ids[:] = "timeseries_id", np.array(stations, object)
    for name, meaning, values in (("x1", "wind_from_direction", [*ANGLES, -1, 0]), ("x2", "wind_speed", [5] * 7 + [0])):
        variable = dataset.createVariable(name, "i2", ("t", "station", "lat"), fill_value=-32000)
        variable.standard_name, variable.scale_factor = meaning, 0.25
        variable[:] = np.ma.masked_less(np.repeat(values, variable.shape[1]).reshape(variable.shape), 0)
    return bytes(dataset.close())


def sentence(body):
    return f"${body}*{reduce(int.__xor__, body.encode()):02X}\r\n"


def nmea():
    lines = (
        sentence(f"GPRMC,{t:%H%M%S},A,5000.0,N,00100.0,W,5.0,80.0,{t:%d%m%y},,,A")
        + sentence(f"HEHDT,{a},T")
        + sentence("SDDPT,8.2,0.4")
        for t, a in zip(MOMENTS, ANGLES, strict=True)
    )
    return ("".join(lines) + "$HEHDT,200.0,T*00\r\n$HEHDT,2").encode()


FILES = {
    "parallel arrays": json.dumps({"hourly_units": {"d": "°"}, "hourly": {"time": TIMES, "direction": ANGLES}}),
    "named columns": json.dumps(
        {"table": {"columnNames": ["time", "wd"], "columnUnits": ["UTC", "deg"], "rows": ROWS}}
    ),
    "deep table": json.dumps({"results": [{"series": [{"columns": ["time", "wd"], "values": ROWS}]}]}, indent=1),
    "later list": json.dumps(
        {"notice": [{"text": "x"}] * 9, "data": [{"time": time, "wind_dir": a} for time, a in ROWS]}
    ),
    "rows with a header": json.dumps([["time", "wd"], *ROWS]),
    "zip": zipped(**{"README.txt": "about", "__MACOSX/._wind.csv": "x", "wind.csv": CLEAN}),
    "parquet": parquet(),
    "xlsx": workbook(),
    "netcdf 4": netcdf(),
    "netcdf 3": netcdf("NETCDF3_CLASSIC"),
    "stamped nmea": table("", "{t:%FT%TZ} $HCHDG,{a},,,3.0,W"),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_clean_result(read, name):
    assert samples(read(FILES[name])) == EXPECTED


def test_a_netcdf_file_of_several_stations(read):
    recording = read(netcdf(stations=["north", "south"]))
    assert [(series.sensor, series.degrees.tolist()) for series in recording.series] == [
        (name, [angle % 360 for angle in ANGLES]) for name in ("north", "south")
    ]


def test_nmea_takes_its_times_from_rmc_and_leaves_out_damaged_sentences(read):
    recording = read(nmea(), angle=("hdt",))
    assert samples(recording) == EXPECTED and len(recording.notes) == 2
    with pytest.raises(InputError, match="--angle: RMC, HDT"):
        read(nmea())


def test_nmea_keeps_instruments_and_references_apart(read):
    bodies = [
        "WIMWV,10,R,5,N,A",
        "WIMWV,20,T,5,N,A",
        "WIMWV,30,T,5,N,V",
        "HEHDT,40,T",
        "GPHDT,50,T",
        "GPVTG,60,T,,M,5,N,9,K,N",
    ]
    recording = read("".join(map(sentence, bodies)), angle=("MWV", "HDT", "VTG"))
    assert {one.channel: one.degrees.tolist() for one in recording.series} == {
        "MWV-R": [10],
        "MWV-T": [20],
        "HEHDT": [40],
        "GPHDT": [50],
    }


def test_a_zip_of_several_tables_needs_a_choice(read):
    content = zipped(**{"a.csv": CLEAN, "b.csv": "time,angle\n1,5"})
    with pytest.raises(InputError, match=r"--table: 'a\.csv', 'b\.csv'"):
        read(content)
    assert samples(read(content, table="a.csv")) == EXPECTED


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("parquet", "pyarrow", "parquet"), ("xlsx", "python_calamine", "excel"), ("netcdf 3", "netCDF4", "netcdf")],
)
def test_a_missing_extra_is_named(read, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"install pcid-monitor\[{extra}\]"):
        read(FILES[name])


@pytest.mark.parametrize("name", ["zip", "parquet", "xlsx", "netcdf 4"])
def test_a_binary_file_that_is_cut_short_is_refused(read, name):
    with pytest.raises(InputError, match="cannot read"):
        read(FILES[name][: min(len(FILES[name]) // 2, 2000)])


TEXTS = [text.encode() for text in FILES.values() if isinstance(text, str)]
TEXTS += [
    FILES["zip"],
    nmea(),
    CLEAN.encode("utf-16"),
    ("Time zone: -5\n" + table("year,doy,hhmm,u,v", "{t:%Y,%j,%H%M},{a},1")).encode(),
]
TEXTS += [
    table(*form).encode()
    for form in [("", "{t:%Y %m %d %H} {a}"), ("Date;Time;Dir;Speed", "{t:%d.%m.%y;%H:%M};{comma};0")]
]


@settings(max_examples=600, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(TEXTS).flatmap(mangled))
def test_cut_and_mangled_files_give_samples_or_a_named_error(read, content):
    try:
        found = samples(read(content))
    except InputError as error:
        assert "data.txt" in str(error)
    else:
        assert found and all(0 <= degrees <= 360 for _, degrees in found)
