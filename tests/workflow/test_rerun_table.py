"""Each row of the manual's table of reruns names just the stages that get new jobs."""

import copy
import re

import pytest
from support.making import START
from support.running import ROOT, plan_of, simulated, triggered

ALWAYS = {"gather", "rank", "tables", "report"}
STUDY = {"waveform": "adi-b", "map": "m", "distances": [20, 40], "directions": 2, "realisations": 2}
PAPER = simulated(
    2000,
    flags={"xi": {}, "coherent": {}},
    clustering={"density": {}, "seedless": {}},
    directions={"d": {"ra": 1, "dec": 2}, "e": {"ra": 3, "dec": 4}},
    lags={"count": 6, "zero_lag": False},
    safety={"s": STUDY},
    false_glitches={"days": 0.01},
    batch={"chunk": 600},
)
PLAIN = PAPER | {
    "maps": {"m": {"segment": "auto", "band": [100, 250]}},
    "clustering": {"tracks": {"ranking": "plain"}},
    "data": PAPER["data"] | {"end": START + 40_000},
    "lags": {"count": 100},
    "batch": {},
    "safety": {"s": STUDY | {"direction": "d"}},
    "false_glitches": {"days": 0},
}
LONG = PLAIN | {
    "maps": {"m": {"segment": [32, 128], "band": [100, 120], "duration": 1024}},
    "lags": {"count": 4},
}
TWO_MAPS = PAPER | {"maps": PAPER["maps"] | {"n": {"band": [100, 150]}}}
A, B = ({"time": START + seconds, "ra": 1, "dec": 2} for seconds in (0, 5000))
CATEGORY = {"cat2": {"veto": [[START + 20, START + 30]]}}


def changed(config, key, value):
    """Return a config and one in which a dotted key has another value, or with None is left out."""
    after = section = copy.deepcopy(config)
    *outer, last = key.split(".")
    for name in outer:
        section = section.setdefault(name, {})
    section.pop(last) if value is None else section.update({last: value})
    return config, after


CHANGES = {
    "A flag is changed, added or removed": [
        changed(PAPER, "flags.xi.ratio", 3),
        changed(PAPER, "flags.delta-sigma", {}),
        changed(PAPER, "flags.coherent", None),
    ],
    "A clustering method is changed": [changed(PAPER, "clustering.density.min_size", 7)],
    "A clustering method is removed": [changed(PAPER, "clustering.seedless", None)],
    "A category that only labels": [changed(PAPER, "quality", CATEGORY)],
    "More lags": [changed(PAPER, "lags.count", 12)],
    "Gaussian lags are turned on or off": [changed(PAPER, "lags.gaussian", False)],
    "The box is opened": [changed(PAPER, "lags.zero_lag", True)],
    "One more direction": [changed(PAPER, "directions.f", {"ra": 5, "dec": 6})],
    "One more distance": [changed(PAPER, "safety.s.distances", [20, 40, 60])],
    "One more map": [(PAPER, TWO_MAPS)],
    "One more trigger": [changed(triggered({"a": A}), "triggers.b", B)],
    "More time, or a replaced strain file": [changed(PAPER, "data.end", START + 3000)],
    "A direction, distance, study or map is removed": [
        changed(PAPER, "directions.e", None),
        changed(PAPER, "safety.s.distances", [20]),
        changed(PAPER, "safety", None),
        (TWO_MAPS, PAPER),
    ],
    "A name, or `calibration_error`": [
        changed(PAPER, "flags", {"a": {"method": "xi"}, "b": {"method": "coherent"}}),
        changed(PAPER, "calibration_error", 0.1),
    ],
    "With `tracks`: a flag": [changed(PLAIN, "flags.xi.ratio", 3)],
    "With `tracks`: a category that only labels": [changed(PLAIN, "quality", CATEGORY)],
    "With `tracks`: to the trained ranking": [changed(PLAIN, "clustering.tracks.ranking", "trained")],
    "With `longest` or long segments: a flag": [changed(LONG, "flags.xi.ratio", 3)],
}


def rows():
    page = (ROOT / "docs/running.md").read_text("utf-8")
    lines = page.split("| Change |")[1].split("\n\n")[0].splitlines()[2:]
    cells = (re.sub(r"\[(.*?)\]\(.*?\)", r"\1", line).split("|")[1:3] for line in lines)
    return {change.strip(): set(re.findall(r"`(\w+)`", stages)) for change, stages in cells}


def new_stages(before, after):
    return {job.stage for path, (job, _, _) in after.jobs.by_path.items() if path not in before.jobs.by_path}


def test_every_row_has_a_case():
    assert rows().keys() == CHANGES.keys()


@pytest.mark.parametrize("change", CHANGES)
def test_a_row(change):
    for before, after in CHANGES[change]:
        assert new_stages(plan_of(before), plan_of(after)) - ALWAYS == rows()[change]
