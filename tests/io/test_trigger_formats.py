"""Tables as archives and spreadsheets write them, and tables that are too large."""

import datetime as dt
import gzip
from pathlib import Path

import astropy.units as u
import numpy as np
import openpyxl
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from support.triggers import gps_of, only, place, read_file, read_text

from xiveto.errors import InputError
from xiveto.io import sheets
from xiveto.io.sheets.base import MAX_ROWS

UTC, GPS = "2020-01-15T04:23:09.7", 1263097407.7


def near(gps):
    return pytest.approx(gps, abs=1e-4, rel=0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "form", ["fits", "votable", "hdf5", "ascii.ecsv", "ascii.ipac", "ascii.tdat", "ascii.mrt"]
)
@pytest.mark.parametrize("zipped", [False, True])
def test_every_format_keeps_its_units_and_its_gaps(form, zipped):
    table = Table({"name": ["Q1", "Q2"], "trigger_time": [UTC, "2020-01-16T00:00:00.0"]})
    table["ra"], table["dec"], table["distance"] = [5.0, 1] * u.rad, [-0.25, 1] * u.rad, [4200.0, 1] * u.pc
    table["error_radius"] = MaskedColumn([18.0, 0], mask=[False, True], unit="arcmin")
    table.write(
        path := Path("bursts"),
        format=form,
        **({"path": "t", "serialize_meta": True} if form == "hdf5" else {}),
    )
    if zipped:
        path.write_bytes(gzip.compress(path.read_bytes()))
    (first, second), _ = read_file(path)
    assert (first.name, first.time, second.radius_assumed) == ("Q1", near(GPS), True)
    assert (*place(first), first.distance) == pytest.approx((*np.degrees([5, -0.25]), 0.3, 0.0042))


@pytest.mark.parametrize("name", ["bursts.ecsv", "bursts.fits"])
@pytest.mark.parametrize(
    "time", [Time([GPS], format="gps"), Time([58863.2], format="mjd", scale="tt"), Time([UTC], scale="tdb")]
)
def test_astropys_times_and_places(name, time):
    where = SkyCoord([40] * u.deg, [-10] * u.deg, frame="galactic")
    QTable({"time": time, "place": where, "pos_err": [90] * u.arcsec}).write(name)
    (target,), _ = read_file(name)
    assert (target.time, place(target)) == (
        near(gps_of(time[0])),
        pytest.approx((where.icrs.ra.deg[0], where.icrs.dec.deg[0], 0.025)),
    )


def write_fits(time, **header):
    table = fits.table_to_hdu(Table({"TIME": [time], "RA": [128.41], "DEC": [-45.0]}))
    table.header.update(header)
    fits.HDUList([fits.PrimaryHDU(), fits.table_to_hdu(Table({"START": [1]})), table]).writeto("t.fits")
    return read_file("t.fits").targets[0]


def test_mission_time_counts_from_the_epoch_in_the_header():
    target = write_fits(
        699896651.67, MJDREFI=51910, MJDREFF=7.428703703703703e-4, TIMESYS="TT", TIMEREF="LOCAL"
    )
    assert target.time == near(1362239064.67)


def test_a_headers_scale_and_equinox_are_used():
    target = write_fits("2020-01-15T02:20:19", TIMESYS="TAI", RADESYS="FK4", EQUINOX=1950.0)
    assert (target.time, place(target)[:2]) == (1263090000, pytest.approx((128.832, -45.174), abs=1e-3))
    assert target.origin.columns == {"time": "TIME [TAI]", "ra": "RA [fk4 B1950]", "dec": "DEC [fk4 B1950]"}


@pytest.mark.parametrize(
    ("time", "header", "words"),
    [
        (58863.2, {"TIMESYS": "TDB", "TIMEREF": "SOLARSYSTEM"}, "BARYCENTRIC"),
        (np.float32(GPS), {}, "rounded"),
    ],
)
def test_a_time_that_is_not_the_earths_or_lost_its_digits(time, header, words):
    with pytest.raises(InputError, match=f"row 1: .*{words}"):
        write_fits(time, **header)


