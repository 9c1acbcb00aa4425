"""Noise curves, notches and waveforms: their forms and their units."""

import json

import h5py
import numpy as np
import pytest

from xiveto.errors import InputError
from xiveto.io.curves import read_asd
from xiveto.io.notches import read_notches
from xiveto.io.waveform import Tabulated
from xiveto.science.simulation.noise import design_curve
from xiveto.sources.base import content_stamp
from xiveto.sources.simulated import Simulated

ROLLED_OFF = "10 1e-20\n30 4e-23\n100 8e-24\n200 8e-24\n7000 2e-22\n8100 1e-24\n8170 1e-25\n8192 2e-29\n"
MAINS = [(119.5, 120.5), (179.5, 180.5)]


def table(frequencies, asds):
    return "".join(f"{f:.17g} {asd:.17g}\n" for f, asd in zip(frequencies, asds, strict=True))


def test_the_roll_off_at_nyquist_is_not_the_floor(saved):
    curve = read_asd(saved(ROLLED_OFF))
    np.testing.assert_allclose(curve(np.array([10, 30, 150])), [1e-20, 4e-23, 8e-24])
    assert curve.frequencies[[0, -1]].tolist() == [10, 8192]


@pytest.mark.parametrize(
    "response",
    [
        lambda f: 1 / np.sqrt(1 + (f / 400) ** 32),
        lambda f: np.where(f == 60, 1e-9, 1),
        lambda f: np.where(f > 2040, 1e-12, 1),
    ],
    ids=["low-pass", "notch", "cliff"],
)
def test_a_filter_does_not_move_the_wall(saved, response):
    f = np.arange(1.0, 2049)
    asd = design_curve("iligo")(f) * np.maximum(25 / f, 1) ** 14
    curve = read_asd(saved(table(f, asd * response(f))))
    assert curve.frequencies[0] == pytest.approx(f[np.argmax(asd < 1e4 * asd.min())], abs=1)
    np.testing.assert_allclose(curve(f[29:59]), asd[29:59], rtol=1e-6)


def test_every_real_spectrum(data):
    paths = sorted((data / "spectra").iterdir())
    assert len(paths) == 8
    for path in paths:
        f, asd = np.loadtxt(path).T
        curve = read_asd(str(path))
        np.testing.assert_allclose(curve(f[f >= 25]), asd[f >= 25], rtol=1e-9)
        assert curve.values[0] < 1e-18
    at_150 = read_asd(str(data / "spectra/H1_GW150914_16k_asd.txt"))(np.array([150]))
    np.testing.assert_allclose(at_150, 8.1e-24, rtol=0.01)


def test_only_work_from_a_curve_that_was_cut_short_is_made_again(saved):
    def keeps_its_stamp(content):
        path = saved(content)
        return Simulated(start=1e9, end=2e9, noise=path).inventory("H1").simulation.stamp == content_stamp(
            path
        )

    assert keeps_its_stamp("1 1\n10 1e-22\n100 4e-24\n1000 5e-24\n")
    assert keeps_its_stamp("10 1e-22\n100 4e-24\n1000 5e-26\n")
    assert not keeps_its_stamp(ROLLED_OFF)


@pytest.mark.parametrize("gap", ["0 inf\n5 inf\n", "0 NaN\n5 -nan\n", "0,\n5,\n", "0,Inf\n2000,Infinity\n"])
def test_rows_without_a_value_are_skipped(saved, gap):
    curve = read_asd(saved(gap + "10 1e-22\n100 4e-24\n1000 5.0D-24\n"))
    assert (curve.frequencies.tolist(), curve.values.tolist()) == ([10, 100, 1000], [1e-22, 4e-24, 5e-24])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("10 0.06\n100 0.002", "undo any scaling"),
        ("10 1e-10\n100 1e-13\n2000 1e-12", "undo any scaling"),
        ("1167559900 1167559930\n1167559940 1167559970", "line 1: 1167559900 is no frequency"),
        ("f [kHz], asd\n0.01, 1e-22\n1, 1e-23", "in kHz"),
        ("f=5,asd=1e-21\n10 1e-22\n100 1e-23", "line 1: expected numbers"),
        ("10 nan\n100 inf", "at least two rows"),
    ],
)
def test_what_cannot_be_an_asd(saved, content, words):
    with pytest.raises(InputError, match=words):
        read_asd(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        "Range\tCause\n[119.50, 120.50] Hz \tmains\n[179.50, 180.50] Hz \tmains, 3 × 60\n",
        "[119.5, 120.5]\n[179.5, 180.5]\n",
        "[119,5; 120,5]\n[179,5; 180,5]\n",
        "[119.5, 120.5] Hz, [179.5, 180.5] Hz",
        "[(119.5, 120.5, 'mains'), (179.5, 180.5, 'mains')]",
        "O3 H1-L1 notches, 2021-03-04 12:00\n119.5–120.5 Hz\n179.5 - 180.5, mains\n",
        "119.5, 120.5, 60\n179.5, 180.5, 60\n",
        'Range,Cause\n"[119.50, 120.50] Hz",mains\n"[179.50, 180.50] Hz",mains\n',
        "description,high [Hz],low [Hz]\nmains,120.5,119.5\nmains,180.5,179.5\n",
        str(np.array(MAINS)),
        json.dumps(MAINS, indent=1),
        json.dumps({"notches": [{"minimum_frequency": a, "maximum_frequency": b} for a, b in MAINS]}),
    ],
)
def test_notches_in_brackets_and_json(saved, content):
    assert read_notches(saved(content)) == MAINS


