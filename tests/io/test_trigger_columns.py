"""Which column means what, and in which unit and frame."""

import math

import pytest
from astropy.coordinates import SkyCoord
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.running import plan_of, triggered
from support.triggers import only, place, read_text

from xiveto.errors import InputError

GPS = 1249852257


@pytest.mark.parametrize(
    "text",
    [
        f"# name  gps  ra  dec  radius\n#  -  s  hours  deg  arcmin\n  K7 {GPS} 14.5 -36.2 12\n",
        f"name gps ra dec radius\n# units: - [s] [h] [deg] [arcmin]\nK7 {GPS} 14.5 -36.2 12\n",
        f"# - s hours deg arcmin\nname gps ra dec radius\nK7 {GPS} 14.5 -36.2 12\n",
        f"Name\tTime\tRAJ2000\tDEJ2000\tErr\n \t\tdeg\tdeg\tarcmin\n--\t--\nK7\t{GPS}\t217.5\t-36.2\t12\n",
        f"name,gps,ra,dec,radius\n# - s h deg arcmin\nK7,{GPS},14.5,-36.2,12\n",
        f'name,gps,ra,dec,radius\n,s,"h:m:s","d:m:s",arcsec\nK7,{GPS},14 30 00,-36 12 00,720\n',
        f"name,gps,RA (J2000; hms),Dec (° ' \"),radius (deg stat+sys)\nK7,{GPS},14 30 00,-36 12 00,0.2\n",
        f"# Position error in arcmin\nname,gps,ra,dec,err\nK7,{GPS},217.5,-36.2,12\n",
        f"# old: right ascension (B1950)\nname,gps,ra,dec,radius,old\nK7,{GPS},217.5,-36.2,0.2,216.7\n",
        f"name\tgps\tra\tdec\tradius (arc min)\nS\tN\tN\tN\tN\nK7\t{GPS}\t217.5\t-36.2\t12\n",
        f"name,gps,ra,dec,radius'\nK7,{GPS},217.5,-36.2,12\n",
        f'name,gps,ra,dec,radius"\nK7,{GPS},217.5,-36.2,720\n',
        f"name,gps,RAdeg,DEdeg,radius (mas)\nK7,{GPS},217.5,-36.2,720000\n",
        f"name,gps,ra,dec,radius [mrad]\nK7,{GPS},217.5,-36.2,{1e3 * math.radians(0.2)}\n",
        f"GRB\tgps\tRA\tDec\tError radius (90%) [arcmin]\nK7\t{GPS}\t217.5\t-36.2\t12\n",
        f"name gps RA (deg, J2000) Dec (deg, J2000) radius\nK7 {GPS} 217.5 -36.2 0.2\n",
        f"name   GPS time   RA   Dec   Error radius\nK7   {GPS}   217.5   -36.2   0.2\n",
        f"name,gps,ra,dec,radius,radius_unit\nK7,{GPS},217.5,-36.2,12,arcmin\n",
        f"name,gps,ra,dec,radius,unit\nK7,{GPS},217.5,-36.2,12,arcmin\n",
        f"# ra, dec in degrees; radius in arcmin\nname,gps,ra,dec,radius\nK7,{GPS},217.5,-36.2,12\n",
        f"# ra: right ascension [hours]\n# radius: arcsec\nname,gps,ra,dec,radius\nK7,{GPS},14.5,-36.2,720\n",
        f"name,gps,RA (d:m:s),Dec (d:m:s),radius\nK7,{GPS},217:30:00,-36:11:60.00,0.2\n",
        f"name,gps,ra_deg,dec_deg,radius\nK7,{GPS},217:30:00,-36:12:00,0.2\n",
        f"name,gps,ra_h,ra_m,ra_s,dec_d,dec_m,dec_s,radius\nK7,{GPS},14,30,0,-36,12,0,0.2\n",
        f"name,gps,ra,dec,radius,epeak,alpha,beta\nK7,{GPS},217.5,-36.2,0.2,310,-0.85,-2.3\n",
        f"name,gps,alpha,delta,error\nK7,{GPS},217.5,-36.2,0.2\n",
        f"name,gps,ra,dec,radius,T90,error\nK7,{GPS},217.5,-36.2,0.2,63.5,18.2\n",
        f"name,gps,ra,dec,T90,error (deg)\nK7,{GPS},217.5,-36.2,63.5,0.2\n",
        f"name,gps,ra,dec,instrument,error\nK7,{GPS},217.5,-36.2,GBM,0.2\n",
        f"name,gps,ra_b1950,dec_b1950,ra,dec,radius,glon,glat\nK7,{GPS},216.7,-36,217.5,-36.2,0.2,3,4\n",
        f"tns_name,gps,ra,ra_err,dec,dec_err,radius\nK7,{GPS},217.5,5,-36.2,6,0.2\n",
        f"Source;Start Time GPS;Best RA J2000;Best Dec J2000;Radius\nK7;{GPS};217.5;-36.2;0.2\n",
        f"# This list gives time ra dec for each burst\nname,ra,dec,time,radius\nK7,217.5,-36.2,{GPS},0.2\n",
        f"Each time ra dec listed\nname ra dec time radius\nK7 217.5 -36.2 {GPS} 0.2\n",
        f"# name ra dec time radius\n# time ra dec from GCN\nK7 217.5 -36.2 {GPS} 0.2\n",
        f"name,gps,ra,dec,radius,frame,epoch\nK7,{GPS},217.5,-36.2,0.2,H1_HOFT,J2000\n",
    ],
)
def test_one_trigger_under_many_headings(text):
    target = only(text)
    assert (target.name, target.time, place(target)) == ("K7", GPS, pytest.approx((217.5, -36.2, 0.2)))


