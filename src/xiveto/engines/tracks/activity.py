"""How much more power than Gaussian noise a detector has round a track, before it is levelled.

Levelling leaves only the tips of scattered light and of glitches, and those can look like a faint signal.
"""

from typing import NamedTuple

import numpy as np

from xiveto.conditioning.recording import Recording
from xiveto.conditioning.transforms import white_blocks
from xiveto.events.ranking.features import mains_in
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Floats

SEGMENT = 1.0
_MEAN, _SCATTER = 0.59635, 0.41988  # of ln(1 + x), for an exponential x; a logarithm tames loud pixels
_FADING = 2.0  # seconds at a stretch's ends
_SPILL, _NARROW = 1.2, 0.2  # Hz beside a notch, unless it is narrow
_CELL = 0.02  # of its frequency


class Activity(NamedTuple):
    """Running sums of the pixels' excess, in its standard deviations, up to some `times` and `frequencies`.

    `columns` and `bins` count those that have data, in the same way. `power` sums the plain excess power
    in the same cells, and `hum` that at each harmonic of the `mains`.
    """

    times: Floats
    frequencies: Floats
    excess: Floats
    columns: Floats
    bins: Floats
    power: Floats
    mains: Floats
    hum: Floats


def activity_of(recording: Recording, band: tuple[float, float]) -> Activity:
    """Sum a recording's power, in cells that are wider at high frequencies."""
    grid, white = Grid(SEGMENT, band), recording.white
    index = np.array(grid.columns_within(white.start, white.end))
    times, hertz = grid.centres(index), grid.frequencies
    sound, clear = np.zeros(len(times), bool), np.ones(len(hertz), bool)
    for span in recording.filled(_FADING):
        sound[slice(*np.searchsorted(times, span))] = True
    for low, high in recording.noise.left_out:
        clear &= (high - low < _NARROW) | (hertz < low - _SPILL) | (hertz > high + _SPILL)
    firsts = np.unique(np.log(hertz + 1) // _CELL, return_index=True)[1]
    excess, rows = np.zeros((len(times) + 1, len(firsts) + 1)), np.flatnonzero(sound)
    harmonics = np.searchsorted(hertz, mains_in(band))
    harmonics = harmonics[clear[harmonics]]
    plain, hum = np.zeros_like(excess), np.zeros((len(times) + 1, len(harmonics)))
    for some, values in white_blocks(white, grid, index[rows]):
        power = values.real**2 + values.imag**2
        hum[rows[some] + 1] = power[:, harmonics] - 1
        plain[rows[some] + 1, 1:] = np.add.reduceat((power - 1) * clear, firsts, axis=1)
        scores = (np.log1p(power) - _MEAN) * (clear / _SCATTER).astype(np.float32)
        excess[rows[some] + 1, 1:] = np.add.reduceat(scores, firsts, axis=1)
    edges = np.append(firsts, len(hertz))
    return Activity(
        times[0] + grid.hop * (np.arange(len(times) + 1) - 0.5),
        hertz[0] + (edges - 0.5) / SEGMENT,
        excess.cumsum(axis=0).cumsum(axis=1),
        np.append(0.0, np.cumsum(sound)),
        np.append(0.0, np.cumsum(clear))[edges],
        plain.cumsum(axis=0).cumsum(axis=1),
        hertz[harmonics],
        hum.cumsum(axis=0),
    )
