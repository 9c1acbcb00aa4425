"""Pairs' candidates are joined only if one source can give them their delays."""

from dataclasses import replace

import lal
import numpy as np
import pytest
from support.running import on_files, run_here, table

from xiveto.events.candidates import Candidate, Delay, Description, closed, events

TIME = 1187008882.0
PAIRS = ("H1", "L1"), ("H1", "V1"), ("L1", "V1")


def candidate(pair, delay, error=3e-4):
    extent = {"start": TIME - 5, "end": TIME + 1, "f_low": 50, "f_high": 250, "time": TIME}
    known = dict.fromkeys(Description._fields) | extent | {"delay": delay, "delay_error": error}
    return Candidate(pair, Description(**known), 0.1)


def delays(ra, dec):
    places = {name: lal.cached_detector_by_prefix[name].location for name in ("H1", "L1", "V1")}
    return [lal.ArrivalTimeDiff(places[j], places[i], ra, dec, TIME) for i, j in PAIRS]


def test_sources_from_all_the_sky_are_joined_despite_their_errors():
    rng = np.random.default_rng(3)
    measured = (
        np.array(delays(rng.uniform(0, 7), np.arcsin(rng.uniform(-1, 1)))) + rng.normal(0, 3e-4, 3)
        for _ in range(200)
    )
    assert sum(events(list(map(candidate, PAIRS, some))).max() == 1 for some in measured) >= 197


@pytest.mark.parametrize("error", [3e-4, np.nan, None])
def test_a_delay_that_does_not_close_gives_way_to_a_fainter_one_that_does(error):
    true = delays(np.radians(197.45), np.radians(-23.38))
    found = [*zip(PAIRS[:2], true, strict=False), (PAIRS[2], true[2] + 0.02), (PAIRS[2], true[2])]
    assert events([candidate(*one, error) for one in found]).tolist() == [1, 1, 2, 1]


def test_two_delays_that_no_direction_has_are_not_joined():
    # Each is possible alone, and so is their difference for L1 and V1.
    assert events([candidate(PAIRS[0], 0.0099), candidate(PAIRS[1], 0.027)]).tolist() == [1, 2]


def test_a_vague_delay_joins_a_rare_candidate_but_not_a_common_one():
    true = delays(np.radians(197.45), np.radians(-23.38))
    sure, vague = list(map(candidate, PAIRS[:2], true)), candidate(PAIRS[2], true[2] + 0.01, error=0.008)
    assert events([*sure, vague]).tolist() == [1, 1, 1]
    assert events([*sure, replace(vague, is_common=True)]).tolist() == [1, 1, 2]


def test_a_networks_delays_close_by_its_finder_and_then_its_surest_pairs():
    measured = [Delay(PAIRS[2], 5, 4), Delay(PAIRS[0], -2, 3), Delay(PAIRS[1], 40, 9)]
    assert closed(measured) == (*measured[:2], Delay(PAIRS[1], 3, 5))


@pytest.mark.xdist_group("tracks")
def test_gw170817_is_in_no_event_whose_delays_do_not_close(data):
    files = {name: next(data.glob(f"strain/GW170817/*{name}*")) for name in ("H1", "L1", "V1")}
    search = {"maps": {"m": {"segment": "auto", "band": [24, 480]}}, "directions": {"sky": {"sky": "all"}}}
    results = run_here(
        on_files(files, detectors=list(files), lags={"count": 10, "minimum": 7, "gaussian": False}, **search)
    )
    best = table(results, "candidates", flag="xi").iloc[0]
    assert (best.pair, best.delay) == ("H1L1", pytest.approx(-3.3e-3, abs=1e-3))
    assert not (table(results, "coincidences", event=best.event).delay_closure.abs() > 0.005).any()
