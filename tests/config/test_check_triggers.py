"""What `xiveto check` says of triggers, sky maps and the files of waveforms."""

import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from support.making import START, noise_strain, write_gwosc
from support.running import jobs_of, on_files, plan_of, simulated, triggered
from support.skymaps import angles_from, write_skymap
from support.triggers import gps_of

from xiveto.sources.base import content_stamp

HERE = {"ra": 120, "dec": 35, "radius": 0}


def tabled(text):
    Path("bursts.csv").write_text(text)
    return triggered("bursts.csv")


def test_a_trigger_is_shown_with_the_columns_that_gave_it(check):
    config = tabled(
        "name,Time (JST),RA,Dec,Err,dist_kpc\n,,h,deg,arcmin,\nJ3,2020-02-11 03:25:40,10,-8.4,30,4.2\n"
    )
    assert (
        "  J3: GPS 1265394358.000, 2020-02-10 18:25:40.000 UTC; window 1265394356.000 to 1265394386.000\n"
        "    ra 150, dec -8.4, radius 0.5, distance 0.0042 Mpc\n"
        "    time from Time (JST), ra from RA [h], dec from Dec [deg], radius from Err [arcmin], "
        "distance from dist_kpc\n"
    ) in check(config)
    assert not Path("results").exists()


@pytest.mark.parametrize("as_trigger", [True, False])
def test_a_maps_peak_and_area(check, as_trigger):
    where = {"skymap": write_skymap("map.fits", [(310, 42, 6, 1)], "galactic"), "credible": 0.9}
    printed = check(
        triggered({"a": where | {"time": START}}) if as_trigger else simulated(directions={"d": where})
    )
    found = re.search(
        r"peak at ra (\S+), dec (\S+); 90% in (\S+) deg²; from PROB of map.fits, galactic", printed
    )
    ra, dec, area = map(float, found.groups())
    assert angles_from(ra, dec, (310, 42)) < 1
    assert area == pytest.approx(2 * np.pi * 6**2 * np.log(10), rel=0.03)


def test_a_long_list_goes_to_a_file(check):
    rows = "".join(f"={n},2019-07-{n + 1:02} 06:45:10,{n},7\n" for n in range(12))
    printed = check(tabled(f"name,utc,ra,dec\n{rows}"))
    assert (printed.count(": GPS"), printed.count("time from utc")) == (10, 1)
    assert "  and 2 more; all are in results/check/triggers.csv\n" in printed
    last = pd.read_csv("results/check/triggers.csv").iloc[11]
    assert (last["name"], last.utc, last.ra) == ("'=11", "2019-07-12 06:45:10.000", 11)
    assert last.time == pytest.approx(gps_of("2019-07-12 06:45:10"), abs=1e-6, rel=0)


def test_overlapping_windows_are_warned_of(check):
    def windows(*spans):
        return triggered({f"t{n}": HERE | {"time": START, "window": span} for n, span in enumerate(spans)})

    assert "the windows of" not in check(windows([0, 20], [20, 40]))
    assert "the windows of t0 and t1 overlap, as do 1 more, so" in check(windows([0, 60], [5, 15], [30, 40]))


@pytest.mark.parametrize(("mjd", "error"), [("58932", "43200"), ("58932.37", "432"), ("58932.3701", None)])
def test_a_time_that_is_coarser_than_its_window(check, mjd, error):
    for config in (tabled(f"name,mjd,ra,dec\nS1,{mjd},185,15\n"), triggered({"S1": HERE | {"time": mjd}})):
        assert re.findall(r"Warning: triggers: the time of S1 is too coarse .* ±(\d+) s", check(config)) == [
            error
        ] * bool(error)


def test_seconds_that_may_be_unix_time(check):
    printed = check(tabled("name,timestamp,ra,dec\nU,1450000000,1,2\n"))
    assert (
        "Warning: triggers: for U, timestamp is read as GPS; as GPS it is 2025-12-17, but it may be Unix"
        in printed
    )


@pytest.mark.parametrize(("segment", "length"), [(1, 30), ("auto", 500), ([4, 8, 16], 2000)])
def test_lags_that_do_not_fit_round_a_trigger(check, segment, length):
    def config(count):
        trigger = HERE | {"time": START, "window": [0, length], "off_source": 2 * length}
        maps = {"m": {"segment": segment, "band": [60, 124]}}
        return triggered({"b": trigger}, maps=maps, lags={"count": count, "gaussian": False})

    fitting = int(re.search(r"Warning: m: (\d+) of 1000000 lags fit for b;", check(config(10**6)))[1])
    assert "lags fit" not in check(config(fitting))
    assert f"{fitting} of {2 * fitting} lags fit" in check(config(2 * fitting))


def test_columns_without_a_table(check):
    assert "Note: trigger_columns has no effect" in check(simulated(trigger_columns={"ra": "x"}))


def test_a_strain_file_whose_name_gives_another_start(check, tmp_path):
    files = {name: write_gwosc(tmp_path, name, noise_strain(name, 64)) for name in ("H1", "L1")}
    files["L1"] = files["L1"].rename(f"L-L1_X-{START - 1}-64.hdf5")
    assert f"its header starts at GPS {START}, but its name at {START - 1}" in check(on_files(files))


def test_a_waveforms_own_distance_is_noted_and_its_misread_work_is_not_reused(check):
    phase = 2 * np.pi * 130 * np.arange(512) / 512
    with h5py.File("w.h5", "w") as file:
        file.update(hp=1e-21 * np.cos(phase), hc=1e-21 * np.sin(phase))
        file.attrs.update(fs=512, distance=10, distance_unit="kpc")

    def config(**keys):
        return simulated(safety={"s": {"waveform": {"path": "w.h5", **keys}, "directions": 2}})

    assert "Note: safety.s.waveform: the file says that it is at 0.01 Mpc" in check(config())
    stamps = [
        jobs_of(plan_of(config(**keys)), "inject")[0].study.signal.stamp for keys in ({}, {"distance": 0.01})
    ]
    assert stamps[0] != stamps[1] == content_stamp("w.h5")
