"""What cannot be a discovery is labelled or refused, and what can be one is left alone."""

import html
import re

import h5py
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries, TimeSeriesDict
from scipy.signal.windows import tukey
from support.making import START
from support.running import run_here, simulated, table, triggered
from support.strains import RATE, chirp, coloured, config_of, noise_with, searched, written

import xiveto
from xiveto.cli import main
from xiveto.errors import InputError
from xiveto.results import summary
from xiveto.results.answer import answer
from xiveto.results.reading import Results
from xiveto.results.tables import common

SECONDS = 256
TIMES = np.arange(SECONDS * RATE) / RATE
TRACKS, SWEEPS = (pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in ("tracks", "sweeps"))
CLOSED = {"count": 3, "gaussian": False, "zero_lag": False}
STEADY = "coherent all through the run"


def rows_of(results):
    """Return the candidates without a flag, loudest first."""
    return xiveto.load(results).candidates.query("flag == 'none'").reset_index(drop=True)


def notes_of(results):
    return " ".join(Results(results).provenance.notes)


def comb(spacing, amplitude):
    phases = np.random.default_rng(5)
    teeth = np.arange(30, 110, spacing)
    return sum(amplitude * np.cos(2 * np.pi * f * TIMES + phases.uniform(0, 7)) for f in teeth)


def resonance(seed):
    return 2 * coloured(seed, SECONDS, lambda f: 1 / np.hypot(1, (f - 60) / 1.5))


def steep(seed, seconds):
    return coloured(seed, seconds, lambda f: np.hypot(1, (30 / f.clip(5)) ** 4))


@pytest.mark.parametrize("engine", ["paper", TRACKS, SWEEPS])
def test_the_same_noise_is_refused_if_scaled_shifted_and_shared_for_a_while(engine):
    own = coloured(1, SECONDS)
    copied = np.where(abs(TIMES - 100) < 20, np.roll(own, 7), coloured(2, SECONDS))
    with pytest.raises(InputError, match=r"H1 and L1 hold the same noise between GPS 8160657[78]\d and"):
        searched({"H1": own, "L1": -3 * copied}, engine)


def test_the_same_noise_is_found_in_any_pair_and_outside_the_sample_of_a_long_run(monkeypatch):
    monkeypatch.setattr(common, "_PIXELS", 1)
    monkeypatch.setattr(common, "_LEAST_SAMPLE", 32)
    samples = {name: coloured(n, SECONDS) for n, name in enumerate(("H1", "L1", "V1"))}
    samples["V1"] = np.where(abs(TIMES - 128) < 10, samples["L1"], samples["V1"])
    with pytest.raises(InputError, match="L1 and V1 hold the same noise"):
        searched(samples)


def test_a_closed_box_says_nothing_of_zero_lag():
    for folder, samples in {
        "same": dict.fromkeys(("H1", "L1"), coloured(1, SECONDS)),
        "band": noise_with(resonance(7)),
    }.items():
        results = searched(samples, folder=folder, lags=CLOSED)
        assert STEADY not in notes_of(results)
        assert rows_of(results).empty


@pytest.mark.parametrize(
    ("engine", "signal"),
    [
        ("paper", lambda: 30 * coloured(9, SECONDS, lambda f: f > 30) * (abs(TIMES - 128) < 40)),
        ("paper", lambda: 3 * coloured(9, SECONDS, lambda f: f > 30) * (abs(TIMES - 128) < 100)),
        pytest.param("tracks", lambda: chirp(SECONDS, (0, 256), (50, 90), 1e6), marks=TRACKS.marks),
        pytest.param("tracks", lambda: chirp(SECONDS, (0, 256), (70, 71), 20), marks=TRACKS.marks),
        pytest.param("sweeps", lambda: chirp(SECONDS, (0, 256), (70, 71), 20), marks=SWEEPS.marks),
        pytest.param("sweeps", lambda: chirp(SECONDS, (38, 218), (70.1, 70.1), 9), marks=SWEEPS.marks),
    ],
    ids=["loud burst", "long burst", "loud chirp", "drift", "long drift", "long tone"],
)
def test_a_real_signal_is_not_labelled_however_loud_or_long(engine, signal):
    results = searched(noise_with(signal(), 3), engine)
    best = rows_of(results).iloc[0]
    assert best.end - best.start > 70
    assert best.label == ""
    assert STEADY not in notes_of(results)


@pytest.mark.parametrize("engine", ["paper", TRACKS])
def test_a_common_band_is_noted_and_labelled_but_not_a_signal_that_crosses_it(engine):
    results = searched(noise_with(resonance(7)), engine, "common")
    assert rows_of(results).label[0] == f"in a steady line or band, {STEADY}"
    assert f"m, H1-L1: steady noise or a comb is {STEADY}, in 5" in notes_of(results)
    crossed = searched(
        noise_with(resonance(7) / 2 + chirp(SECONDS, (100, 130), (50, 80), 25)), engine, "crossed"
    )
    assert (rows_of(crossed).start[0] - START, rows_of(crossed).label[0]) == (pytest.approx(100, abs=5), "")


