"""The pixel statistic that seedless tracks sum.

A weak track is limited by the scatter of P′, which rests on few averages, and by leaving out
the auto-power. So each detector is whitened again by P″, a longer average, and a pixel is

    x = [SNR″ + β (r_I − r̄_I + r_J − r̄_J)] / √(1 + 2β²),   counted as x / √(1 + x²/clip²),

where r = P/P″. Taking off r̄, the column's mean, keeps broadband changes in the noise out of it.
"""

import numpy as np

from xiveto.science.paper.pair import Pair
from xiveto.science.paper.whitening import Whitened
from xiveto.science.support.arrays import Bools, Floats, Ints
from xiveto.science.support.jit import kernel

_MOST_GAIN = 2.0  # P″ is never below P′ by more than this, so noise that has really risen is believed


class TrackPixels:
    """A pair's pixels at any lag; P″ is the harmonic mean of P′ within `smoothing` columns."""

    def __init__(self, pair: Pair, smoothing: int, auto_power: float, clip: float) -> None:
        i, j = (_rewhitening(side, pair.grid.usable, smoothing) for side in (pair.i, pair.j))
        self._data = pair.steered, *i, pair.j.parts, *j
        self._settings = float(auto_power), float(clip)

    def fill(self, partners: Ints, out: Floats) -> None:
        """Write [column, padded bin], with zeros in notches and in columns without a partner."""
        _fill(*self._data, partners, *self._settings, out)


def _rewhitening(side: Whitened, usable: Bools, smoothing: int) -> tuple[Floats, Floats]:
    gain, mean = np.zeros(side.parts[:, 0].shape, np.float32), np.empty(len(side.index), np.float32)
    _gains(side.index, side.parts, side.asd, usable, smoothing, gain, mean)
    return gain, mean


@kernel
def _gains(
    index: Ints, parts: Floats, asd: Floats, usable: Bools, smoothing: int, gain: Floats, mean: Floats
) -> None:
    """Write √(P′/P″) and r̄. A harmonic mean is hardly moved by a glitch among its terms."""
    inverse = np.empty(len(usable), np.float32)
    for column in range(len(index)):
        inverse[:] = 0
        terms, own = 0, asd[column]
        # Nearby columns share most of their neighbours, so a stride of three loses little.
        for step in range(-(smoothing // 3) * 3, smoothing + 1, 3):
            near = column + step
            if 0 <= near < len(index) and index[near] - index[column] == step:
                terms += 1
                other = asd[near]
                for k in range(len(usable)):
                    inverse[k] += (own[k] / other[k]) ** 2
        total = 0.0
        for k in range(len(usable)):
            if usable[k] and inverse[k] > 0:
                gain[column, k] = np.sqrt(min(inverse[k] / terms, _MOST_GAIN))
                total += gain[column, k] ** 2 * (parts[column, 0, k] ** 2 + parts[column, 1, k] ** 2)
        mean[column] = total / usable.sum()


@kernel
def _fill(
    steered: Floats,
    gain_i: Floats,
    mean_i: Floats,
    other: Floats,
    gain_j: Floats,
    mean_j: Floats,
    partners: Ints,
    auto_power: float,
    clip: float,
    out: Floats,
) -> None:
    norm = (1 + 2 * auto_power**2) ** -0.5
    of_cross, of_auto, softness = np.float32(norm), np.float32(norm * auto_power), np.float32(clip**-2)
    for column, partner in enumerate(partners):
        row = out[column]
        if partner < 0:
            row[:] = 0
            continue
        re_i, im_i, re_j, im_j = steered[column, 0], steered[column, 1], other[partner, 0], other[partner, 1]
        g_i, g_j, means = gain_i[column], gain_j[partner], mean_i[column] + mean_j[partner]
        for k in range(len(row)):
            x_i, y_i, x_j, y_j = re_i[k] * g_i[k], im_i[k] * g_i[k], re_j[k] * g_j[k], im_j[k] * g_j[k]
            auto = (x_i * x_i + y_i * y_i) * np.float32(0.5) + x_j * x_j + y_j * y_j - means
            x = of_cross * (x_i * x_j + y_i * y_j) + of_auto * auto
            row[k] = x / np.sqrt(np.float32(1) + x * x * softness) if g_i[k] > 0 else np.float32(0)
