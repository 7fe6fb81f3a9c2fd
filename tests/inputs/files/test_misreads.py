"""Each kind of file that was once misread without a word: a look-alike of our own, and the public samples."""

import numpy as np
import pytest

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.reader import read_file
from pcid_monitor.monitor.sample import iso_time
from tests.inputs.files.test_reader import ANGLES, EXPECTED, MOMENTS, samples, table


def hourly(header, rows):
    return header + "\n" + "".join(f"2024-03-{1 + n // 24:02} {n % 24:02}:00,{row}\n" for n, row in enumerate(rows))


def degrees(recording):
    (series,) = recording.series
    return series.degrees.round(2).tolist()


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("time,Direction (10's deg)", [27, 36, 99], {}),
        ("time,dir\n,tens of degrees", [27, 36], {}),
        ("time,hdg_cdeg", [27000, 36000, 65535], {}),
        ("time,dir [0.1°]", [2700, 3600, 9999], {}),
        ("time,dir", [27, 0], {"scale": 10}),
    ],
)
def test_scales(read, header, cells, options):
    assert degrees(read(hourly(header, cells), **options)) == [270, 0]


@pytest.mark.parametrize(("cells", "flag"), [(range(1, 37), "--scale 10"), (range(0, 36000, 900), "--scale 0.01")])
def test_an_unstated_scale_is_doubted(read, cells, flag):
    with pytest.raises(InputError, match=flag):
        read(hourly("time,dir", cells))
    assert len(read(hourly("time,dir", cells), scale=1 if max(cells) < 99 else 0.01)) == len(cells)


def test_calms_go_by_the_matching_speed_and_only_for_wind(read):
    content = hourly(
        "time,Dir10m,Spd10m,Dir80m,Spd80m,Gust80m,heading", ["0,0,0,5,0,0", "0,3,0,0,4,0", "90,0,90,0,0,90"]
    )
    for name, first_hour, count in (("Dir10m", 1, 2), ("Dir80m", 0, 2), ("heading", 0, 3)):
        (series,) = read(content, angle=(name,)).series
        assert (iso_time(int(series.times[0]))[12], len(series.times)) == (str(first_hour), count)
    assert "--keep-calms" in read(content, angle=("Dir10m",)).notes[0]
    assert len(read(content, angle=("Dir10m",), keep_calms=True)) == 3


def test_a_named_speed_of_0_is_a_calm_whatever_the_direction(read):
    content = hourly("time,dir,speed", ["90,0", "91,0.1", "92,", "93,5"])
    assert degrees(read(content, speed="speed")) == [91, 92, 93]
    assert degrees(read(content, speed="speed", min_speed=0)) == [91, 93]
    assert degrees(read(content, speed="speed", keep_calms=True)) == [90, 91, 92, 93]


def test_knmi_writes_0_for_calm_and_990_for_variable_whatever_the_speed(read):
    rows = "".join(f"  260,20240301,{hour:5},{angle:5},   20\n" for hour, angle in [(22, 0), (23, 990), (24, 360)])
    assert samples(read("DD = wind direction; 0=calm\n\n# STN,YYYYMMDD,   HH,   DD,   FF\n\n" + rows)) == [
        ("2024-03-02T00:00:00Z", 0)
    ]


def test_ais_markers_and_an_unwrapped_yaw(read):
    content = hourly("time,mmsi,cog,heading", ["1,360,511", "1,12,10", "1,360.0,511"])
    assert [degrees(read(content, angle=(name,))) for name in ("cog", "heading")] == [[12], [10]]
    assert degrees(read(hourly("time,yaw", [505, 511, 511, 517]))) == [145, 151, 151, 157]
    assert degrees(read(hourly("time,course", [360, 5]))) == [0, 5]


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("", "{t:%d %m %y %H%M} {a} 7", {"time": tuple("1234"), "date_order": "dmy", "angle": ("5",)}),
        ("a,b,c,d,e,dir", "{t:%m,%d,%Y,%H,%M},{a}", {"time": tuple("abcde"), "date_order": "mdy"}),
        (
            "day,month,year,hour,minute,dir",
            "{t:%d,%m,%Y,%H,%M},{a}",
            {"time": ("day", "month", "year", "hour", "minute")},
        ),
        ("year,doy,hhmm,dir", "{t:%Y,%j,%-H%M},{a}", {}),
        ("Year,Day,Time,dir", "{t:%Y,%-j,%-H%M},{a}", {}),
        ("", "101,{t:%Y,%-j,%-H%M},{a}", {"angle": ("5",)}),
        ("", "{t:%Y %m %d %H%M} {a}", {}),
        ("date,hour,minute,dir", "{t:%Y-%m-%d,%-H,%M},{a}", {}),
        ("year,month,day,time,dir", "{t:%Y,%m,%d,%H:%M},{a}", {}),
    ],
)
def test_times_in_several_columns(read, header, row, options):
    assert samples(read(table(header, row), **options)) == EXPECTED


