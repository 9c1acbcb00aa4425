"""Angles in any unit."""

import math

import astropy.units as u
import pytest
from astropy.coordinates import Angle, SkyCoord
from pydantic import TypeAdapter, ValidationError

from xiveto.io.values import Declination, RightAscension

RA = Angle(3.4462, "rad")  # 197.45°


@pytest.mark.parametrize(
    "given",
    [
        "3.4462rad",
        "3.4462 Radians",
        f"{RA.hour}h",
        f"{RA.deg} degrees",
        f"{RA.deg}°",
        RA.to_string("hourangle"),
        RA,
        RA.to("hourangle"),
        3.4462 * u.rad,
        SkyCoord(RA, 0 * u.deg).ra,
    ],
    ids=str,
)
def test_a_right_ascension_in_any_unit(given):
    assert TypeAdapter(RightAscension).validate_python(given) == pytest.approx(RA.deg)


def test_a_declination_in_any_unit():
    for given in ("−0.408 rad", "-4.08e-1rad", -0.408 * u.rad):
        assert TypeAdapter(Declination).validate_python(given) == pytest.approx(math.degrees(-0.408))
    assert TypeAdapter(Declination).validate_python("-2e1") == -20


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (3 * u.m, "not one angle"),
        ([1, 2] * u.deg, "not one angle"),
        ("3 Mpc", "no unit of angle"),
        ("2rad", "90"),
    ],
    ids=str,
)
def test_what_is_no_declination(given, words):
    with pytest.raises(ValidationError, match=words):
        TypeAdapter(Declination).validate_python(given)
