"""What `xiveto check` says, and what `xiveto run` says before it starts."""

import os
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import ROOT, on_files, plan_of, run_here, simulated, table, write_config, xiveto

from xiveto import cli
from xiveto.cli import commands
from xiveto.errors import InputError
from xiveto.pipeline.jobs import Jobs
from xiveto.plan import disk


def a_map(**keys):
    return {"m": {"band": [100, 250], **keys}}


def injected(waveform="adi", time=START + 100):
    return {"i": {"waveform": waveform, "ra": 1, "dec": 2, "distance": 20, "time": time}}


def test_each_list_is_summed_up(check):
    Path("veto.txt").write_text(f"{START - 50} {START - 40}\n{START - 5} {START + 20}\n")
    Path("lines.txt").write_text("59.5,60.5,a\n119.5,120.5,b\n179,181,c\n")
    printed = check(
        simulated(maps=a_map(notches="lines.txt"), quality={"cat1": {"veto": {"L1": "veto.txt"}}})
    )
    assert "quality.cat1.veto for L1, veto.txt: 2 segment(s), 35 s; 1 touch the data, for 20 s\n" in printed
    assert "m.notches, lines.txt: 3 notch(es), 4 Hz; 2 touch the band, and remove 4 Hz of pixels\n" in printed
    assert "Note" not in printed


@pytest.mark.parametrize("name", ["config", "init/paper", "init/trigger", "init/all-sky"])
def test_an_ordinary_config_has_no_note(check, name):
    assert not re.search("Note|Warning", check((ROOT / f"config/{name}.yaml").read_text()))


def test_no_lag_fits_and_the_advice_works(check):
    config = simulated(32, lags={"count": 100})
    assert "0 of 100 lags fit, so there is no background; lags.minimum: 2 gives 18." in check(config)
    results = run_here(config | {"lags": {"count": 100, "minimum": 2}})
    assert table(results, "livetime", noise="timeshift").lags.tolist() == [18, 18]


def test_the_advice_on_lags_suits_every_map(check):
    config = simulated(100, maps=a_map() | {"slow": {"band": [100, 250], "segment": 4}}, lags={"count": 60})
    advised = re.search(r"Warning: m: 18 of 60 lags fit; lags.minimum: (\d+) gives 60", check(config))[1]
    assert "    60 of 60 lags fit" in check(config | {"lags": {"count": 60, "minimum": int(advised)}})


@settings(max_examples=4)
@given(gap=st.integers(20, 150), chunk=st.integers(60, 300), window=st.integers(0, 190))
def test_the_forecast_is_what_the_run_gives(tmp_path_factory, gap, chunk, window):
    folder = tmp_path_factory.mktemp("forecast")
    config = simulated(
        data={"segments": [[START, START + gap], [START + gap + 7, START + 220]]},
        lags={"count": 40, "minimum": 20, "gaussian": False},
        batch={"chunk": chunk},
        on_source=[START + window, START + window + 30],
        flags={},
    )
    plan, results = plan_of(config, folder), run_here(config, folder)
    (prospect,), livetime = plan.outlook.prospects, table(results, "livetime").set_index("noise")
    assert prospect.background_maps(plan.config.lags) == livetime.maps["timeshift"]
    assert prospect.mean_lags(plan.config.lags) == pytest.approx(livetime.lags["timeshift"], rel=1e-6)
    seconds = prospect.seconds_within(plan.config.on_source)
    assert seconds == table(results, "on_source").seconds_searched[0]
    # The columns at the window's two ends are each half outside it.
    assert seconds == pytest.approx(livetime.seconds["zerolag"], abs=0.5)


def test_a_disk_too_small_is_told_before_any_job_is_built(capsys, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Jobs, "add", interrupt)
    monkeypatch.setattr(disk.shutil, "disk_usage", lambda _: disk.Space(Path(), 0, 80e9))
    config = simulated(data={"start": 112625664, "end": 1126256840})
    for command in ("check", "run"):
        cli.main([command, str(write_config(config))])
        assert "Warning: about 4.9 TB of results exceed the free disk, 80 GB" in "".join(capsys.readouterr())


