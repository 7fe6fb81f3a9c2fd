import gzip
import json
from datetime import UTC, datetime, timedelta

import pytest

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import content as file_content
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.reader import read_file
from pcid_monitor.monitor.sample import iso_time

MOMENTS = [datetime(2024, 3, 12, 21, 30, tzinfo=UTC) + timedelta(hours=hour) for hour in range(6)]
ANGLES = [0, 99, 12.5, 360, 271.25, 45]
EXPECTED = [(f"{moment:%Y-%m-%dT%H:%M:%S}Z", angle % 360) for moment, angle in zip(MOMENTS, ANGLES, strict=True)]


def table(header, row, order=1):
    lines = [
        row.format(t=moment, a=angle, comma=str(angle).replace(".", ","), s=int(moment.timestamp()))
        for moment, angle in zip(MOMENTS, ANGLES, strict=True)
    ]
    return "\n".join([header, *lines[::order]]) + "\n"


CLEAN = table("sensor,time,angle", "bóia,{t:%Y-%m-%dT%H:%M:%SZ},{a}")


def samples(recording):
    return [(iso_time(sample.time), sample.degrees) for sample in recording.samples()]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        gzip.compress(CLEAN.encode()),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  |  "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Harbour wind,,\nExported,2024-04-01,\n,,\n" + CLEAN,
        table("Station ; Zeit ; Windrichtung\n;UTC;deg", "bóia;{t:%d.%m.%Y %H:%M};{comma}"),
        table("sensor,time,angle", '"bóia","{t:%b %d, %Y %I:%M %p}","{comma}"', order=-1),
        table("sensor time angle", "bóia {t:%Y-%m-%d %H:%M:%S} {a}"),
        table("", '{{"sensor": "bóia", "time": {s}000, "wind": {{"direction": {a}}}}}'),
        json.dumps([{"sensor": "bóia", "time": time, "angle": angle} for time, angle in EXPECTED], indent=1),
    ],
    ids=range(17),
)
def test_resaved_forms_give_the_clean_result(read, content):
    recording = read(content)
    assert samples(recording) == EXPECTED
    assert [series.sensor for series in recording.series] == ["bóia"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,dir", "{s},{a}"),
        ("time,dir", "{s}000000000,{a}"),
        ("time,dir", "{t:%Y%m%d%H%M},{a}"),
        ("time,dir", "{t:%m/%d/%y %H:%M},{a}"),
        ("time,dir", "{t:%d-%b-%Y %H:%M:%S} GMT,{a}°"),
        ("time,dir", "{t:%Y/%m/%d %H:%M}:00.000+00:00,{a}"),
        ("Date,Time,Heading", "{t:%d/%m/%Y},{t:%H:%M},{a}"),
        ("Data;Hora UTC;Direção;", "{t:%Y/%m/%d};{t:%H%M} UTC;{comma};"),
        ("year,month,day,hour,minute,azimuth", "{t:%Y,%m,%d,%H,%M},{a}"),
        ("#YY  MM DD hh mm WDIR WSPD\n#yr  mo dy hr mn degT m/s", "{t:%Y %m %d %H %M} {a} 4.0"),
        ("YY MM DD hh mm WD WSPD", "{t:%y %m %d %H %M} {a} 4.0"),
        ("", "{t:%Y-%m-%d %H:%M},{a}"),
    ],
)
def test_time_spellings(read, header, row):
    assert samples(read(table(header, row))) == EXPECTED


@pytest.mark.parametrize(
    ("content", "options", "time"),
    [
        ("time,angle\n01/02/2024 10:00,5", {"date_order": "mdy"}, "2024-01-02T10:00:00Z"),
        ("time,angle\n45363.5,5", {"time_format": "excel"}, "2024-03-12T12:00:00Z"),
        ("time,angle\n2024-072 05h,5", {"time_format": "%Y-%j %Hh"}, "2024-03-12T05:00:00Z"),
        ("time,angle\n2024-07-01 14:00,5", {"timezone": "Europe/Berlin"}, "2024-07-01T12:00:00Z"),
        ("time,angle\n2019112700,5", {}, "2019-11-27T00:00:00Z"),
        ("time,angle\n31.12.2023 24:00,5", {}, "2024-01-01T00:00:00Z"),
    ],
)
def test_one_time(read, content, options, time):
    assert samples(read(content, **options)) == [(time, 5)]