@pytest.mark.parametrize(
    ("text", "frame"),
    [
        ('gps,"RA (deg, B1950)","Dec (deg, B1950)"\n{},128.41,-45', {"frame": "fk4"}),
        ("gps,RA1950,DE1950\n{},128.41,-45", {"frame": "fk4"}),
        ("# EQUINOX = 1950.0\ngps,ra,dec\n{},128.41,-45", {"frame": "fk4"}),
        ("# Coordinates are B1950\ngps,ra,dec\n{},128.41,-45", {"frame": "fk4"}),
        ("gps,ra,dec,equinox\n{},128.41,-45,B1900", {"frame": "fk4", "equinox": "B1900"}),
        ("gps,ra,dec,epoch\n{},128.41,-45,1950", {"frame": "fk4"}),
        ("gps,ra (J2025.5),dec (J2025.5)\n{},128.41,-45", {"frame": "fk5", "equinox": "J2025.5"}),
        ("#Coosys\tB1950:\teq_FK4 B1950\ngps\tRA\tDE\n{}\t128.41\t-45", {"frame": "fk4"}),
        ("gps,GLON,GLAT\n{},128.41,-45", {"frame": "galactic"}),
        ("gps,ra,dec,frame\n{},128.41,-45,galactic", {"frame": "galactic"}),
        ("# EQUINOX = 1950\ngps,RAJ2000,DEJ2000\n{},128.41,-45", {"frame": "icrs"}),
    ],
)
def test_a_position_is_brought_to_icrs(text, frame):
    expected = SkyCoord(128.41, -45, unit="deg", **frame).icrs
    assert place(only(text.format(GPS)))[:2] == pytest.approx((expected.ra.deg, expected.dec.deg), abs=1e-9)


def test_distances_and_windows_have_units_too():
    target = only(f"gps,ra,dec,dist_kpc,window (min),inclination (rad)\n{GPS},1,2,8.7,-1 to 2,1\n")
    assert (target.distance, target.direction.inclination) == pytest.approx((0.0087, math.degrees(1)))
    assert target.window == (GPS - 60, GPS + 120)


def test_words_that_look_like_units_may_be_part_of_a_name():
    (target,), notes = read_text(f"gps,ra,dec,err_rad,window_min,window_max,t_min\n{GPS},1,2,3,-4,5,-6\n")
    assert (place(target), target.window) == ((1, 2, 3), (GPS - 4, GPS + 5))
    assert notes == ["the table's column(s) t_min are not used"]


def test_joined_files_lose_no_row():
    header, short = "name,gps,ra,dec,radius\n", "".join(f"{n},{GPS + n},1,2\n" for n in range(4))
    assert len(read_text(f"{header}{short}{header}B,{GPS},1,2,3\n").targets) == 5


def test_sixty_seconds_after_rounding():
    assert place(only(f"gps,ra,dec\n{GPS},16:02:10.8,-41:07:60.00\n"))[:2] == pytest.approx(
        (240.545, -41 - 8 / 60)
    )


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("ra,dec,T90,error", "1,2,63.5,18.2"),
        ("ra,error,dec", "1,18.2,2"),
        ("ra,dec,T90,error (s)", "1,2,63.5,18.2"),
    ],
)
def test_the_error_of_another_column_is_no_radius(headings, cells):
    (target,), notes = read_text(f"gps,{headings}\n{GPS},{cells}\n")
    assert (place(target), target.radius_assumed) == ((1, 2, 0), True)
    assert "seems to be the error of" in notes[-1]