def test_a_votables_systems():
    target = only("""<?xml version="1.0"?><VOTABLE version="1.4" xmlns="http://www.ivoa.net/xml/VOTable/v1.3">
<RESOURCE><COOSYS ID="old" system="eq_FK4" equinox="B1950"/>
<TIMESYS ID="clock" timescale="TT" refposition="GEOCENTER" timeorigin="2450000"/><TABLE>
<FIELD name="time" datatype="double" unit="d" ref="clock"/>
<FIELD name="ra" datatype="char" arraysize="*" unit='"h:m:s"' ref="old"/>
<FIELD name="dec" datatype="double" unit="deg" ref="old"/>
<DATA><TABLEDATA><TR><TD>8863.7</TD><TD>08 33 38.4</TD><TD>-45</TD></TR></TABLEDATA></DATA>
</TABLE></RESOURCE></VOTABLE>""")
    assert target.time == near(gps_of(2458863.7, format="jd", scale="tt"))
    assert place(target)[:2] == pytest.approx((128.832, -45.174), abs=1e-3)


@pytest.mark.parametrize(("equinox", "frame"), [("J2000", "icrs"), ("B1950", "fk4")])
def test_a_catalogue_of_the_cds_has_its_angles_in_pieces(equinox, frame):
    rule = "-" * 80
    target = only(f"""Title: Bursts
{"=" * 80}
Byte-by-byte Description of file: table1.dat
{rule}
   Bytes Format Units   Label  Explanations
{rule}
   1- 12 F12.6  d       MJD    Time of the burst (TT)
  14- 15 I2     h       RAh    Right ascension ({equinox})
  17- 18 I2     min     RAm    Right ascension ({equinox})
  20- 23 F4.1   s       RAs    Right ascension ({equinox})
      25 A1     ---     DE-    Sign of the declination
  26- 27 I2     deg     DEd    Declination ({equinox})
  29- 30 I2     arcmin  DEm    Declination ({equinox})
  32- 33 I2     arcsec  DEs    Declination ({equinox})
  35- 37 I3   0.1arcmin Radius Error radius
{rule}
58863.182751 16 02 10.8 -00 07 30 120
""")
    assert target.time == near(gps_of(58863.182751, format="mjd", scale="tt"))
    expected = SkyCoord(240.545, -0.125, unit="deg", frame=frame).icrs
    assert place(target) == pytest.approx((expected.ra.deg, expected.dec.deg, 0.2))


def write_workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("bursts.xlsx")
    return "bursts.xlsx"


BURSTS = [
    ["My bursts"],
    [],
    ["Name", "Date", "Time (UT)", "RA", "Dec", "Radius"],
    [None, None, None, None, "deg", "arcmin"],
    [200115, dt.date(2020, 1, 15), dt.time(4, 23, 9, 700_000), dt.time(2, 52, 24), 5.6, 18],
]


def test_a_workbook():
    (target,), _ = read_file(write_workbook(about=[["Made by", "me"]], bursts=BURSTS))
    assert (target.name, target.time, place(target)) == ("200115", near(GPS), pytest.approx((43.1, 5.6, 0.3)))


def test_two_sheets_of_triggers_are_refused():
    with pytest.raises(InputError, match="sheets long and short both"):
        read_file(write_workbook(long=BURSTS, short=BURSTS))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"PK\x03\x04 and no more", "damaged"),
        (b"SIMPLE  =", "as FITS"),
        (b"<VOTABLE><RESOURCE>", "as VOTABLE"),
    ],
)
def test_a_damaged_file_is_refused(saved, content, words):
    with pytest.raises(InputError, match=words):
        read_file(saved(content))


@pytest.mark.parametrize("rows", [MAX_ROWS + 1, 10**6])
def test_too_many_rows_are_refused_before_any_is_read(rows):
    with pytest.raises(InputError, match="limit of 100,000"):
        read_text("name,gps,ra,dec\n" + "A,0,1,no angle\n" * rows)


def test_a_fits_header_is_enough_to_refuse_it(saved):
    header = fits.table_to_hdu(Table({"gps": [GPS]})).header
    header["NAXIS2"] = 10**6
    with pytest.raises(InputError, match="limit of 100,000"):
        read_file(saved(fits.PrimaryHDU().header.tostring() + header.tostring()))


def test_a_file_is_unpacked_only_up_to_the_limit(saved, monkeypatch):
    monkeypatch.setattr(sheets, "_MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_file(saved(gzip.compress(bytes(2**22))[:-20]))