def test_work_that_is_stored_needs_no_more_disk(check, monkeypatch):
    monkeypatch.setattr(disk.shutil, "disk_usage", lambda _: disk.Space(Path(), 0, 1e5))
    config = simulated(100)
    assert "which is not enough" in check(config)
    for path, planned in plan_of(config).jobs.by_path.items():
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_bytes(bytes(int(planned.cost.disk)))
    assert "exceed the free disk" not in check(config)


FAR = [1e9, 1e9 + 10]
ALL = [START, START + 400]


@pytest.mark.parametrize(
    ("sections", "note"),
    [
        ({"data": {"segments": {"H2": ALL}}}, "data.segments.H2 is not used"),
        ({"data": {"noise": {"*": "iligo", "V1": "aligo"}}}, "data.noise.V1 is not used"),
        ({"quality": {"cat2": {"veto": {"H2": ALL}}}}, "quality.cat2.veto.H2 is not used"),
        ({"quality": {"cat2": {"keep": {"H2": ALL}}}}, "quality.cat2.keep.H2 is not used"),
        ({"data": {"segments": {"H1": ALL}}}, "data.segments has no entry for L1"),
        ({"quality": {"cat1": {"keep": {"L1": ALL}}}}, "quality.cat1.keep has no entry for H1"),
        (
            {"quality": {"cat1": {"veto": "far.txt"}}},
            "veto for H1: none of the 1 segments in far.txt touches",
        ),
        ({"quality": {"cat1": {"veto": [FAR, ALL]}}}, "veto for L1: 1 of the 2 segments in the config"),
        ({"quality": {"cat1": {"veto": "empty.txt"}}}, "veto for H1: empty.txt is empty"),
        ({"quality": {"cat1": {"veto": []}}}, "veto for H1: the list is empty"),
        ({"quality": {"cat1": {"keep": {"H1": FAR}}}}, "quality.cat1 vetoes all the H1-L1 time"),
        ({"quality": {"cat1": {"keep": ALL}}}, "quality.cat1 vetoes none of the data"),
        ({"maps": a_map(notches=[[59, 61]])}, "maps.m.notches: 1 of the 1 notches in the config"),
        ({"maps": a_map(notches="empty.txt")}, "maps.m.notches: empty.txt is empty"),
        ({"maps": a_map(band=[20, 250])}, "data.noise: iligo covers 25–16384 Hz"),
        ({"directions": {"d": {"ra": 1, "dec": 2, "psi": 30}}}, "directions.d.psi has no effect"),
        (
            {"directions": {"d": {"ra": 1, "dec": 2, "tolerance": 0.5}}},
            "directions.d.tolerance has no effect",
        ),
        ({"lags": {"count": 0, "step": 3}}, "lags.step has no effect"),
        ({"lags": {"zero_lag": False}, "candidates": 5}, "candidates has no effect"),
        ({"lags": {"gaussian": False}, "seed": 5}, "seed has no effect"),
        ({"flags": {}, "false_glitches": {"days": 3}}, "false_glitches.days has no effect"),
        # A sweep of 400 Hz, of which 100 are in the band and 38 above the Nyquist frequency.
        (
            {"injections": injected({"model": "linear-chirp", "f_start": 150, "f_end": 550})},
            "only 25% of the signal's h_rss² is in the band",
        ),
        (
            {"injections": injected({"model": "linear-chirp", "f_start": 112, "f_end": 612})},
            "20% of the signal's h_rss² is above the data's Nyquist frequency, 512 Hz",
        ),
        ({"injections": injected("monochromatic", START + 390)}, "only 4.75 of the signal's 20 s"),
        (
            {"injections": injected(), "on_source": [START + 200, START + 300]},
            "injections.i.time: the signal is outside on_source",
        ),
    ],
)
def test_what_has_no_effect_gets_a_note(check, sections, note):
    Path("far.txt").write_text("1000000000 1000000010\n")
    Path("empty.txt").write_text("# none today\n")
    assert re.search(f"^Note: .*{re.escape(note)}", check(simulated(**sections)), re.MULTILINE)


