"""No zone, scale or epoch of a trigger's time is dropped."""

import pytest
from support.triggers import gps_of, only, read_text

from xiveto.errors import InputError
from xiveto.io.dates import utc_of
from xiveto.io.values import RESOLVED
from xiveto.sections.triggers import Trigger

UTC = "2020-02-10 18:25:40"
GPS = 1265394358


def table(headings, *rows, above=""):
    return f"{above}{headings};ra;dec\n" + "".join(f"{row};1;2\n" for row in rows)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Time (JST)", "2020-02-11 03:25:40"),
        ("timeJST", "2020-02-11 03:25:40"),
        ("Time [UTC+9]", "2020-02-11 03:25:40"),
        ("time (UTC−03:30)", "2020-02-10 14:55:40"),
        ("time (America/New_York)", "2020-02-10 13:25:40"),
        ("Date (JST);Time", "2020-02-11;3:25:40"),
        ("date;time", "20200210;18:25:40"),
        ("gps_seconds;gps_ns", f"{GPS};0"),
        ("date;time_cet", "2020-02-10;19:25:40"),
        ("time;timezone", "2020-02-11 03:25:40;JST"),
        ("time;scale", "2020-02-10 18:26:17;TAI"),
        ("time", "2020-02-11 03:25:40 JST"),
        ("time", "2020-02-11T03:25:40+09:00"),
        ("time_tt", "2020-02-10T18:26:49.184"),
        ("TAI", "2020-02-10T18:26:17"),
        ("MJD (TT)", f"{58889 + (18 * 3600 + 26 * 60 + 49.184) / 86400:.10f}"),
        ("unix", "1581359140"),
        ("timestamp (Unix, ms)", "1581359140000"),
        ("gps_time [s]", str(GPS)),
        ("met;utc", f"603051945;{UTC}"),
        ("local time;utc", f"2020-02-11 07:00:00;{UTC}"),
        ("gps;discovery date", f"{GPS};2020-02-14 01:00:00"),
        ("Discovery Date (UT)", UTC),
        ("Trigger time (yyyy-mm-dd hh:mm:ss)", UTC),
        ("time (dd/mm/yyyy hh:mm:ss)", "10/02/2020 18:25:40"),
        ("date (yy/mm/dd);time", "20/02/10;18:25:40"),
        ("time", "2020 Feb 10 18:25:40 UT"),
        ("time", "Mon, 10 February 2020 18:25:40 GMT"),
        ("time", "Feb 10, 2020 6:25:40 PM"),
        ("time", "10-Feb-2020 18h25m40s"),
        ("time", "20200210T182540Z"),
        ("time", f"2020 Feb. {10 + (18 * 3600 + 25 * 60 + 40) / 86400:.9f}"),
    ],
)
def test_one_moment_in_many_words(headings, cells):
    assert gps_of(UTC) == pytest.approx(GPS, abs=1e-6, rel=0)
    assert only(table(headings, cells)).time == pytest.approx(GPS, abs=1e-4, rel=0)


@pytest.mark.parametrize(
    ("above", "cell"),
    [
        ("# TIMESYS = 'TT' / the scale\n", "2020-02-10 18:26:49.184"),
        ("# time zone: +09:00\n", "2020-02-11 03:25:40"),
        ("All times are in JST\n", "2020-02-11 03:25:40"),
        ("# Time of download 2021-01-01 10:00:00 CET\n", UTC),
        ("# TIMESYS = TT\n", str(GPS)),
    ],
)
def test_what_stands_above_the_header_counts_too(above, cell):
    heading = "gps" if cell.isdigit() else "time"
    assert only(table(heading, cell, above=above)).time == pytest.approx(GPS, abs=1e-4, rel=0)


@pytest.mark.parametrize("time", ["2019-11-08 4:18:09", "2019 Nov 8 04:18:09 UT", "8 Nov 2019, 04:18:09"])
def test_a_table_and_the_config_take_the_same_dates(time):
    assert only(table("utc", time)).time == Trigger(time=time, sky="all").time == 1257221907


def test_a_leap_second():
    gps = only(table("utc", "2016-12-31 23:59:60.5")).time
    assert gps == pytest.approx(gps_of("2016-12-31 23:59:60.5"), abs=1e-6, rel=0)
    assert utc_of(gps) == "2016-12-31 23:59:60.500"