def test_short_clocks_and_bare_hours(read):
    clocks = read("Date\tTime\tDir\n3/13/24\t12:30 a\tN\n3/13/24\t1:00 p\tSE\n")
    assert samples(clocks) == [("2024-03-13T00:30:00Z", 0), ("2024-03-13T13:00:00Z", 135)]
    hours = read("".join(f"2024-03-13,{hour},{200 + hour % 3}\n" for hour in range(24)))
    assert samples(hours)[-1] == ("2024-03-13T23:00:00Z", 202)


def test_two_digit_parts_that_do_not_start_with_the_year_are_refused(read):
    with pytest.raises(InputError, match="--date-order"):
        read(table("", "{t:%d %m %y %H%M} {a}"), time=tuple("1234"))


@pytest.mark.parametrize(
    ("preamble", "column"),
    [
        ("Time Zone:,-5\n", "time"),
        ("# timezone: America/Lima\n", "time"),
        ("Timezone,(UTC-05:00) Eastern\n", "time"),
        ("lat,lon,utc_offset_seconds,timezone\n1,2,-18000,America/New_York\n\n", "time"),
        ("", '"Date Time, GMT-05:00"'),
    ],
)
def test_a_stated_zone(read, preamble, column):
    content = preamble + hourly(f"{column},dir", [100] * 3)
    assert samples(read(content))[0][0] == "2024-03-01T05:00:00Z"
    assert samples(read(content, timezone="UTC"))[0][0] == "2024-03-01T00:00:00Z"


def test_an_unknown_zone_is_refused_only_where_it_matters(read):
    with pytest.raises(InputError, match=r"'Ship time'.*--timezone"):
        read("Time zone: Ship time\n" + hourly("time,dir", [100] * 3))
    assert samples(read("Time zone: Ship time\n" + table("time,dir", "{t:%FT%TZ},{a}"))) == EXPECTED


def test_copied_rows_are_left_out_and_other_repeats_are_explained(read):
    rows = table("time,dir", "{t:%F %T},{a}").splitlines(keepends=True)
    assert samples(read("".join(rows + rows[1:]))) == EXPECTED
    autumn = "time,dir\n" + "".join(f"2024-10-27 0{hour}:00,{100 + n}\n" for n, hour in enumerate([0, 1, 2, 2, 3, 4]))
    assert "daylight saving" in read(autumn).notes[-1] and not read(autumn, timezone="Europe/Paris").notes
    assert "--sensor" in read("time,dir\n1,100\n1,200\n2,101\n2,201\n").notes[-1]


@pytest.mark.parametrize("name", ["entity_id", "MMSI", "Wind_turbine_name", "TurbineName"])
def test_sensor_columns(read, name):
    assert [one.sensor for one in read(hourly(f"time,{name},dir", ["a,100", "b,200"])).series] == ["a", "b"]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("time,entity_id,state", ["vane.speed,3", "vane.bearing,200"]),
        ("time,parameter,value", ["temperature,3", "wind_direction,200"]),
    ],
)
def test_only_the_directions_of_a_long_table_are_taken(read, header, rows):
    assert degrees(read(hourly(header, rows))) == [200]


@pytest.mark.parametrize("name", ["wind_speed", "sknt", "gust_dir", "Temp", "x\n,m/s"])
def test_another_quantity_is_not_taken_for_the_angle(read, name):
    with pytest.raises(InputError, match="found no column of angles"):
        read(hourly(f"time,{name}", [10, 200, 30]))


def test_a_gusts_direction_gives_way_to_the_winds_in_a_header_of_two_rows(read):
    assert degrees(read(hourly(",Hi,Wind,Wind\ntime,Dir,Dir,Speed", ["NE,North-North-East,3"]))) == [22.5]


