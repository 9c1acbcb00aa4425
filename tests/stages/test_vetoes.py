"""Vetoes that are applied: their time adds nothing, and costs about its own length."""

import numpy as np
import pytest
from support.making import START, write_gwosc
from support.running import MAPS, jobs_of, on_files, plan_of, run_here, simulated, table, write_config

from xiveto.conditioning.whitening import noise_of
from xiveto.config import load_config
from xiveto.io.segments import read_segments, segments
from xiveto.plan.outlook import look_ahead
from xiveto.science.detectors.strain import Strain
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import filtered_spectra
from xiveto.science.simulation.noise import GaussianStrain, design_curve

pytestmark = pytest.mark.xdist_group("tracks")
CHIRP = {"model": "linear-chirp", "f_start": 60, "f_end": 90, "duration": 6}
SHORT = [[START + 40 + 37 * n, START + 42 + 37 * n] for n in range(15)]


def noise(detector, seconds=640):
    return GaussianStrain(design_curve("aligo"), 512, 0, detector).read(START, START + seconds)


def with_blip(strain, time, size):
    times = strain.start - time + np.arange(len(strain.samples)) / strain.rate
    return Strain(strain.start, strain.rate, strain.samples + size * np.exp(-((times / 0.004) ** 2)))


def search(kind, seconds=640, **sections):
    data = {"noise": "aligo", "sample_rate": 512} | sections.pop("data", {})
    usual = {"maps": {"m": MAPS[kind]}, "lags": {"count": 4, "gaussian": False}, "data": data}
    return simulated(seconds, **usual | sections)


def seconds(results, noise="zerolag"):
    return table(results, "livetime", noise=noise, flag="none").seconds.item()


@pytest.mark.parametrize("length", [0.25, 1, 3])
def test_a_loud_glitch_in_a_veto_does_not_ring_beside_it(length):
    grid, veto = Grid(4, (24, 200), 0), (START + 101 - length / 2, START + 101 + length / 2)

    def white(size, vetoed):
        spectra = filtered_spectra(with_blip(noise("H1", 200), START + 101, size), grid)
        return noise_of(spectra, grid, vetoed=vetoed)[1][0]

    def energy(vetoed, *spans):
        quiet, loud = white(0, vetoed), white(3e-19, vetoed)
        return sum(np.sum((loud.crop(*span).samples - quiet.crop(*span).samples) ** 2) for span in spans)

    beside = (START + 80, veto[0]), (veto[1], START + 120)
    assert energy([], veto) > 3000**2
    assert energy([], *beside) > 500
    assert energy([veto], *beside) < 0.02 * energy([], *beside)


@pytest.mark.parametrize("kind", MAPS)
def test_what_a_veto_holds_is_in_no_result_and_it_costs_its_own_length(kind, tmp_path):
    def run(name, size, **data):
        strains = {d: noise(d) for d in ("H1", "L1")}
        for start, _ in SHORT[::3]:
            strains = {d: with_blip(strain, start + 1, size) for d, strain in strains.items()}
        files = {d: write_gwosc(tmp_path / name, d, strain) for d, strain in strains.items()}
        config = search(kind)
        del config["data"]
        return run_here(on_files(files, **config, data=data), name)

    plain = run("plain", 0)
    quiet, loud = run("quiet", 0, vetoes=SHORT), run("loud", 1e-20, vetoes=SHORT)
    assert 30 <= seconds(plain) - seconds(quiet) <= 1.25 * 30
    # Shifted, the two detectors' vetoes fall at different times.
    assert 30 < (seconds(plain, "timeshift") - seconds(quiet, "timeshift")) / 4 <= 1.25 * 60
    for name in ("candidates", "loudest"):
        best = [table(results, name, flag="none").snr.to_numpy().max(initial=0) for results in (quiet, loud)]
        assert best[1] <= best[0] + 0.3
    assert not any(time in segments(SHORT) for time in table(loud, "candidates").time)
    assert table(loud, "lost", cause="vetoed by data.vetoes", detector="L1").seconds.sum() == 30


