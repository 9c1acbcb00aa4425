"""`clustering: none`, the function for notebooks, and the lists of every kind of run."""

from pathlib import Path

import numpy as np
import pytest
from gwpy.segments import DataQualityFlag, SegmentList
from gwpy.timeseries import TimeSeries
from support.making import START
from support.running import jobs_of, on_files, plan_of, run_here, simulated, table
from support.running import xiveto as command

import xiveto
from xiveto.cli import main
from xiveto.io.segments import read_segments, segments, within
from xiveto.sources.simulated import rough_artefacts, rough_strain

pytestmark = pytest.mark.xdist_group("tracks")
SHORT = ("short glitch", "blip", "tomte", "koi fish")


def alone(seconds=900, **sections):
    data = {"noise": "aligo", "rough": 5, "sample_rate": 1024}
    return simulated(
        seconds, **{"clustering": "none", "maps": {"m": {"band": [24, 400]}}, "data": data} | sections
    )


def listed(results, detector):
    (path,) = results.glob(f"segments/*xi*_{detector}.txt")
    return read_segments(str(path), detector, None)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    quality = {"cat2": {"veto": {"H1": [START, START + 450]}}}
    return run_here(alone(quality=quality), tmp_path_factory.mktemp("alone"), report=True)


@pytest.mark.parametrize("detector", ["H1", "L1"])
def test_the_lists_hold_the_glitches_that_were_put_in_and_little_else(finished, detector):
    active, known = (
        listed(finished, detector),
        rough_artefacts(detector, START + 10, START + 890, seed=0, rough=5),
    )
    loud = [one for one in known if one.kind in SHORT and one.snr > 12]
    assert len(loud) > 15
    assert np.mean([bool(within(active, (one.start, one.end))) for one in loud]) > 0.85
    assert abs(active - segments((one.start - 1, one.end + 1) for one in known)) < 0.004 * 900


def test_the_summary_gives_what_the_files_hold_and_gwpy_reads_them(finished):
    summary, glitches = (
        (finished / "summary.txt").read_text("utf-8"),
        table(finished, "glitches", detector="H1"),
    )
    either = abs(listed(finished, "H1") | listed(finished, "L1"))
    assert f"found {len(glitches)} glitch(es) in H1" in summary
    assert f"their lists remove {either:.4g} s" in summary
    assert f"{100 * np.mean(glitches.time < START + 450):.3g}%" in summary
    flag = DataQualityFlag.read(str(finished / "segments/m_xi.xml"), "H1:XIVETO_XI:1")
    plain = SegmentList.read(str(finished / "segments/m_xi_H1.txt"), format="segwizard")
    assert segments(flag.active) == segments(plain) == listed(finished, "H1")
    assert float(abs(flag.known)) == pytest.approx(893, abs=3)
    for text in ((finished / "segments" / name).read_text("utf-8") for name in ("m_xi.xml", "m_xi_H1.txt")):
        assert all(part in text for part in ("band 24 to 400 Hz", "fraction 0.027", xiveto.__version__))
    assert {path.name.split("_")[0] for path in finished.glob("figures/*")} >= {"glitches", "loudest"}


def test_the_function_gives_the_workflows_lists(finished):
    strains = (
        rough_strain(name, START, START + 900, seed=0, rough=5, sample_rate=1024) for name in ("H1", "L1")
    )
    flags = xiveto.flag_glitches(
        *(TimeSeries(s.samples, t0=s.start, sample_rate=s.rate) for s in strains), band=(24, 400)
    )
    for name, flag in flags.items():
        assert flag.name == f"{name}:XIVETO_XI:1"
        assert abs(segments(flag.active) ^ listed(finished, name)) < 0.05 * abs(flag.active)


