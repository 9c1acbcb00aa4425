import html.parser
import re

import numpy as np
import pytest
from support.making import START
from support.running import ROOT, run_here, simulated, table

from xiveto.results.schema import TABLES

NAME = "=_<script>alert(1)</script> $\\frac{a$ `x`"


def test_density_and_seedless_reach(tmp_path):
    study = {
        "waveform": "adi",
        "direction": "d",
        "distances": [38, 55, 70, 85, 100, 120],
        "directions": 5,
        "seed": 3,
    }
    config = simulated(
        6000, lags={"count": 30}, safety={"s": study}, flags={}, clustering={"density": {}, "seedless": {}}
    )
    efficiency = table(run_here(config, tmp_path), "efficiency", noise="gaussian").set_index(
        ["clustering", "distance"]
    )
    assert efficiency.efficiency["density", 38] > 0.9
    assert efficiency.distance_50["seedless", 38] > 1.25 * efficiency.distance_50["density", 38] > 1.25 * 38


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = {
        "waveform": "adi-b",
        "distances": [3, 20, 60, 400],
        "directions": 12,
        "realisations": 3,
        "p_value": 0.002,
    }
    config = simulated(
        1500,
        data={"glitches": {"rate": 0.03}},
        maps={NAME: {"band": [100, 250]}},
        flags={NAME: {"method": "xi"}, "delta-sigma": {}},
        lags={"count": 20},
        safety={
            NAME: study,
            "shifted": study | {"noise": "timeshift", "inclination": "random", "psi": "random"},
        },
        tuning={
            "scan": {"flag": NAME, "safety": NAME, "scan": {"fraction": [0.027, 0.07, 1], "ratio": [2, 3]}}
        },
        reconstructions={"long": {"waveform": "adi", "distance": 20, "glitch_time": 20, "time": START}},
        false_glitches={"days": 0.02},
    )
    return run_here(config, tmp_path_factory.mktemp("studies"), report=True)


@pytest.mark.xdist_group("studies")
class TestOneRun:
    def test_safety(self, results):
        rows = table(results, "safety", study=f"'{NAME}", flag=f"'{NAME}")
        assert rows.injections.tolist() == [36] * 4
        assert (rows.fraction_flagged <= np.minimum(rows.fraction_ratio, rows.fraction_xi)).all()
        assert (rows.fraction_flagged <= rows.false_dismissal).all()
        assert rows.fraction_flagged_low[0] < rows.fraction_flagged[0] < rows.fraction_flagged_high[0]
        assert rows.is_upper_limit.tolist() == (rows.fraction_flagged == 0).tolist()
        assert rows.false_dismissal_high[3] == pytest.approx(1 - 0.05 ** (1 / 36))
        assert rows.brightest_snr.is_monotonic_decreasing
        assert table(results, "safety", flag="delta-sigma").fraction_xi.isna().all()

    def test_injections_in_shifted_data_meet_its_glitches(self, results):
        assert (
            table(results, "safety", study="shifted", flag=f"'{NAME}", distance=400).fraction_flagged[0]
            > 0.002
        )

    def test_cleaning_lets_weaker_signals_be_seen(self, results):
        reach = (
            table(results, "efficiency", study=f"'{NAME}", noise="timeshift")
            .groupby("flag")
            .distance_50.first()
        )
        assert reach[f"'{NAME}"] > 1.5 * reach["none"]

    def test_false_glitch_rates(self, results):
        xi, delta = (row for _, row in table(results, "false_glitches").iterrows())
        assert xi.is_upper_limit
        assert xi.per_day_high == pytest.approx(-np.log(0.05) / 0.02, rel=1e-3)
        assert delta.fraction_low < delta.flagged / 3456 < delta.fraction_high

    def test_tuning_recommends_the_best_allowed_setting(self, results):
        scan = table(results, "tuning").set_index("setting")
        assert scan.allowed.tolist() == ((scan.signal_loss <= 0.01) & (scan.dead_time <= 0.01)).tolist()
        assert scan.gain[scan.recommended].tolist() == [scan.gain[scan.allowed].max()]
        assert scan.gain["fraction: 1, ratio: 3"] == pytest.approx(1, abs=0.2)
        main = table(results, "efficiency", study=f"'{NAME}", noise="timeshift", flag=f"'{NAME}")
        assert scan.snr["fraction: 0.027, ratio: 2"] == main.threshold[0]

    def test_the_page_is_self_contained_and_keeps_names_as_text(self, results):
        tags, text = [], []
        parser = html.parser.HTMLParser()
        parser.handle_starttag, parser.handle_data = (
            lambda tag, pairs: tags.append((tag, dict(pairs))),
            text.append,
        )
        parser.feed((results / "report.html").read_text(encoding="utf-8"))
        pictures = [attributes["src"] for tag, attributes in tags if tag == "img"]
        assert NAME in text
        assert not {"script", "link", "iframe"} & {tag for tag, _ in tags}
        assert all(source.startswith("data:image/png") for source in pictures)
        kinds = {path.name.split("_")[0] for path in (results / "figures").iterdir()}
        assert kinds == {
            "background",
            "candidate",
            "cut",
            "efficiency",
            "histograms",
            "ifar",
            "injections",
            "maps",
            "reconstruction",
            "safety",
            "shifts",
            "tuning",
        }
        assert len(pictures) == len(list((results / "figures").iterdir()))
        assert any(re.search(r": 1 cluster\(s\), the longest [34].* s, with 0 pixels", line) for line in text)


def test_every_column_is_in_the_manual():
    pages = (ROOT / f"docs/{name}.md" for name in ("results", "triggers", "limits"))
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    assert {name for name in TABLES if f"`{name}.csv`" not in manual} == set()
    columns = {
        column.removesuffix("_low").removesuffix("_high") for some in TABLES.values() for column in some
    }
    assert {column for column in columns if f"`{column}" not in manual} == set()
