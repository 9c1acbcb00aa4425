"""A limit meets what a real signal would: the window's noise, holes and lines, and the files' filters."""

import h5py
import numpy as np
import pytest
from scipy import signal
from support.making import START
from support.running import jobs_of, plan_of, run_here, table

from xiveto.errors import InputError
from xiveto.science.simulation.noise import GaussianStrain, design_curve
from xiveto.stored.whitened import read_series

pytestmark = pytest.mark.xdist_group("tracks")
RATE, SIDE, HERE = 512, 50, {"ra": 120, "dec": 35}
CHIRP = {"model": "linear-chirp", "f_start": 70, "f_end": 110, "duration": 6, "taper": 0.5}
MAPS = {
    "density": {"segment": 1, "band": [60, 124], "duration": 12},
    "tracks": {"segment": [0.5, 1], "band": [60, 124]},
    "sweeps": {"segment": [4, 20], "band": [84, 96]},
}
DISTANCES = [45, 100, 220, 480, 1000]


def config(engine, change=None, *, window=40, on_source=False, name="a", **study):
    """Write strain round a window, after a `change` of (samples, time in the window, detector)."""
    files = {detector: f"{name}-{detector}.hdf5" for detector in ("H1", "L1")}
    for detector, path in files.items():
        strain = GaussianStrain(design_curve("aligo"), RATE, 1, detector)
        samples = strain.read(START - SIDE, START + window + SIDE).samples.astype(float)
        samples = change(samples, np.arange(len(samples)) / RATE - SIDE, detector) if change else samples
        with h5py.File(path, "w") as file:
            dataset = file.create_dataset("strain/Strain", data=samples)
            dataset.attrs.update(Xstart=START - SIDE, Xspacing=1 / RATE)
            file["meta/Detector"] = detector
    where = {"triggers": {"t": {"time": START, "window": [0, window], "off_source": SIDE, **HERE}}}
    if on_source:
        where, study = (
            {"directions": {"d": HERE}, "on_source": [START, START + window]},
            study | {"direction": "d"},
        )
    return {
        "detectors": list(files),
        "data": {"files": files},
        "maps": {"m": MAPS[engine]},
        "flags": {},
        "lags": {"count": 0, "gaussian": False},
        "safety": {
            "s": {"waveform": CHIRP, "directions": 12, "realisations": 1, "distances": DISTANCES} | study
        },
        **where,
    }


def limit_of(config):
    return table(run_here(config), "limits").iloc[0]


def louder(start, end, detectors=("H1", "L1")):
    def change(samples, t, detector):
        ramps = np.clip(np.minimum(t - start + 4, end + 4 - t) / 3, 0, 1)
        return samples * (1 + 2 * ramps * (detector in detectors))

    return change


def filtered(kind, corners):
    sections = signal.butter(8, corners, kind, fs=RATE, output="sos")
    return lambda samples, *_: signal.sosfiltfilt(sections, samples)


@pytest.mark.parametrize(
    ("engine", "options"),
    [
        ("tracks", {}),
        pytest.param("tracks", {"on_source": True}, marks=pytest.mark.slow),
        ("density", {}),
        ("density", {"noise": "gaussian"}),
    ],
    ids=["tracks", "tracks-on_source-gaussian", "density", "density-gaussian"],
)
def test_noise_three_times_as_loud_in_the_window_gives_about_a_third_of_the_distance(engine, options):
    options = options | {"distances": [8, 20, *DISTANCES]} if engine == "density" else options
    quiet, noisy = (limit_of(config(engine, change, **options)) for change in (None, louder(0, 40)))
    assert 0.2 < noisy.distance_50 / quiet.distance_50 < 0.48


@pytest.mark.slow
def test_a_noisy_part_of_the_window_sets_the_90_percent_limit_and_so_does_one_noisy_detector():
    quiet, part, one = (
        limit_of(config("tracks", change, directions=20))
        for change in (None, louder(22, 40), louder(0, 40, ["L1"]))
    )
    assert part.distance_90 < 0.55 * quiet.distance_90
    assert 0.33 * quiet.distance_50 < one.distance_50 < 0.8 * quiet.distance_50