def test_a_band_that_each_detector_has_by_itself_is_not_noted():
    results = searched({name: coloured(n, SECONDS) + resonance(7 + n) for n, name in enumerate(("H1", "L1"))})
    assert STEADY not in notes_of(results)
    assert set(rows_of(results).label) == {""}


@pytest.mark.parametrize("engine", [TRACKS, SWEEPS])
@pytest.mark.parametrize(("spacing", "amplitude"), [(1, 1.5e-24), (7.3, 2e-24)])
def test_the_teeth_of_a_weak_comb_are_labelled(engine, spacing, amplitude):
    rows = rows_of(searched(noise_with(comb(spacing, amplitude)), engine))
    teeth = rows[(rows.end - rows.start > 100) & (rows.f_high - rows.f_low < 0.5)]
    assert set(teeth.label) == {f"in a steady comb, {STEADY}"}


@pytest.mark.xdist_group("tracks")
def test_a_faint_signal_that_crosses_a_comb_is_not_labelled():
    signal = chirp(SECONDS, (100, 140), (50, 80), 14)
    rows = rows_of(searched(noise_with(comb(1, 1.5e-24) + signal), "tracks"))
    assert rows[rows.f_high - rows.f_low > 20].label.iloc[0] == ""
    assert any(rows.label)


@pytest.mark.parametrize("engine", ["paper", TRACKS])
def test_a_jump_between_files_is_labelled(engine):
    samples = {
        name: np.concatenate([steep([n, k], 64) for k in range(4)]) for n, name in enumerate(("H1", "L1"))
    }
    results = searched(samples, engine, parts=4)
    best = rows_of(results).iloc[0]
    assert (best.time - START + 2) % 64 < 4
    assert best.label == "at a join of H1 and L1 files"
    assert "H1: the strain jumps or is tapered where files join, at GPS 8160657" in notes_of(results)


def test_a_jump_between_one_detectors_frames_is_labelled(tmp_path):
    paths = [tmp_path / f"H-H1_X-{START + 64 * k}-64.gwf" for k in range(2)]
    for k, path in enumerate(paths):
        TimeSeries(steep(k + 1, 64), t0=START + 64 * k, sample_rate=RATE, name="H1:STRAIN").write(path)
    glitchy = steep(9, 128) + chirp(128, (63.5, 64.5), (40, 104), 300)
    rows = rows_of(run_here(config_of({"H1": paths} | written({"L1": glitchy}, parts=2))))
    assert rows.label[0] == "at a join of H1 files"


def test_a_signal_on_a_sound_join_is_not_labelled():
    results = searched(noise_with(chirp(SECONDS, (127, 129), (50, 100), 100)), parts=4)
    assert rows_of(results).time[0] == pytest.approx(START + 128, abs=1)
    assert set(rows_of(results).label) == {""}
    assert "join" not in notes_of(results)


def real_strain(data, name, folder, cuts, taper=0):
    """Cut O1 strain into files at some seconds, and return their paths."""
    files = {}
    for detector in ("H1", "L1"):
        with h5py.File(next(data.glob(f"strain/o1/*{detector}_{name}*"))) as file:
            whole = TimeSeries(
                file["strain/Strain"][()], t0=file["strain/Strain"].attrs["Xstart"], dt=1 / 1024
            )
        parts = np.split(whole.value, np.rint(np.array(cuts) * 1024).astype(int))
        files[detector] = [folder / f"{detector}-{n}.h5" for n in range(len(parts))]
        for path, part, start in zip(files[detector], parts, [0, *cuts], strict=True):
            tapered = part * tukey(len(part), 2 * taper * 1024 / len(part))
            TimeSeries(tapered, t0=whole.t0.value + start, dt=1 / 1024, name=f"{detector}:STRAIN").write(path)
    return files


@pytest.mark.xdist_group("tracks")
def test_tapered_files_of_real_strain_are_labelled(data, tmp_path):
    files = real_strain(data, "O1blip", tmp_path, [64, 128, 192], taper=0.1)
    rows = rows_of(run_here(config_of(files, maps={"m": {"segment": "auto", "band": [30, 94]}})))
    joins = rows[((rows.time - 1127406475 + 1) % 64 < 2) & (rows.end - rows.start < 4)]
    assert set(joins.label) == {"at a join of H1 and L1 files"}