def test_the_hour_that_repeats_in_autumn_stays_in_order(read):
    rows = "".join(f"2024-10-27 {clock},5\n" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00"))
    times = read("time,angle\n" + rows, timezone="Europe/Berlin").series[0].times
    assert set((times[1:] - times[:-1]).tolist()) == {1800 * 10**6}


def test_dates_that_change_form_are_read_right_and_reported(read):
    days = [datetime(2018, 12, 28) + timedelta(days) for days in range(20)]
    recording = read(
        "date,angle\n" + "".join(f"{day:{'%m/%d' if day.year < 2019 else '%d/%m'}/%Y},5\n" for day in days)
    )
    assert [time for time, _ in samples(recording)] == [f"{day.isoformat()}Z" for day in days]
    assert "month/day to day/month at line 7" in " ".join(recording.notes)


def test_missing_markers_never_become_angles_and_skips_are_explained(read):
    cells = ["999", "999.0", "-99.9", "-99", "MM", "NaN", "", "N/A", "oops", "5000", "99", "0", "360", "WSW"]
    recording = read(
        "time,angle\n" + "".join(f"{second},{cell}\n" for second, cell in enumerate(cells)) + "soon,1\n9,1,5"
    )
    assert recording.series[0].degrees.tolist() == [99, 0, 0, 247.5]
    assert recording.notes == [
        "skipped 1 row: more cells than the header has names (first at line 17: '9,1,5')",
        "skipped 1 row: unreadable time (first at line 16: 'soon')",
        "skipped 8 rows: 'angle' is missing (first at line 2: '999')",
        "skipped 1 row: 'angle' is not a number (first at line 10: 'oops')",
        "skipped 1 row: 'angle' is out of range (first at line 11: '5000')",
    ]


def test_bare_columns(read):
    assert read("10\n20.5\n350\n").series[0].degrees.tolist() == [10, 20.5, 350]
    assert read("dir\n10,5\n20\n350,25\n").series[0].degrees.tolist() == [10.5, 20, 350.25]
    assert read("N\nSE\nW\n").series[0].degrees.tolist() == [0, 135, 270]
    assert read("-98\n-99\n-100\n-101\n").series[0].degrees.tolist() == [262, 261, 260, 259]


def test_several_sensors_and_channels_keep_their_order(read):
    recording = read("buoy,time,wd,mwd\na,1,10,20\nb,1,30,\na,2,50,60\n", angle=("wd", "MWD"))
    assert [(sample.sensor, sample.channel, sample.degrees) for sample in recording.samples()] == [
        *[("a", "wd", 10), ("a", "mwd", 20), ("b", "wd", 30), ("a", "wd", 50), ("a", "mwd", 60)]
    ]


def test_a_difference_with_a_speed_gate(read):
    content = "time,top,low,speed\n1,5,355,4\n2,5,100,1\n3,5,999,4\n4,350,10,3\n5,1,1,\n"
    (series,) = read(content, angle=("top",), reference="low", speed="speed", min_speed=3).series
    assert (series.channel, series.difference, series.degrees.tolist()) == ("top-low", True, [10, 340])


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "is empty"),
        ("time,angle\n", {}, "no rows of data"),
        (b"PK\x03\x04...", {}, "not a zip file"),
        (gzip.compress(CLEAN.encode())[:-12], {}, "cannot read"),
        (CLEAN, {"angle": ("angel",)}, "Did you mean 'angle'"),
        ("time,WDIR,MWD\n1,2,3\n", {}, "--angle: 'WDIR', 'MWD'"),
        ("time,angle\n01/02/2024,5\n01/03/2024,6\n", {}, "line 2 .* --date-order"),
        ("time,angle\n13/02/2024,5\n02/20/2024,6\n", {}, "change form: line 2 .* line 3"),
        ("time,angle\n45363.5,5\n", {}, "--time-format excel"),
        ("time,angle\n1.71E+09,5\n", {}, "rounded by a spreadsheet"),
        ("time,angle\nnoon,5\nlater,6\n", {}, "cannot read the times .line 2"),
        ("time,angle\n1,0.5\n2,3.1\n", {}, "--unit rad"),
        (CLEAN, {"unit": "rad"}, "--unit deg"),
        ("time,angle\n1,10,5\n2,11,5\n3,12\n", {}, "more cells than the header"),
        ('time,angle\n1,"5\n' + "2,6\n" * 20, {}, "line 2: a quote is not closed"),
        ("time,angle\n1,999\n", {}, "no valid samples"),
    ],
    ids=range(16),
)
def test_refusals_name_the_cause(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


def test_a_file_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(file_content, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read(gzip.compress(b"1\n" * 2**21))


@pytest.mark.parametrize(
    ("name", "column", "count", "first", "last"),
    [
        ("ndbc/44014h2017.txt", "WDIR", 8654, "2016-12-31T23:50", "2017-12-31T22:50"),
        ("ndbc/44005h2016.txt", "MWD", 4941, "2016-06-04T18:50", "2016-12-31T22:50"),
        ("ndbc/44014h2000.txt", "MWD", 8450, "2000-01-01T00:00", "2000-12-31T23:00"),
        ("ndbc/44014h1993.txt", "WD", 7142, "1993-01-01T00:00", "1993-10-27T15:00"),
        ("ndbc/44013.txt", "WDIR", 6408, "2022-04-21T00:00", "2022-06-05T13:00"),
        ("ndbc/44013.spec", "SwD", 1063, "2022-04-21T00:40", "2022-06-05T12:40"),
        ("ndbc/46002c2016.txt", "WDIR", 28468, "2015-12-31T23:00", "2016-07-18T18:50"),
        ("exports/qld*", None, 43457, "2017-01-01T01:00", "2019-06-30T23:30"),
        ("exports/spotter*.csv", "Mean Direction (deg)", 179, "2021-09-06T07:12", "2021-09-28T13:12"),
        ("exports/erddap*", None, 9271, "2021-11-01T00:04", "2022-11-30T23:04"),
        ("exports/produkt*", None, 13200, "2019-11-27T00:00", "2021-05-29T23:00"),
        ("exports/inmet*", None, 8784, "2020-01-01T00:00", "2020-12-31T23:00"),
        ("exports/campbell*", "Dir78mS", 188, "2016-01-09T15:30", "2016-01-10T23:50"),
        ("mast/three_vanes.csv", "Dir38mS", 73506, "2016-07-01T00:00", "2017-11-23T10:50"),
    ],
)
def test_real_tables(real_data, name, column, count, first, last):
    (series,) = read_file(str(next(real_data.glob(name))), FileOptions(angle=(column,) if column else ())).series
    times = series.times.tolist()
    assert (len(times), iso_time(times[0])[:16], iso_time(times[-1])[:16]) == (count, first, last)
    assert times == sorted(set(times))
