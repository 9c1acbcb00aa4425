"""A study that searches each source at a few of its distances, against one that searches all."""

import numpy as np
import pytest
from support.running import MAPS, run_here, table, triggered

from xiveto.events.limits import Efficiency
from xiveto.events.ranging import COUNT, distances_for
from xiveto.events.sparing import STRIDE, bridged, search_sparingly

AT_1 = 3000 * np.random.default_rng(1).uniform(0.2, 1, 200)
DISTANCES = np.array(distances_for(AT_1, 30))


def sparing(snrs):
    """Return which of some SNRs, [distance, source, flag], are searched, and what is made of them."""
    searched = np.zeros(snrs.shape[:2], bool)
    for k, at_1 in enumerate(AT_1):

        def search(n, k=k):
            assert not searched[n, k]
            searched[n, k] = True
            return snrs[n, k]

        search_sparingly(DISTANCES, k, at_1, search)
    return searched, bridged(snrs * searched[..., None], searched, DISTANCES)


def recovered():
    """Return SNRs that level off when they are loud, and vanish at a level of each source's own."""
    matched = AT_1 / DISTANCES[:, None]
    snrs = 25 * np.log1p(matched / 35)
    return (snrs * (snrs > np.random.default_rng(2).uniform(5, 7, len(AT_1))))[..., None]


@pytest.mark.parametrize(("threshold", "least"), [(0, 0.999), (6, 0.995), (8, 0.99), (12, 0.99), (30, 0.7)])
def test_limits_are_hardly_weaker_and_never_better(threshold, least):
    searched, filled = sparing(snrs := recovered())
    assert searched.mean() < 0.6
    full, spared = (Efficiency.of(DISTANCES, some[..., 0], threshold) for some in (snrs, filled))
    for share in (0.5, 0.9):
        assert least < spared.reach(share) / full.reach(share) <= 1 + 1e-9


def test_every_distance_has_a_sample_that_no_outcome_chose():
    searched, _ = sparing(recovered())
    assert all(searched[n, n % STRIDE :: STRIDE].all() for n in range(COUNT))


def test_a_flag_that_takes_loud_signals_is_seen():
    snrs = recovered() * [1, 1]
    snrs[:4, :, 1] = 0
    _, filled = sparing(snrs)
    assert not filled[:4, ::STRIDE, 1].any()
    assert filled[4, ::STRIDE, 1].all()


def test_a_power_law_is_bridged_exactly_and_nothing_beside_a_miss():
    snrs, searched = np.c_[DISTANCES**-0.7, DISTANCES**-0.7], np.zeros((COUNT, 2), bool)
    searched[[2, 7, -1]], snrs[7, 1] = True, 0
    filled = bridged(snrs * searched, searched, DISTANCES)
    assert filled[2:, 0] == pytest.approx(snrs[2:, 0])
    assert (filled[:2] == snrs[2]).all()
    assert not filled[3:-1, 1].any()


@pytest.mark.xdist_group("tracks")
def test_a_study_gives_the_limit_of_one_that_searches_every_distance(monkeypatch):
    wave = {"model": "linear-chirp", "f_start": 60, "f_end": 100, "duration": 6}
    config = triggered(
        {"t": {"time": 1_200_000_000, "ra": 300, "dec": -20}},
        data={"noise": "aligo"},
        maps={"m": MAPS["tracks"]},
        safety={"s": {"waveform": wave, "directions": 16}},
    )
    spared = run_here(config, "spared")
    monkeypatch.setattr("xiveto.events.sparing.STRIDE", 1)
    full = run_here(config, "full")
    for name in ("distance_50", "distance_90"):
        assert table(spared, "limits")[name].tolist() == pytest.approx(
            table(full, "limits")[name].tolist(), rel=0.02
        )
    few, every = (table(results, "injections") for results in (spared, full))
    assert every.is_searched.all()
    assert few.is_searched.mean() < 0.65
    assert few.snr[few.is_searched].equals(every.snr[few.is_searched])
    assert few.network_snr.tolist() == pytest.approx(every.network_snr.tolist())
    counts = table(spared, "safety", flag="xi").injections
    assert counts.tolist() == few.groupby("distance").is_searched.sum().tolist()
    assert counts.min() >= 16 / STRIDE
