"""A search that did not happen never looks like one that found nothing."""

import html
from pathlib import Path

import numpy as np
import pytest
from support.making import DETECTORS, START, noise_strain, write_gwosc
from support.running import on_files, plan_of, run_here, simulated, table, table_bytes

from xiveto.errors import InputError
from xiveto.io.segments import segments
from xiveto.plan.saving import save_plan
from xiveto.results.figures import pictures
from xiveto.results.reading import Results
from xiveto.results.summary import as_text
from xiveto.results.tables.notes import fault_notes
from xiveto.results.tables.searched import Loss
from xiveto.science.detectors.holes import CAUSES
from xiveto.science.detectors.strain import Strain

CLOSED = {"count": 2, "zero_lag": False}


def files_with_hole(first, stop, value=np.nan, detectors=DETECTORS):
    """Return 120 s of each detector, with a hole in the last."""
    strains = {name: noise_strain(name, 120) for name in detectors}
    strains[detectors[-1]].samples[first * 1024 : stop * 1024] = value
    return {name: write_gwosc(Path.cwd(), name, strain) for name, strain in strains.items()}


def summary(config):
    return as_text(Results(run_here(config)))


def test_a_window_at_the_edge_of_the_data_is_refused_unless_the_box_is_closed():
    config = simulated(119, on_source=[START, START + 5])
    with pytest.raises(InputError, match=r"^on_source: 0 s of its 5 s can be searched in the map m"):
        plan_of(config)
    text = summary(config | {"lags": CLOSED})
    assert "0 of 5 s on source (0%) can be searched" in text
    assert "The box is closed" in text


def test_every_map_must_search_some_of_the_window():
    maps = {"fast": {"band": [100, 250]}, "slow": {"band": [100, 250], "segment": 4}}
    with pytest.raises(InputError, match=r"^on_source: 0 s .* in the map slow"):
        plan_of(simulated(maps=maps, on_source=[START, START + 15]))


def test_the_summary_and_the_report_keep_the_share_searched_and_the_notes():
    config = simulated(
        119, on_source=[START + 65, START + 567], data={"noise": {"*": "iligo", "H2": "iligo"}}
    )
    results = run_here(config, report=True)
    for name in ("summary.txt", "report.html"):
        text = html.unescape((results / name).read_text(encoding="utf-8"))
        assert "m, H1-L1: 48.75 of 502 s on source (9.71%) were searched." in text
        assert "data.noise.H2 is not used" in text
        assert "there is no background" in text
        assert " 10% " not in text.replace(">", " ").replace("<", " ")


def test_a_hole_is_not_counted_as_searched():
    config = on_files(files_with_hole(50, 60), on_source=[START + 30, START + 90])
    # The hole, and 5.25 s on each side of it.
    assert "39.5 of 60 s on source" in summary(config)
    assert table(Path("results"), "livetime", noise="zerolag").seconds[0] == 39.5 + 0.5


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN in the strain"), (0, "zeroed strain")])
def test_a_window_that_is_all_hole_fails_and_names_the_cause(value, cause):
    config = on_files(files_with_hole(40, 70, value), on_source=[START + 45, START + 65])
    with pytest.raises(InputError, match=f"^on_source: 0 s of its 20 s .*: L1 lost 20 s to {cause}"):
        run_here(config)
    assert not Path("results/tables").exists()
    assert f"to: {cause}" in summary(config | {"lags": CLOSED})


@pytest.mark.parametrize("lags", [{"count": 2}, CLOSED])
def test_a_detector_with_no_sound_sample_fails_and_names_the_nans(lags):
    with pytest.raises(InputError, match=r"^data: 0 s could be searched .*: L1 lost 109.5 s to NaN"):
        run_here(on_files(files_with_hole(0, 120), lags=lags))


def test_the_other_pairs_are_searched_when_a_third_detector_has_nothing():
    detectors = [*DETECTORS, "V1"]
    files = files_with_hole(0, 120, detectors=detectors)
    results = run_here(on_files(files, detectors=detectors, on_source=[START + 10, START + 30]), report=True)
    searched = table(results, "on_source").set_index("pair").seconds_searched
    assert searched.to_dict() == {"H1L1": 20, "H1V1": 0, "L1V1": 0}
    assert "m, L1-V1: no time could be analysed" in (results / "summary.txt").read_text()


def test_scaled_strain_is_searched_with_a_note(tmp_path):
    found = {}
    for scale in (1, 5.9e20):
        folder = tmp_path / str(scale)
        files = {
            name: write_gwosc(folder, name, Strain(START, 1024, noise_strain(name, 120).samples * scale))
            for name in DETECTORS
        }
        results = run_here(on_files(files), folder)
        assert ("cannot be strain" in as_text(Results(results))) == (scale != 1)
        found[scale] = table(results, "background").snr
    assert len(found[1]) > 10
    np.testing.assert_allclose(found[5.9e20], found[1], rtol=1e-4)


def test_files_that_were_changed_by_hand_are_made_again():
    config = simulated(120)
    results, plan = run_here(config), plan_of(config)
    before = table_bytes(results)
    for name in ("tables/candidates.csv", "tables/lost.csv", "segments/m_d_xi_H1L1_H1.txt"):
        save_plan(plan)
        assert Path(plan.tables).exists()
        (results / name).write_text("")
        save_plan(plan)
        assert table_bytes(run_here(config)) == before


def test_a_candidates_panel_holds_only_its_own_cluster(data, monkeypatch):
    shown, draw = [], pictures.tracks

    def tracks(excerpt, found):
        shown.append(found["This one, with the flag"])
        return draw(excerpt, found)

    monkeypatch.setattr(pictures, "tracks", tracks)
    files = {name: data / f"strain/formats/{name[0]}-{name}_LOSC_4_V2*.hdf5" for name in DETECTORS}
    results = run_here(on_files(files, directions={"d": {"ra": 112, "dec": -72}}), report=True)
    assert [len(pixels.label) for pixels in shown] == Results(results).top_candidates().pixels.tolist()
    assert len(shown) == 3


@pytest.mark.parametrize("cause", [*CAUSES, "no data in the file", "missing file", "not observing"])
def test_every_fault_in_the_data_gets_a_note(cause):
    lost = [Loss("m", "L1", why, segments([(START, START + 7)])) for why in (cause, "edge of a stretch")]
    assert list(fault_notes(lost)) == [f"L1 lost 7 s to: {cause}. See tables/lost.csv."]