def test_files_and_channels_that_are_not_used_get_a_note(check, tmp_path):
    files = {name: write_gwosc(tmp_path, name, noise_strain(name, 20)) for name in (*DETECTORS, "V1")}
    printed = check(on_files(files, data={"channels": {"H1": "H1:X", "K1": "K1:X"}}))
    for words in ("data.files.V1 is not", "data.channels.K1 is not", "data.channels: H1:X is not"):
        assert f"Note: {words} used" in printed


def test_a_run_says_the_same_before_it_starts(check, capsys, monkeypatch):
    config = simulated(32, data={"segments": {"H2": ALL}})
    said = [line for line in check(config).splitlines() if line.startswith(("Note", "Warning"))]
    before = []
    monkeypatch.setattr(
        commands, "run_snakemake", lambda *_: before.extend(capsys.readouterr().err.splitlines())
    )
    cli.main(["run", "search.yaml"])
    assert before == said
    assert len(said) == 4


@pytest.mark.parametrize("rows", ["10 1e-21\n50 1e-23\n", "150 1e-22\n2000 1e-23\n", "10 1e-21\n240 1e-23\n"])
def test_a_noise_curve_that_misses_the_band_is_refused(rows):
    Path("asd.txt").write_text(rows)
    with pytest.raises(InputError, match=r"^data\.noise: .*asd\.txt covers .* maps\.m is 100–250 Hz"):
        plan_of(simulated(data={"noise": "asd.txt"}))


def test_a_curve_is_still_held_flat_below_its_seismic_wall(check):
    Path("asd.txt").write_text("".join(f"{f} {1e-23 * (1 + (50 / f) ** 20)}\n" for f in range(5, 500)))
    assert "the curve is held flat" in check(simulated(data={"noise": "asd.txt"}, maps=a_map(band=[20, 250])))


def test_another_detectors_list_is_noted_in_the_summary_and_is_not_called_empty(check):
    Path("h1.json").write_text(f'{{"ifo": "H1", "name": "BAD", "active": [[{START + 9}, {START + 20}]]}}')
    config = simulated(60, quality={"cat1": {"veto": "h1.json"}})
    note, printed = "h1.json is a list of H1, so it is not applied to L1.", check(config)
    assert f"Note: quality.cat1.veto: {note}" in printed
    assert not re.search("empty|veto for L1", printed)
    assert note in (run_here(config) / "provenance.json").read_text()


def test_a_band_below_a_files_first_row_is_refused_even_on_a_seismic_wall():
    Path("asd.txt").write_text("".join(f"{f} {1e-23 * (1 + (50 / f) ** 20)}\n" for f in range(25, 500)))
    with pytest.raises(InputError, match=r"asd\.txt covers 25–499 Hz"):
        plan_of(simulated(data={"noise": "asd.txt"}, maps=a_map(band=[20, 250])))


@pytest.mark.parametrize("method", ["density", "seedless"])
def test_the_expected_disk_use_of_a_search_is_near_the_real_one(method):
    config = simulated(600, lags={"count": 100}, clustering={method: {}})
    run_here(config)
    sizes = {}
    for path, (job, cost, _) in plan_of(config).jobs.by_path.items():
        if job.stage not in ("tables", "report"):
            sizes.setdefault(job.stage, []).append((cost.disk, Path(path).stat().st_size))
    assert len(sizes) == 4
    for stage, some in sizes.items():
        expected, real = map(sum, zip(*some, strict=True))
        assert 0.5 < expected / real < 2, stage


def test_compiling_is_mentioned_only_before_it_is_done(check):
    run_here(simulated(60))
    assert re.search(r"Expected CPU time: [\d.]+ core-hours, or [\d.]+ on a cluster\n", check(simulated(60)))
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(Path("empty").absolute())}
    assert "the first run also compiles" in xiveto("check", "search.yaml", env=fresh).stdout