def test_long_segments_meet_a_noisy_time_in_both_detectors_at_once_and_measure_no_flag():
    wave = CHIRP | {"f_start": 89, "f_end": 91, "duration": 60}
    study = {"waveform": wave, "distances": [130, 280, 600, 1300, 2800], "window": 240}
    quiet = limit_of(config("sweeps", **study))
    results = run_here(config("sweeps", louder(100, 240), **study) | {"flags": {"xi": {}}})
    assert table(results, "limits").distance_90[0] < 0.55 * quiet.distance_90
    assert table(results, "safety", flag="xi").filter(regex="^(fraction|false)").isna().all(axis=None)
    assert table(results, "comparison").signal_loss.isna().all()


def gated(samples, t, detector):
    nearest = np.abs(t[:, None] - [8, 20, 32]).min(axis=1)
    return samples * np.sin(np.pi / 2 * np.clip(2 * nearest - 1, 0, 1)) ** 2 if detector == "L1" else samples


def test_a_gate_costs_under_four_seconds_and_injections_meet_it():
    whole, cut = (limit_of(config("tracks", change, directions=20)) for change in (None, gated))
    assert 40 - 3 * 4 < cut.seconds < 40 - 3
    assert cut.window_share == pytest.approx(cut.seconds / 40)
    assert f"only {cut.seconds:g} of the window's 40 s" in cut.note
    assert 0.5 * whole.distance_50 < cut.distance_50 < 0.95 * whole.distance_50


@pytest.mark.parametrize("value", [0, np.nan])
def test_strain_is_whitened_up_to_an_abrupt_hole_as_it_is_without_one(value):
    def whitened(change):
        (job, _) = jobs_of(plan_of(config("tracks", change)), "whiten")
        job.work()()
        return read_series(job.path, job.grid)

    (whole,), (_, after) = whitened(None), whitened(lambda x, t, _: np.where(abs(t - 20.3) < 0.5, value, x))
    assert after.start == pytest.approx(START + 20.8, abs=0.01)
    first = after.crop(after.start, after.start + 6)
    ramp = np.sin(np.pi / 2 * np.minimum(np.arange(len(first.samples)) / first.rate / 2, 1)) ** 2
    assert (
        np.std(first.samples - ramp * whole.crop(first.start, first.end).samples) < 0.1 * whole.samples.std()
    )


@pytest.mark.parametrize("engine", ["tracks", "density"])
def test_a_hole_in_a_third_of_the_window_leaves_no_limit(engine):
    limit = limit_of(config(engine, lambda x, t, _: np.where(abs(t - 20) < 8, np.nan, x), distances=[20, 45]))
    assert np.isnan(limit.distance_90)
    assert "% are found at any distance" in limit.note


@pytest.mark.parametrize("engine", MAPS)
@pytest.mark.parametrize(("kind", "corners"), [("highpass", 104), ("lowpass", 76), ("bandstop", [86, 94])])
def test_no_limit_is_set_in_a_band_that_a_filter_has_taken(engine, kind, corners):
    wave, change = CHIRP | {"f_start": 89, "f_end": 91}, filtered(kind, corners)
    wide = {"maps": {"m": MAPS[engine] | {"band": [60, 124]}}}
    limit = limit_of(config(engine, change, waveform=wave, window=120) | wide)
    assert np.isnan(limit.distance_50)
    assert "a filter has taken 100% of the signal" in limit.note


def test_a_notch_too_narrow_for_the_noise_curve_takes_a_tone():
    tone = {"model": "monochromatic", "frequency": 90, "duration": 20, "taper": 2}
    limit = limit_of(config("tracks", filtered("bandstop", [89.75, 90.25]), waveform=tone, window=200))
    assert "a filter has taken" in limit.note
    assert np.isnan(limit.distance_50)


@pytest.mark.parametrize("engine", ["tracks", "density"])
def test_a_signal_that_runs_into_a_filtered_band_counts_only_outside_it(engine):
    raw, cut = (limit_of(config(engine, change)) for change in (None, filtered("highpass", 70)))
    assert 0.4 * raw.distance_50 < cut.distance_50 < 1.05 * raw.distance_50
    assert "so that part does not count" in cut.note