@pytest.mark.parametrize("mark", ["-999", "-99.99", "-1", "-9999.0", "999"])
def test_a_mark_for_no_value_takes_the_default(mark):
    (first, second), notes = read_text(
        f"name gps ra dec pos_error\nP1 {GPS} 98 -55 {mark}\nP2 {GPS + 9} 12 30 4.5\n"
    )
    assert (first.radius_assumed, second.direction.radius) == (True, 4.5)
    assert notes == [f"pos_error is {mark} in 1 row(s), which is taken for no value"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gps,ra_deg,dec_deg\n{},7:30:00,-3:45:00", "7:30:00 is ambiguous"),
        ("gps,RA (h:m:s),dec\n{},7.5,3", "may be hours or degrees"),
        ("gps,ra,dec\n{},7,-41:07:61", "below 60"),
        ("gps,ra (apparent),dec (apparent)\n{},7,3", "frame 'apparent'"),
        ("gps,ra (B1950),dec (J2000)\n{},7,3", "different frames"),
        ("# RADESYS = GAPPT\ngps,ra,dec\n{},7,3", "'gappt' is unknown"),
        ("gps,ra_deg,dec\n,rad,rad\n{},1,1", "both deg and rad"),
        ("gps,ra,dec,distance (log Mpc)\n{},1,1,2", "'log' is unknown"),
        ("gps,ra,dec,radius\n,deg,deg,furlong\n{},1,1,2", "'furlong' is unknown"),
        ("name gps ra dec\n# s hours deg\nA {} 1 1", "3 units for 4 headings"),
        (
            "GRBname,Trig,RA_ground,DEC_ground\nA,{},1,2",
            "time and ra and dec cannot be told among GRBname, Trig, RA_",
        ),
        (
            "Source;When seen UTC;Their RA here;Dec\nA;{};1;2",
            "time and ra cannot be told among Source, When seen UTC, ",
        ),
    ],
)
def test_what_cannot_be_told_is_named(text, words):
    with pytest.raises(InputError, match=words):
        read_text(text.format(GPS))


SWIFT = """GRBname | Trig_time_UTC | RA_ground | DEC_ground | ra | Image_err
A | 2019-08-14T21:10:39 | 217.5 | -36.2 | 3 | 12
"""


def test_the_config_names_the_columns(saved):
    columns = {"name": "GRBname", "ra": "RA_ground", "dec": "dec_ground", "radius": "Image_err [arcmin]"}
    plan = plan_of(triggered(saved(SWIFT), trigger_columns=columns))
    (target,) = (scope.trigger for scope in plan.outlook.scopes)
    assert (target.name, target.time, place(target)) == ("A", GPS, pytest.approx((217.5, -36.2, 0.2)))
    assert "triggers: the table's column(s) ra are not used." in plan.notes


def test_a_named_column_keeps_its_qualifiers_and_an_empty_list_names_none():
    text = "seen_JST,x_rad,y (rad),radius\n2019-08-15 06:10:39,1,-1,7\n"
    target = only(text, time="seen_JST", ra="x_rad", dec="y (rad)", radius=[])
    assert (target.time, place(target)) == (GPS, pytest.approx((math.degrees(1), -math.degrees(1), 0)))


def test_a_named_column_must_be_there():
    with pytest.raises(
        InputError, match=r"trigger_columns\.ra: there is no RA_sky among GRBname, Trig_time_UTC"
    ):
        read_text(SWIFT, ra="RA_sky")


PIECES = [
    *',;|"#()[]:- \t\n',
    "ra",
    "dec",
    "time",
    "gps",
    "JST",
    "B1950",
    "deg",
    "1e999",
    "-999",
    "1/2/3",
    "²",
    "9" * 30,
]


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.integers(0, 130), st.integers(0, 8), st.sampled_from(PIECES)), max_size=3))
def test_a_damaged_table_is_read_or_refused_in_one_line(edits):
    text = "name,date,time (UT),gps,ra,dec,radius\n,,,s,h,deg,arcmin\n"
    text += f"A,2019-08-14,21:10:39,{GPS},14:30:00,-36.2,12\n"
    for at, cut, piece in edits:
        text = text[:at] + piece + text[at + cut :]
    try:
        lines = [target.name for target in read_text(text).targets]
    except InputError as error:
        lines = str(error).splitlines()
    assert len(lines) == 1
