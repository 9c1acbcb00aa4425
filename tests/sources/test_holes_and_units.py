"""Holes and units, from files to tables."""

import json

import numpy as np
import pytest
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import jobs_of, on_files, plan_of, run_here, simulated, table

from xiveto.errors import InputError
from xiveto.science.detectors.holes import QUIET, split_at_holes
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import filtered_spectra
from xiveto.stored.ftmaps import read_spectra

INJECTION = {"waveform": "adi", "ra": 112, "dec": -72, "distance": 20, "time": START + 30}
STUDY = {"waveform": "fragmentation", "distances": [7], "directions": 2, "realisations": 1}


def scaled(folder, scale):
    return {
        name: write_gwosc(folder, name, Strain(START, 512, noise_strain(name, 100, rate=512).samples * scale))
        for name in DETECTORS
    }


@pytest.mark.parametrize(("chunk", "band"), [(96, [100, 250]), (4096, [40, 60])])
def test_quiet_and_stuck_strain_is_lost_wherever_chunks_and_blocks_are_cut(tmp_path, chunk, band):
    h1, l1 = (noise_strain(name, 700, rate=512) for name in DETECTORS)
    for start, end in (45, 49), (51, 55), (150, 600):
        h1.samples[start * 512 : end * 512] *= 1e-3
    h1.samples[650 * 512 : 653 * 512] = 1e-21
    files = {"H1": write_gwosc(tmp_path, "H1", h1), "L1": write_gwosc(tmp_path, "L1", l1)}
    maps = {"m": {"band": band, "duration": 12}}
    results = run_here(on_files(files, maps=maps, batch={"chunk": chunk}))
    quiet = table(results, "lost", cause=QUIET)
    assert set(quiet.detector) == {"H1"}
    spans = quiet[["start", "end"]].to_numpy() - START
    np.testing.assert_allclose(spans, [(45, 49), (51, 55), (150, 600)], atol=0.25)
    assert table(results, "lost", cause="stuck strain").seconds.tolist() == [3]
    assert table(results, "candidates").snr.max() < 20
    made = np.unique(np.concatenate([read_spectra(p).index for p in results.glob("work/ftmap/*/H1-*")]))
    expected = [filtered_spectra(piece, Grid(1, band)).index for piece in split_at_holes(h1)[0]]
    np.testing.assert_array_equal(made, np.concatenate(expected))


def test_simulated_strain_is_not_searched_for_quiet_holes():
    specs = [json.loads(job.identity) for job in jobs_of(plan_of(simulated()), "ftmap")]
    assert {frozenset(spec) for spec in specs} == {
        frozenset({"detector", "grid", "window", "pieces", "reader", "injections"})
    }


@pytest.mark.parametrize(
    "section",
    [
        {"injections": {"s": INJECTION}},
        {"safety": {"s": STUDY}},
        {"safety": {"s": STUDY | {"noise": "timeshift"}}, "lags": {"count": 2, "minimum": 2}},
    ],
)
def test_signals_are_not_injected_into_what_cannot_be_strain(tmp_path, section):
    with pytest.raises(InputError, match=r"the H1 data cannot be strain, as their ASD is \d.\de-02"):
        run_here(on_files(scaled(tmp_path, 5.9e20), **section))


def test_a_plain_search_does_not_depend_on_the_scale(tmp_path):
    def search(scale):
        folder = tmp_path / str(scale)
        config = on_files(
            scaled(folder, scale),
            flags={"xi": {}, "coherent": {}, "delta-sigma": {}},
            clustering={"density": {}, "seedless": {}},
            lags={"count": 3, "minimum": 2},
        )
        return table(run_here(config, folder), "background").select_dtypes("number")

    expected = search(1)
    assert len(expected) > 10
    for scale in 2.0**-80, 2.0**69, 2.0**105:
        np.testing.assert_allclose(search(scale), expected, rtol=1e-4)
