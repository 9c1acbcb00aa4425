"""A tone of 130 Hz that lasts a second, in the layouts that colleagues give it."""

import gzip

import h5py
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from scipy.io import savemat

from xiveto.errors import InputError
from xiveto.io.waveform import Tabulated, text

TIMES = np.arange(512) / 512


def tone(times=TIMES):
    return 1e-21 * np.cos(2 * np.pi * 130 * times), 1e-21 * np.sin(2 * np.pi * 130 * times)


def assert_is_the_tone(model, distance=1, rate=512):
    wave = model.generate()
    assert (wave.rate, wave.duration) == (rate, pytest.approx(1, abs=2e-3))
    expected = distance * np.array(tone(np.arange(len(wave.plus)) / rate))
    np.testing.assert_allclose([wave.plus, wave.cross], expected, rtol=0, atol=distance * 2e-23)


def write_hdf5(group="", **attributes):
    with h5py.File("w.h5", "a") as file:
        file.attrs.update(attributes)
        file[f"{group}/hp"], file[f"{group}/hc"] = tone()
    return "w.h5"


def write_text(header, times=TIMES, scale=1):
    np.savetxt(
        "w.txt", np.column_stack([times * scale, *tone(times)]), header=header, comments="", encoding="utf-8"
    )
    return "w.txt"


@pytest.mark.parametrize(
    "stated",
    [
        {"distance": 0.01, "distance_unit": "Mpc"},
        {"distance": 0.01},
        {"distance_kpc": 10},
        {"Distance": "10 kpc"},
        {"dist": 3.0856775814913673e22, "dist_units": "cm"},
    ],
)
def test_a_files_own_distance_is_used_and_noted(stated):
    model = Tabulated(path=write_hdf5(fs=512, **stated))
    assert_is_the_tone(model, distance=0.01)
    assert "is at 0.01 Mpc" in model.notes()[0]
    assert_is_the_tone(same := Tabulated(path="w.h5", distance=0.01), distance=0.01)
    assert same.notes() == []


def test_a_distance_in_a_comment_or_a_matlab_file():
    savemat(
        "w.mat",
        dict(zip(("hp", "hc"), tone(), strict=True))
        | {"dt": 1 / 512, "distance": 10, "distance_unit": "kpc"},
    )
    assert_is_the_tone(Tabulated(path="w.mat"), distance=0.01)
    assert_is_the_tone(Tabulated(path=write_text("# Strain at 10 kpc\n# t hp hc")), distance=0.01)
    with pytest.raises(InputError, match=r"says that it is at 10 kpc, not 2 Mpc"):
        Tabulated(path="w.txt", distance=2).generate()


@pytest.mark.parametrize(("unit", "step"), [("s", 1 / 512), ("ms", 1000 / 512)])
def test_gwpy_series_in_a_group(unit, step):
    for name, samples in zip(("hp", "hc"), tone(), strict=True):
        TimeSeries(samples, dx=step, xunit=unit).write("w.h5", path=f"tones/a/{name}", append=True)
    assert_is_the_tone(Tabulated(path="w.h5"))


def test_one_of_several_waveforms_is_chosen_by_its_group():
    write_hdf5("a"), write_hdf5("b/c", fs=512)
    with pytest.raises(InputError, match="has waveforms in a, b/c; set the waveform's group"):
        Tabulated(path="w.h5").generate()
    assert_is_the_tone(Tabulated(path="w.h5", group="b/c"))
    assert "group" not in Tabulated(path="w.h5").model_dump()


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("# time[ms] hp hc", 1e3),
        ("t_ms hplus hcross", 1e3),
        ("# t/µs h+ hx", 1e6),
        ("# time in ms", 1e3),
        ("# t hp hc\n# ms - -", 1e3),
        ("# 1: Time after bounce (ms)", 1e3),
        ("# model s15, M = 2\ntime hp hc", 1),
    ],
)
def test_times_in_any_unit(header, scale):
    assert_is_the_tone(Tabulated(path=write_text(header, scale=scale)))


def test_of_two_distances_in_a_comment_that_counts_which_the_config_has():
    assert_is_the_tone(Tabulated(path=write_text("# Simulated at 10 kpc, and scaled to 1 Mpc")))
    with pytest.raises(InputError, match="at 10 kpc or 40 Mpc"):
        Tabulated(path=write_text("# Simulated at 10 kpc, and scaled to 40 Mpc")).generate()


def test_uneven_steps_are_resampled():
    times = np.r_[np.arange(500) / 1000, 0.5 + np.arange(400) / 800]
    assert_is_the_tone(model := Tabulated(path=write_text("", times)), rate=1024)
    assert model.generate().hrss == pytest.approx(1e-21, rel=2e-3, abs=0)


@pytest.mark.parametrize(
    ("header", "times", "words"),
    [
        ("# t hc hp", TIMES, "in the order time, h₊, h×"),
        ("# t/M hp hc", TIMES, "the times are in M"),
        ("", np.delete(TIMES, range(100, 200)), "have a gap"),
        ("", np.r_[TIMES[:300], TIMES[200:]], "must rise, but do not at sample 301"),
    ],
)
def test_what_would_be_misread_is_refused(header, times, words):
    with pytest.raises(InputError, match=words):
        Tabulated(path=write_text(header, times)).generate()


def test_a_long_waveform_is_refused_before_it_is_read(saved, monkeypatch):
    with h5py.File("w.h5", "w") as file:
        for name in ("hp", "hc"):
            file.create_dataset(name, (2**40,), float, chunks=(1024,))
    with pytest.raises(InputError, match="samples are over the limit"):
        Tabulated(path="w.h5", sample_rate=512).generate()
    monkeypatch.setattr(text, "MAX_SAMPLES", 1000)
    with pytest.raises(InputError, match="more lines than the limit"):
        Tabulated(path=saved(gzip.compress(b"0 0\n" * 2**20)[:-20])).generate()
