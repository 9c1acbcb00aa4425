from pathlib import Path

import pytest
from astropy.time import Time
from astropy.utils import iers

from xiveto.errors import InputError
from xiveto.sections.triggers import Trigger, TriggerDefaults, targets

GPS = 1187008884.0  # 2017-08-17 12:41:06 UTC


def read(text, encoding="utf-8", **defaults):
    (path := Path("triggers.csv").absolute()).write_bytes(text.encode(encoding))
    return targets(str(path), TriggerDefaults(**defaults))


@pytest.mark.parametrize(
    "text",
    [
        "name,time,ra,dec,radius\nA,1187008884,197.45,-23.38,0.5\n",
        (
            "\ufeffMy bursts, 2017\r\n\r\nDec (deg),RA (deg),GRB,Trigger time (UTC),Error radius (arcmin)\r\n"
            "−23.38,197.45,A,2017-08-17T12:41:06Z,30\r\n,,,,\r\n"
        ),
        'name,notes,time,ra,dec,radius\nA,"seen by\nFermi, ""GBM""",1187008884,197.45,-23.38,1800"\n',
        "name;gps;ra;dec;radius\nA;1.187.008.884;197,45;-23,38;0,5\n",
        "name;mjd;ra;dec;err_rad\nA;57982,528541667;197,45;-23,38;0,5\n",
        "name\tdate\ttime\tRAJ2000\tDEJ2000\tpos_err\nA\t2017/08/17\t12:41:06\t13 09 48\t-23 22 48\t30'\n",
        "|name|trigger_time|ra|dec|error|\n|-|-|-|-|-|\n|A |2017-08-17 12:41:06|13:09:48|-23:22:48|0.5|\n",
        "# name time ra dec radius\nA 2017-08-17 12:41:06 13h09m48s -23d22m48s 1800arcsec # the merger\n",
        "id  name  JD  ra (h)  dec  radius\n7  A  2457983.028541667  13.163333333  -23 22 48  0.5\n",
        (
            '# %ECSV 1.0\n# - {name: ra}\nname gps utc ra_rad dec radius\nA "1,187,008,884" '
            '"2017-08-17 12:41:06" 3.446152608 -23.38 0.5\n'
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_tables_as_people_have_them(text, encoding):
    (target,), _ = read(text, encoding)
    assert (target.name, target.time) == ("A", pytest.approx(GPS, abs=1e-3, rel=0))
    assert (target.direction.ra, target.direction.dec, target.direction.radius) == pytest.approx(
        (197.45, -23.38, 0.5)
    )


def test_empty_cells_take_the_defaults_and_other_columns_are_named():
    Path("m.fits").touch()
    text = (
        "gps,ra,dec,radius,window_start,window_end,distance (kpc),skymap,t90\n"
        f"{GPS + 9},1,2,N/A,,,,,3\n{GPS},1,2,0,-4,1600,8.7,,3\n{GPS + 20},1,2,3,,,,m.fits\n"
    )
    (own, bare, mapped), unused = read(text, window=[-1, 5], radius=4)
    assert (own.window, own.direction.radius, own.distance) == (
        (GPS - 4, GPS + 1600),
        0,
        pytest.approx(0.0087),
    )
    assert (bare.name, bare.window, bare.direction.radius) == ("GPS1187008893.00", (GPS + 8, GPS + 14), 4)
    assert (bare.radius_assumed, own.radius_assumed, unused) == (
        True,
        False,
        ["the table's column(s) t90 are not used"],
    )
    assert (mapped.direction.skymap, mapped.direction.ra) == (str(Path("m.fits").absolute()), None)


@pytest.mark.parametrize(
    ("heading", "row", "message"),
    [
        ("time", "B,,1,2", "the time is missing"),
        ("time", "B,2017-08-17,1,2", "lacks a date or clock"),
        ("time", "B,01/02/2024 10:00,1,2", "ambiguous: the day or the month may be first"),
        ("time", "B,last night,1,2", "no GPS time, nor UTC"),
        ("time", "B,1.187E+09,1,2", "rounded"),
        ("time", "B,524666471,1,2", "no GPS time, MJD or JD"),
        ("gps", "B,57982.5,1,2", "not on the scale"),
        ("time", f"B,{GPS},1,95", "dec: should be less"),
        ("time", f"B,{GPS},,2", "ra: is missing"),
        ("time", f"B,{GPS},1,2,3", "5 cells"),
        ("time", f"A,{GPS},1,2", "A is also in line 3"),
    ],
)
def test_a_bad_row_is_named_by_its_line(heading, row, message):
    with pytest.raises(InputError, match=rf"triggers\.csv, line 5: .*{message}"):
        read(f"# bursts\nname,{heading},ra,dec\nA,{GPS},1,2\n\n{row}\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,ra,dec\nA,1,2\n", "no line names the columns"),
        ("", "holds no table"),
        (f'name,time,ra,dec\n"A,{GPS},1,2\nB,{GPS},1,2\n', "line 2: a quotation mark is not closed"),
        ("time,ra,dec\n", "no trigger"),
        ("met,ra,dec\n700000000,1,2\n", "another clock"),
        (f"gps,mjd,ra,dec\n{GPS},57982.6,1,2\n", "differ by"),
        (f"gps,ra,dec,radius (km)\n{GPS},1,2,3\n", "unit of radius"),
        (f"gps,ra,dec,radius,error\n{GPS},1,2,3,4\n", "mean the same"),
        (f"gps;ra;dec;distance\n{GPS};1;2;1,200\n", "not a number"),
    ],
)
def test_what_cannot_be_told_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("time", [GPS, "2017-08-17 12:41:06", 57982.528541667, "MJD 57982.528541667"])
def test_a_time_in_the_config(time):
    assert Trigger(time=time, sky="all").time == pytest.approx(GPS, abs=1e-3, rel=0)


def test_fermis_bursts_have_astropys_times(data):
    import pandas as pd

    path = data / "triggers/fermi_gbm_bursts.csv"
    found, unused = targets(str(path), TriggerDefaults())
    rows = pd.read_csv(path).set_index("name").loc[[target.name for target in found]]
    with iers.conf.set_temp("auto_download", False):
        expected = Time(rows.trigger_mjd_utc.to_numpy(), format="mjd", scale="utc").gps
    errors = abs(expected - [target.time for target in found])
    assert (len(found), unused) == (4041, ["the table's column(s) t90, t90_start, fluence are not used"])
    # Astropy stretches a day with a leap second, and Fermi does not.
    assert (errors.max() < 1, (errors > 1e-3).sum() < 10) == (True, True)