def test_a_study_near_the_files_nyquist_frequency_is_refused_and_a_map_there_gets_a_note():
    high = {"maps": {"m": {"segment": 1, "band": [150, 250]}}}
    with pytest.raises(
        InputError, match=r"above 204.8 Hz, where files of 512 Hz .* rate of 6\d\d Hz or more"
    ):
        plan_of(config("density", waveform=CHIRP | {"f_start": 220, "f_end": 240}) | high)
    notes = plan_of(config("density", waveform=CHIRP | {"f_start": 160, "f_end": 190}) | high).notes
    assert any(note.startswith("maps.m.band: files of 512 Hz are filtered above") for note in notes)


TONE = {"model": "monochromatic", "frequency": 90, "duration": 110, "taper": 2}


def test_a_steady_signal_in_a_window_is_no_line():
    hidden = {
        "injections": {"i": {"waveform": TONE, "time": START + 5, "distance": 200, **HERE}},
        "safety": {},
    }
    results = run_here(
        config("tracks", window=120) | hidden | {"maps": {"m": MAPS["tracks"] | {"segment": [2, 8]}}}
    )
    assert table(results, "lines").empty
    best = table(results, "candidates").iloc[0]
    assert (best.f_low < 90.1, best.f_high > 89.9, best.end - best.start > 80) == (True, True, True)


def test_without_a_window_a_steady_injection_is_taken_for_a_line_as_a_real_signal_is():
    lock = config("tracks", window=50, on_source=True, waveform=TONE, directions=10, distances=[100])
    del lock["on_source"]
    lock["maps"] = {"m": {"segment": [2, 8], "band": [84, 96]}}
    hidden = {
        "injections": {"i": {"waveform": TONE, "time": START - 30, "distance": 100, **HERE}},
        "safety": {},
    }
    assert list(table(run_here(lock | hidden), "lines").frequency) == [90, 90]
    limit = limit_of(lock)
    assert np.isnan(limit.distance_90)
    assert "% are found at any distance" in limit.note


def test_a_steady_signal_that_outlasts_its_window_is_a_line_in_the_study_as_in_the_data():
    tone, fine = TONE | {"duration": 95}, {"maps": {"m": {"segment": [2, 8], "band": [84, 96]}}}
    own = config("tracks", waveform=tone, directions=10, distances=[100, 3000]) | fine
    own["data"]["start"] = START - 10
    hidden = {"injections": {"i": {"waveform": tone, "time": START, "distance": 100, **HERE}}, "safety": {}}
    assert list(table(run_here(own | hidden), "lines").frequency) == [90, 90]
    assert np.isnan(limit_of(own).distance_90)


def test_a_closed_box_injects_as_an_open_one_does_and_a_signal_in_it_is_no_detection():
    wave = CHIRP | {"f_start": 89, "f_end": 90, "duration": 30}
    opened = config("tracks", waveform=wave, distances=[30, 1e5], p_value=0.5)
    opened["injections"] = {"i": {"waveform": wave, "time": START + 5, "distance": 150, **HERE}}
    closed = opened | {"lags": {"count": 6, "gaussian": False, "zero_lag": False}}
    assert jobs_of(plan_of(closed), "inject") == jobs_of(plan_of(opened), "inject")
    assert list(table(run_here(closed), "efficiency").efficiency) == [1, 0]


def test_the_papers_safety_figures_stay_those_of_off_source_noise():
    more = {"flags": {"xi": {}}, "lags": {"count": 0, "minimum": 5}}

    def safety(change):
        return table(run_here(config("density", change) | more), "safety").brightest_snr

    assert list(safety(louder(10, 30))) == pytest.approx(list(safety(None)), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["tracks", "density"])
def test_a_window_in_several_chunks_and_a_study_at_one_time_meet_the_noise_of_their_own_time(engine):
    def reach(time):
        own = config(engine, louder(24, 40), on_source=True, time=START + time, distances=[20, *DISTANCES])
        return limit_of(own | {"batch": {"chunk": 24}})

    assert 0.2 < reach(28).distance_50 / reach(4).distance_50 < 0.5
    assert "is not in the window" in reach(-30).note