@pytest.mark.parametrize(("other", "first"), [("25/02/2020", "2020-02-01"), ("02/25/2020", "2020-01-02")])
def test_another_row_says_whether_the_day_is_first(other, first):
    found, _ = read_text(table("date;time", "01/02/2020;10:00:00", f"{other};10:00:00"))
    assert [t.time for t in found] == pytest.approx(
        [gps_of(f"{d} 10:00") for d in (first, "2020-02-25")], abs=1e-6, rel=0
    )


@pytest.mark.parametrize(
    ("headings", "cells", "words"),
    [
        ("Time (CST)", UTC, "CST is no certain zone"),
        ("time_local", UTC, "LOCAL is no certain zone"),
        ("Time (Beijing)", UTC, "'beijing' is unknown"),
        ("time (BJD)", "2458890.26", "BJD"),
        ("time", f"{UTC} IST", "IST is no certain zone"),
        ("time;timesys", f"{UTC};SPACECRAFT", "'spacecraft' is unknown"),
        ("time_tt", f"{UTC}Z", "the column is in TT"),
        ("time (GPS)", UTC, "not on the scale"),
        ("time (TT)", str(GPS), "unknown epoch"),
        ("date (UT);time (JST)", "2020-02-10;18:25:40", "zone is not that of date"),
        ("timestamp", "1576960753", "as GPS it is 2029-12-25, but it may be Unix time"),
        ("T0", "699896651.67", "as GPS it is 2002-03-11, but it may be mission time"),
        ("time", "43871.7678", "spreadsheet's day number, 2020-02-10"),
        ("time", "10/02/20 18:25:40", "year has two digits"),
        ("time", "2020-02-30 18:25:40", "no GPS time, nor UTC"),
        ("obs_date;trigger_date;time", "2019-07-30;2019-07-28;06:45:10", "obs_date.*trigger_date differ"),
        ("date;time [s]", "2020-02-10;58889.5", "no GPS time, MJD or JD"),
        ("date;time", "2020-02-10;66340.0", "not on the day that date gives"),
    ],
)
def test_a_time_that_cannot_be_told_is_refused_by_name(headings, cells, words):
    with pytest.raises(InputError, match=f"line 2: .*{words}"):
        read_text(table(headings, cells))


def test_the_config_says_which_date_is_meant():
    text = table("obs_date;trigger_date;time", "2019-07-30;2019-07-28;06:45:10")
    assert only(text, time=["trigger_date", "time"]).time == 1248331528


def test_a_heading_says_which_epoch_is_meant():
    assert only(table("unix", 1576960753)).time == 1260995971
    assert only(table("gps", 1576960753)).time == 1576960753


@pytest.mark.parametrize(
    ("heading", "seconds", "doubt"),
    [
        ("time", 1450000000, "Unix time"),
        ("t0", 750000000, "mission time"),
        ("time", GPS, ""),
        ("gps", 750000000, ""),
    ],
)
def test_seconds_that_may_be_of_another_epoch_are_doubted(heading, seconds, doubt):
    target = only(table(heading, seconds))
    assert (target.time, target.origin.doubt.partition("may be ")[2]) == (seconds, doubt)


@pytest.mark.parametrize(("time", "error"), [("58932", 43200), ("58932.37", 432), ("2020-03-24 08:52", 60)])
def test_the_digits_say_how_good_a_time_is(time, error):
    errors = only(table("time", time)).origin.error, Trigger(time=time, sky="all").origin.error
    assert errors == pytest.approx((error, error))


def test_of_two_times_that_agree_within_their_digits_the_finer_counts():
    target = only(table("utc;mjd", "2020-03-24 08:52:51;58932.3700"))
    assert (target.time, target.origin.columns["time"]) == (1269075189, "utc")


def test_old_bursts_do_not_stop_a_catalogue():
    (old, new), notes = read_text(table("mjd", "50576.90405093", "58692.28136574", "43937.66"))
    assert (old.time, new.time) == pytest.approx(
        (gps_of(50576.90405093, format="mjd"), 1248331528), abs=1e-3, rel=0
    )
    assert notes == ["1 row(s) from before 1981 are left out, such as line 4"]
    assert Trigger.model_validate({"time": old.time, "sky": "all"}, context=RESOLVED).time == old.time