def test_three_notches_in_brackets(saved):
    assert read_notches(saved("[119, 121]\n[179, 181]\n[230, 245]\n")) == [(119, 121), (179, 181), (230, 245)]


@pytest.mark.parametrize(
    ("content", "bands"),
    [
        (
            "% spacing type offset first last left right\n60.0 1 0.0 2 3 0.1 0.1 % mains",
            [(119.9, 120.1), (179.9, 180.1)],
        ),
        ("35.9\t0\t0\t1\t1\t0.01\t0.02\tcalibration, 2 lines", [(35.89, 35.92)]),
        ("1 1 0.5 8 9 0.1 0.2", [(8.4, 8.7), (9.4, 9.7)]),
        (
            (
                "Frequency or frequency spacing [Hz],Type (0:line; 1:comb; 2:comb with scaling width),"
                "Frequency offset [Hz],First visible harmonic, Last visible harmonic, Left width [Hz], "
                "Right width [Hz], Comments\n20,2,0,2,3,0.1,0.2,widening; see the log\n"
            ),
            [(39.8, 40.4), (59.7, 60.6)],
        ),
    ],
)
def test_gwoscs_lines_and_combs(saved, content, bands):
    np.testing.assert_allclose(read_notches(saved(content)), bands)


@pytest.mark.parametrize("content", ["", "# none yet\n", "Range\tCause\n", "fmin,fmax,description\n", "[]"])
def test_no_notches(saved, content):
    assert read_notches(saved(content)) == []


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1167559900 1167559930", "line 1: 1167559900 is no frequency in Hz"),
        ("0 1167559900 1167559930", "line 1: 1167559900 is no frequency in Hz"),
        ("0 1167559900 1167559930 30", "line 1: 1167559930 is no frequency in Hz"),
        ("[[1167559900, 1167559930]]", "notch 1: 1167559900 is no frequency in Hz"),
        ("10 1e-22\n100 1e-23", "line 1: the notch ends at"),
        ("1 119 121\n2 179 181", "three rising numbers"),
        ("119 121 179 181", "line 1: 4 numbers"),
        ("mains: 119-121\n179, 181", "line 1: expected numbers"),
        ("119-121, 179-181", "line 1"),
        ("[1.08, 1.09] kHz", "line 1: the frequencies are in kHz"),
        ("low (kHz),high (kHz)\n1.08,1.09", "in kHz"),
        ("centre,width\n15,20", "second column is a width"),
        ("Not Found", "holds text"),
        ('{"lines": [60, 120]}', "notch 1: expected"),
        ("60 3 0 1 2 0.1 0.1", "line 1: expected a line or comb"),
        ("60 1 0 3 2 0.1 0.1", "harmonics 3 to 2"),
        ("1e-6 1 0 1 1e12 0 0", "a comb of over"),
    ],
)
def test_what_cannot_be_notches(saved, content, words):
    with pytest.raises(InputError, match=words):
        read_notches(saved(content))


@pytest.mark.parametrize("amplitude", [3000, 1, 1e-42])
def test_a_waveform_that_cannot_be_strain(saved, amplitude):
    path = saved(f"0 {amplitude} 0\n0.01 0 {amplitude}\n")
    with pytest.raises(
        InputError, match=f"a peak of {amplitude:.3g} at 1 Mpc cannot be strain".replace("+", ".")
    ):
        Tabulated(path=path).generate()
    assert Tabulated(path=path, distance=1e-21 / amplitude).generate().plus[0] == pytest.approx(1e-21, abs=0)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("t,hc,hp\n0,1e-21,0\n1,0,1e-21", "in the order time, h₊, h×"),
        ("time (M),hp,hc\n0,1e-21,0\n1,0,1e-21", "the times are in M"),
        ("0 1e-21 nan\n1 1e-21 nan", "holds NaN"),
        ("t=0,hp=1e-21,hc=0\n1,0,1e-21\n2,1e-21,0", "line 1: expected numbers"),
    ],
)
def test_a_waveform_is_not_misread(saved, content, words):
    with pytest.raises(InputError, match=words):
        Tabulated(path=saved(content)).generate()


@pytest.mark.parametrize(
    ("more", "words"),
    [({"hc": [1e-21j, 0], "fs": 512}, "hc is complex"), ({"hc": [0, 0], "t": [0]}, "1 times for 2")],
)
def test_arrays_that_are_no_waveform(more, words):
    with h5py.File("w.h5", "w") as file:
        file.update(hp=[1e-21, 0], **more)
    with pytest.raises(InputError, match=words):
        Tabulated(path="w.h5").generate()
