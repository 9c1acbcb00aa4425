"""A limit says what it assumes, and `check` says what it can of that first."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from astropy import constants, units
from pydantic import TypeAdapter
from support.making import START
from support.running import ROOT, plan_of, run_here, simulated, table, triggered

from xiveto.cli.overview import shortfalls
from xiveto.results import summary
from xiveto.results.latex import limits_table
from xiveto.results.reading import Results
from xiveto.science.simulation.amplitudes import doubt_of, spin_energy_radiated
from xiveto.science.simulation.waveforms import Magnetar
from xiveto.sections.studies import WaveformModel

TRIGGER = {"time": START, "ra": 24.6, "dec": 39.5}
STUDY = {"waveform": "adi-b", "directions": 10, "distances": [5, 500]}


def shown(config):
    """Return the first row of limits.csv, the summary and the LaTeX."""
    results = Results(run_here(config | {"flags": {}}))
    return results["limits"].iloc[0], summary.as_text(results), limits_table(results)


def warnings(config):
    return "\n".join(shortfalls(plan_of(config).outlook))


def test_a_limit_states_its_inclination_and_notes_a_triggers_other_one():
    limit, text, latex = shown(triggered({"a": TRIGGER | {"inclination": 80}}, safety={"s": STUDY}))
    assert limit.inclination == 0
    assert "its sources are at 0°, but the search's are at 80°" in limit.note
    assert f"exclude s within {limit.distance_90:.3g} Mpc (face-on)." in text
    assert "Inclination" in latex


def test_without_a_known_distance_no_energy_is_shown():
    limit, text, latex = shown(triggered({"a": TRIGGER}, safety={"s": STUDY}))
    assert (limit.fluence_90 > 0, np.isnan(limit.energy_90), limit.note) == (True, True, "")
    assert "Energy" not in text
    assert "iso" not in latex


def test_a_window_that_is_mostly_without_data_or_vetoed_says_so_everywhere():
    config = triggered(
        {"a": TRIGGER | {"window": [0, 100]}},
        safety={"s": STUDY},
        data={"segments": [[START + 70, START + 200]]},
        quality={"cat1": {"veto": {"H1": [[START, START + 85]]}}, "cat2": {"veto": [[START - 9, START]]}},
    )
    limit, text, latex = shown(config)
    # Settling and the neighbours of P′ take 5.25 s of the 30.
    assert (limit.window_share, limit.vetoed_share) == (0.2475, 0.5)
    assert "only 24.75 of the window's 100 s were searched" in text
    assert "cat1 vetoes 50% of the time" in limit.note
    assert r"24.75 of 100 s & 50\%" in latex
    assert "quality: cat1 vetoes 50% of the window of a" in warnings(config)


def test_check_says_that_injections_are_too_few():
    few, enough = (triggered({"a": TRIGGER}, safety={"s": STUDY | {"directions": n}}) for n in (8, 10))
    assert "safety.s: 8 injections are too few for a limit" in warnings(few)
    assert "too few" not in warnings(enough)


def test_an_arbitrary_amplitude_is_answered_in_h_rss():
    ringdown = {"model": "ringdown", "frequency": 150, "tau": 0.5}
    limit, text, latex = shown(triggered({"a": TRIGGER}, safety={"s": STUDY | {"waveform": ringdown}}))
    assert f"exclude s above an h_rss of {limit.hrss_90:.3g}/√Hz" in text
    assert "Mpc" not in text + latex


def test_a_star_that_spins_down_by_its_waves_alone_radiates_the_energy_that_its_spin_loses():
    # With a braking index of 5, h₀² = 5 G I |ḟ| / (2 c³ f d²); f² halves in 3 tau.
    slowing = 1 / (4 * 10 * units.s)
    squared = 5 * constants.G * 1e38 * units.kg * units.m**2 * slowing / (2 * constants.c**3 * units.Mpc**2)
    star = Magnetar(frequency=200, tau=10, braking_index=5, duration=30, amplitude=float(squared) ** 0.5)
    assert spin_energy_radiated(star) == pytest.approx(0.5, rel=0.01)
    assert not doubt_of(star)
    loud = star.model_dump() | {"amplitude": 10 * star.amplitude}
    assert "it radiates 50" in warnings(triggered({"a": TRIGGER}, safety={"s": STUDY | {"waveform": loud}}))


def test_the_shipped_stars_can_power_their_waves():
    configs = [yaml.safe_load(path.read_text("utf-8")) for path in Path(ROOT, "config").rglob("*.yaml")]
    waves = [
        item["waveform"]
        for c in configs
        for key in ("safety", "injections")
        for item in c.get(key, {}).values()
    ]
    stars = [
        model
        for model in map(TypeAdapter(WaveformModel).validate_python, waves)
        if isinstance(model, Magnetar)
    ]
    assert len(stars) >= 4
    assert max(map(spin_energy_radiated, stars)) < 1


def test_a_distance_at_which_only_noise_is_found_leaves_the_rate_limit_as_it_was():
    near = {
        "waveform": "adi-b",
        "direction": "d",
        "directions": 40,
        "realisations": 1,
        "distances": [3, 12, 48, 200],
    }
    config = simulated(
        40,
        directions={"d": {"sky": "all", "tolerance": 0.9}},
        maps={"m": {"segment": 1, "band": [100, 140]}},
        safety={"near": near, "far": near | {"distances": [*near["distances"], 1e5]}},
        flags={},
        lags={"count": 0},
    )
    rates = table(run_here(config), "limits").rate_90
    assert rates[0] == pytest.approx(rates[1], rel=0.05)
