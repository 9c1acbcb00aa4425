"""`Run.maps` looks where a candidate is, and says why it cannot."""

import numpy as np
import pytest
from support.making import START
from support.strains import chirp, coloured, searched

import xiveto

pytestmark = pytest.mark.xdist_group("tracks")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Search the sky for two chirps from opposite sides of it: L1 hears one 6 ms late, and one 6 ms early."""
    samples = {
        name: coloured(n, 140)
        + sign * chirp(140, (40 + late, 50 + late), (50, 90), 20)
        + sign * chirp(140, (95 - late, 105 - late), (50, 90), 30)
        for n, (name, sign, late) in enumerate([("H1", 1, 0), ("L1", -1, 0.006)])
    }
    return xiveto.load(searched(samples, "tracks", tmp_path_factory.mktemp("run")))


@pytest.mark.parametrize("start", [40, 95])
def test_a_whole_sky_row_gets_the_maps_at_its_own_delay(run, start):
    row = next(row for _, row in run.candidates.iterrows() if abs(row.time - START - start - 5) < 6)

    def on_track(pointing, margin=0):
        maps = run.maps(row.start - margin, row.end + margin, segment=2, pointing=pointing)
        times = maps.times + 1 - START - start
        inside = (times > 1) & (times < 9)
        return maps.snr.value[inside, np.rint(2 * (10 + 4 * times[inside])).astype(int)].mean()

    best = max(on_track(pointing) for pointing in range(1, 15))
    assert best > 3
    assert on_track(row.pointing) > 0.9 * best
    assert on_track(row.pointing, margin=60) > 0.9 * best


@pytest.mark.parametrize(
    ("span", "keys", "words"),
    [
        ((110, 135), {"segment": 8}, "a column of 8 s needs 32 s of unbroken data on each side"),
        ((60, 65), {"segment": 8}, "no column of 8 s fits in"),
        ((500, 520), {}, "no column of H1-L1 in GPS .* was searched"),
        ((70, 60), {}, "end: the span is empty"),
        ((np.nan, 60), {}, "start: nan is no time"),
        ((60, 70), {"shift": 0.1}, "shift: columns are 1 s apart"),
        ((60, 70), {"pointing": 0.5}, "pointing: choose from 0 to"),
    ],
)
def test_the_true_cause_is_given(run, span, keys, words):
    with pytest.raises(xiveto.InputError, match=words):
        run.maps(START + span[0], START + span[1], **keys)