@pytest.mark.parametrize("kind", ["density", "tracks"])
def test_a_category_removes_a_signal_only_if_it_is_applied(kind):
    signal = {"waveform": CHIRP, "ra": 24.6, "dec": 39.5, "distance": 3, "time": START + 100}

    def top(**more):
        quality = {"cat1": {"veto": {"H1": [START + 99, START + 107]}, **more}}
        rows = table(run_here(search(kind, 240, quality=quality, injections={"i": signal})), "candidates")
        return rows[(rows.start < START + 107) & (rows.end > START + 99)]

    labelled = top().iloc[0]
    assert labelled.vetoed_by == "cat1"
    assert labelled.snr > 15
    assert (top(apply=True).snr < 6).all()


def test_a_signal_runs_across_short_vetoes_as_one_row():
    waveform = CHIRP | {"duration": 80}
    signal = {"waveform": waveform, "ra": 24.6, "dec": 39.5, "distance": 150, "time": START + 60}
    whole, vetoed = (
        table(run_here(search("tracks", 240, injections={"i": signal}, data=data)), "candidates", flag="xi")
        for data in ({}, {"vetoes": {"L1": SHORT}})
    )
    assert 10 < 0.9 * whole.snr[0] < vetoed.snr[0] < whole.snr[0]
    assert [vetoed.start[0] - START, vetoed.end[0] - START] == pytest.approx([60, 140], abs=4)
    assert (vetoed.snr[1:] < 6).all()


@pytest.mark.parametrize("kind", ["density", "tracks"])
def test_injections_lose_what_the_vetoes_take(kind):
    study = {"s": {"waveform": CHIRP | {"duration": 20}, "directions": 12, "direction": "d"}}
    most = [[START + 10 * n, START + 10 * n + 8] for n in range(24)]
    whole, vetoed = (
        table(run_here(search(kind, 240, safety=study, data=data)), "limits", flag="none").distance_50[0]
        for data in ({}, {"vetoes": most})
    )
    assert not vetoed > 0.65 * whole
    assert whole > 0


@pytest.mark.parametrize("kind", MAPS)
def test_a_minutes_silence_in_both_detectors_is_no_fault_and_no_candidate(kind):
    results = run_here(search(kind, data={"vetoes": [START + 200, START + 260]}), report=True)
    assert seconds(results) == pytest.approx(640 - 60, abs=12)
    assert not (table(results, "candidates").p_value < 0.003).any()
    assert not table(results, "flagged", flag="xi").start.between(START + 190, START + 270).any()


def test_a_long_veto_is_a_gap_and_a_veto_reruns_only_its_own_chunks():
    def plan(vetoes):
        return plan_of(search("density", 4000, batch={"chunk": 480}, data={"vetoes": {"H1": vetoes}}))

    before, after = plan([]), plan([[START + 1000, START + 1002]])
    changed = [job for job in jobs_of(after, "ftmap") if job.path not in before.jobs.by_path]
    assert {(job.detector, job.vetoed) for job in changed} == {("H1", ((START + 1000, START + 1002),))}
    assert len(changed) <= 2 < len(jobs_of(after, "ftmap")) / 8
    gapped = plan([[START + 1000, START + 1300]]).coverage
    assert gapped.coincident(("H1", "L1")) == segments([(START, START + 1000), (START + 1300, START + 4000)])


def test_with_long_segments_a_category_costs_about_its_own_length():
    quality = {"cat2": {"veto": {"H1": SHORT}}}
    rows = table(run_here(search("long", quality=quality)), "quality", category="cat2", flag="none")
    assert rows.dead_time.item() == pytest.approx(30 / 640, rel=0.1)


def test_the_lists_of_o4a_cost_little_more_than_their_own_length(data):
    def lists(category):
        return {name: str(data / f"segments/O4a/{name}_cat{category}.txt") for name in ("H1", "L1")}

    def analysed(**quality):

        span = {"start": 1368195220, "end": 1389456018, "segments": lists(0)}
        config = search("tracks", data=span, quality=quality)
        outlook = look_ahead(load_config([write_config(config)]))
        return outlook.coverage.coincident(("H1", "L1")), abs(outlook.prospects[0].analysable)

    (time, whole), own = analysed(), segments()
    applied = {}
    for category in (1, 2):
        before = whole - analysed(**applied)[1]
        applied[f"cat{category}"] = {"veto": lists(category), "apply": True}
        vetoed = segments(
            s for name, path in lists(category).items() for s in read_segments(path, name, None)
        )
        length, own = abs((vetoed & time) - own), own | vetoed
        assert 0.9 * length < whole - analysed(**applied)[1] - before < 1.1 * length