def test_it_has_no_search_and_shares_its_strain_with_one(finished, capsys):
    plan, search = (
        plan_of(alone()),
        plan_of(alone(clustering={"tracks": {}}, maps={"m": {"segment": "auto", "band": [24, 400]}})),
    )
    assert {job.stage for job, _, _ in plan.jobs.by_path.values()} == {
        "whiten",
        "glitches",
        "tables",
        "report",
    }
    assert jobs_of(plan, "whiten") == jobs_of(search, "whiten")
    assert (
        plan_of((finished / "config.yaml").read_text("utf-8")).tables
        == Path(next(finished.glob("work/tables/*/*"))).relative_to(finished.parent).as_posix()
    )
    assert main(["show", "-d", str(finished.parent)]) == 1
    assert "the flag alone" in capsys.readouterr().err


def test_three_detectors_have_one_list_each():
    results = run_here(alone(200, detectors=["H1", "L1", "V1"], flags={"xi": {}, "delta-sigma": {}}))
    assert sorted(path.name for path in results.glob("segments/m_xi_*")) == [
        f"m_xi_{d}.txt" for d in ("H1", "L1", "V1")
    ]
    assert (table(results, "lists").seconds_flagged > 0).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"on_source": [START + 10, START + 20]}, "on_source: the flag alone"),
        ({"lags": {"zero_lag": False}}, "lags.zero_lag: the flag alone"),
        ({"flags": {}}, "nothing would run"),
        ({"maps": {"m": {"segment": [8, 32], "band": [24, 60]}}}, "write auto"),
        ({"clustering": {}}, "write none"),
    ],
)
def test_what_cannot_be_meant_is_refused(change, message):
    with pytest.raises(xiveto.InputError, match=message):
        plan_of(alone(**change))


def test_the_function_refuses_series_that_share_no_time_or_all_their_noise():
    noise = TimeSeries(
        np.random.default_rng(0).standard_normal(60 * 1024) * 1e-22, t0=START, sample_rate=1024
    )
    with pytest.raises(xiveto.InputError, match="share no sound stretch"):
        xiveto.flag_glitches(noise, TimeSeries(noise.value, t0=START + 100, sample_rate=1024))
    with pytest.raises(xiveto.InputError, match="same"):
        xiveto.flag_glitches(noise, noise)


def test_a_searchs_report_gives_the_time_that_its_lists_remove():
    config = alone(
        300, clustering={"tracks": {}}, maps={"m": {"segment": "auto", "band": [30, 260]}}, lags={"count": 0}
    )
    results = run_here(config, report=True)
    either = abs(listed(results, "H1") | listed(results, "L1"))
    assert either > 2 * table(results, "livetime", flag="xi", noise="zerolag").seconds_flagged.item() > 0
    assert f"{either:.4g} s (" in (results / "summary.txt").read_text("utf-8")


def test_a_real_blip_is_in_the_lists_of_the_whole_sky(data):
    files = {name: next(data.glob(f"strain/o1/*{name}_O1blip*")) for name in ("H1", "L1")}
    maps = {"m": {"segment": 1, "band": [40, 400]}}
    results = run_here(on_files(files, maps=maps, directions={"all": {"sky": "all"}}, lags={"count": 0}))
    assert 1127406603.3 in listed(results, "L1")


@pytest.mark.parametrize(
    ("folder", "merger", "glitch"),
    [("GW170817/*", 1187008882.4, 1187008881.4), ("o1/*GW150914", 1126259462.4, None)],
)
def test_a_real_merger_is_not_flagged_but_the_glitch_beside_it_is(data, folder, merger, glitch):
    paths = [
        next(path for path in data.glob(f"strain/{folder}*".replace("**", "*")) if name in path.name)
        for name in ("H-H1", "L-L1")
    ]
    flags = xiveto.flag_glitches(
        *(TimeSeries.read(path, format="hdf5.gwosc") for path in paths), band=(24, 400)
    )
    assert not any(within(segments(flag.active), (merger - 0.2, merger + 0.1)) for flag in flags.values())
    assert not glitch or glitch in flags["L1"].active


@pytest.mark.slow
def test_the_config_of_init_runs_as_it_is():
    assert main(["init", "new", "--kind", "flag"]) == 0
    assert "the flag runs alone" in command("check", "config.yaml", folder="new").stdout
    assert "their lists remove" in command("run", "config.yaml", folder="new").stdout