@pytest.mark.parametrize("segment", [1, pytest.param("auto", marks=TRACKS.marks)])
def test_gw150914_is_not_labelled_by_lines_pulsar_injections_or_a_join_at_its_merger(data, tmp_path, segment):
    frames = {name: next(data.glob(f"strain/formats/*{name}_LOSC*.gwf")) for name in ("H1", "L1")}
    for folder, files in {
        "frames": frames,
        "cut": real_strain(data, "GW150914", tmp_path, [128.421875]),
    }.items():
        results = run_here(config_of(files, maps={"m": {"segment": segment, "band": [32, 200]}}), folder)
        rows = rows_of(results)
        assert rows.time[0] == pytest.approx(1126259462.4, abs=1)
        assert set(rows.label) == {""}
        assert STEADY not in notes_of(results)


def with_hardware_injection(folder, *, also=0, **sections):
    """Search a chirp at 90–110 s, which L1's file marks, while pulsars are injected all the time."""
    files = written(noise_with(chirp(200, (90, 110), (50, 90), 60) + also), folder)
    with h5py.File(files["L1"][0], "a") as file:
        file["quality/injections/Injmask"] = np.where(abs(np.arange(200) - 100) < 12, 0b10101, 0b10111)
        names = ("CBC", "BURST", "DETCHAR", "CW", "STOCH")
        file["quality/injections/InjShortnames"] = [f"NO_{kind}_HW_INJ".encode() for kind in names]
    return config_of(files, directions={"d": {"ra": 24.6, "dec": 39.5, "radius": 60}}, **sections)


def test_a_hardware_injection_is_labelled_wherever_it_is_shown():
    label = "hardware injection (BURST)"
    config = with_hardware_injection(".", lags={"count": 120, "minimum": 10, "gaussian": False})
    results = run_here(config, report=True)
    rows = rows_of(results)
    assert rows.label[0] == label
    assert set(rows.label[abs(rows.time - START - 100) > 14]) == {""}
    assert f"stands out (p ≤ 0.0083), but is labelled “{label}”" in answer(Results(results))
    assert (results / "summary.txt").read_text("utf-8").count(label) >= 2
    assert html.unescape((results / "report.html").read_text("utf-8")).count(label) >= 3
    assert main(["show", "1"]) == 0
    assert label in next(results.glob("show/candidate*")).read_text("utf-8")
    assert xiveto.load(results).maps(rows.start[0], rows.end[0]).clusters.label[0] == label


def test_a_labelled_candidate_does_not_hide_a_fainter_signal():
    results = run_here(with_hardware_injection(".", also=chirp(200, (150, 160), (50, 90), 25)))
    assert rows_of(results).label[0]
    assert re.search(r"BURST.*, while a candidate at GPS 81606585\d is louder", answer(Results(results)))


@pytest.mark.parametrize(("usual", "label"), [(0b111100011, "hardware injection (CBC)"), (0b11, "")])
def test_the_state_vector_of_frames_marks_a_hardware_injection_if_it_records_any(tmp_path, usual, label):
    samples, path = noise_with(chirp(100, (40, 60), (50, 90), 60)), tmp_path / f"H-H1_X-{START}-100.gwf"
    state = np.where(abs(np.arange(1600) / 16 - 50) < 12, usual & ~64, usual).astype("u4")
    channels = {"H1:GDS-CALIB_STRAIN": (samples.pop("H1"), RATE), "H1:GDS-CALIB_STATE_VECTOR": (state, 16)}
    TimeSeriesDict(
        {name: TimeSeries(x, t0=START, sample_rate=rate, name=name) for name, (x, rate) in channels.items()}
    ).write(path)
    assert rows_of(run_here(config_of({"H1": path} | written(samples)))).label[0] == label


def hidden(low, high, time, duration=20):
    waveform = {"model": "linear-chirp", "f_start": low, "f_end": high, "duration": duration, "taper": 1}
    return {"waveform": waveform, "ra": 24.6, "dec": 39.5, "distance": 1, "time": START + time}


def test_the_configs_own_injections_are_told_apart_and_label_their_event():
    injections = {"low": hidden(105, 145, 50), "high": hidden(200, 240, 50)}
    results = run_here(simulated(150, detectors=["H1", "L1", "V1"], injections=injections))
    rows = rows_of(results).query("pair == 'H1L1'")
    assert rows[:2].sort_values("f_low").label.tolist() == [f"the config's injection {n}" for n in injections]
    assert set(rows.label[abs(rows.time - START - 60) > 20]) == {""}
    assert table(results, "coincidences", flag="none").label[0].startswith("the config's injection")


def test_a_triggers_window_has_the_label_of_its_loudest_candidate():
    burst = {"time": START + 200, "ra": 24.6, "dec": 39.5}
    results = run_here(triggered({"T": burst}, injections={"i": hidden(120, 200, 203)}))
    assert set(table(results, "triggers").label) == {"the config's injection i"}
    assert summary.top_triggers(Results(results)).rows[0][-1] == "the config's injection i"
    assert "labelled “the config's injection i”" in answer(Results(results))