def test_the_table_is_found_below_a_long_preamble_or_small_tables_or_by_flag(read):
    wide = table("Timestamp\tA\tB\tC\tDir", "{t:%F %T}\t1.5\t2.5\t3.5\t{a}")
    assert samples(read("".join(f"Channel:\t{n}\nUnits:\tDeg\n" for n in range(300)) + wide)) == EXPECTED
    small = "Station;Number;Height\nPier;7;10\n\nFrom;To;Latitude\n2001-01-01;2024-01-01;57.7\n\n"
    assert samples(read(small + table("Datum;Tid;Riktning", "{t:%F;%T};{a}"))) == EXPECTED
    assert samples(read("time,direction\nx,y\n" + table("when,7", "{t:%F %T},{a}"), header=3, angle=("7",))) == EXPECTED


def test_columns_without_names_are_shown_by_their_values(read):
    with pytest.raises(InputError, match=r"--angle: 2 \(0, 99, 12.5\), 3 \(0, 99, 12.5\)$"):
        read(table("", "{t:%F %T},{a},{a},7"))


def test_components_and_their_conventions(read):
    assert degrees(read(hourly("time,u10,v10", ["3,0", "0,-2", "0,0"]))) == [270, 0]
    assert degrees(read(hourly("time,eastward_sea_water_velocity,northward_sea_water_velocity", ["3,0"]))) == [90]
    assert degrees(read(hourly("time,x,y", ["3,0"]), u="x", v="y", convention="to")) == [90]
    with pytest.raises(InputError, match="--u u10 --v v10; --u u100 --v v100"):
        read(hourly("time,u10,v10,u100,v100", ["3,0,1,1"]))


def test_the_wind_field_of_isd(read):
    cells = ['"250,1,N,0046,1"', '"999,9,C,0000,1"', '"120,3,N,0046,1"', '"999,9,V,0015,1"']
    assert degrees(read(hourly("DATE,WND", cells))) == [250]


def test_since_and_until(read):
    content = table("time,dir", "{t:%F %T},{a}")
    assert degrees(read(content, since=MOMENTS[1].isoformat(), until="2024-03-13")) == ANGLES[1:3]
    with pytest.raises(InputError, match="they run from 2024-03-12T21:30:00Z"):
        read(content, since="2025")


MADE = (240, "2023-01-10T00:00", 244.8)
PUBLIC = {
    "canada_hourly.csv": ({}, 295, "2015-01-01T00:00", 217.0),
    "asos_jfk.csv": ({"angle": ("drct",)}, 384, "2019-11-01T00:24", 274.8),
    "isd_lite_725300.txt": ({"angle": ("8",), "speed": "9"}, 280, "2016-06-15T16:00", 291.8),
    "knmi_209.txt": ({}, 293, "2024-10-17T23:00", 210.4),
    "argonne_tower.data": ({"angle": ("6",), "time": tuple("1234"), "date_order": "dmy"}, 50, "2019-03-01T00:30", 33.5),
    "nrg_logr.dat": ({"angle": ("Ch12_Avg_Deg",)}, 60, "2022-04-18T07:01", 324.2),
    "arm_met.cdf": ({"angle": ("wdir_vec_mean",)}, 1440, "2025-06-19T00:00", 208.9),
    "scada.parquet": ({"angle": ("YawAngleMean",)}, 3707, "2023-07-01T04:00", 346.1),
    "made_ais_marinecadastre.csv": ({"angle": ("Heading", "COG")}, 200, MADE[1], 255.5),
    "made_davis.txt": ({"angle": ("9",)}, *MADE),
    "made_meteostat_bulk.csv": ({"angle": ("8",)}, *MADE),
    "made_openmeteo_tz.csv": ({}, 240, "2023-01-09T13:00", 244.8),
    "made_bom.json": ({"time": ("aifstime_utc",)}, *MADE),
    "made_smhi.csv": ({"angle": ("Vindriktning",)}, *MADE),
    "made_wunderground.csv": ({}, *MADE[:2], 225.0),
    "made_nmea.log": ({"angle": ("HDT",)}, 240, "2023-01-10T23:58", 34.7),
    **{
        f"made_{name}": ({}, *MADE)
        for name in ("homeassistant.csv", "dup_times.csv", "openmeteo.json", "isd_global_hourly.csv", "uv.csv")
    },
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_samples(real_data, name):
    options, count, first, mean = PUBLIC[name]
    series = read_file(str(real_data / "misread" / name), FileOptions(**options)).series[0]
    assert (len(series.times), iso_time(int(series.times[0]))[:16]) == (count, first)
    assert np.angle(np.exp(1j * np.radians(series.degrees)).sum(), deg=True) % 360 == pytest.approx(mean, abs=0.11)
