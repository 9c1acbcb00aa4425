"""A pair's ft-maps as gwpy objects, for notebooks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xiveto.science.flags import Flag
from xiveto.science.flags.base import flag_masks
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Bools, Floats

CLUSTER_COLUMNS = ["snr", "start", "end", "f_low", "f_high", "time", "pixels"]
_BOXES = 10  # clusters that are marked in a plot


@dataclass(frozen=True)
class Maps:
    """The ft-maps of a pair of detectors. Notched bins, and columns lost to a gap, are NaN.

    Attributes
    ----------
    snr, snr_xi
        SNR and SNR_Ξ as gwpy Spectrograms, time × frequency.
    y, sigma, xi
        Y, σ and Ξ as gwpy Spectrograms, in strain²/Hz.
    times
        The GPS time at which each column's segment starts.
    ratio_i, ratio_j
        R in the first and the second detector.
    flagged
        Whether the flag removes each column.
    clusters
        A pandas frame with a row a cluster, loudest first: its `snr`, `start`, `end`, `f_low`, `f_high`,
        the `time` of its peak, and its size in `pixels`. A run adds the `label`, if any of them has one.
    """

    snr: Any
    snr_xi: Any
    y: Any
    sigma: Any
    xi: Any
    times: Floats
    ratio_i: Floats
    ratio_j: Floats
    flagged: Bools
    clusters: Any = None

    def plot(self) -> Any:
        """Draw SNR and SNR_Ξ, with the flagged columns and the loudest clusters, and return the figure."""
        from matplotlib import pyplot as plt
        from matplotlib.patches import Rectangle

        from xiveto.results.figures.pictures import Excerpt, side_by_side

        segment, frequencies = 1 / self.snr.df.value, self.snr.frequencies.value
        grid = Grid(segment, (frequencies[0], frequencies[-1] + 0.5 / segment))
        index = np.rint(self.times / grid.hop).astype(np.int64)
        figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
        side_by_side(axes, Excerpt("", grid, index, self.snr.value, self.snr_xi.value, self.flagged))
        for row in () if self.clusters is None else self.clusters[:_BOXES].itertuples():
            corner = row.start - np.floor(self.times[0]), row.f_low - 0.5 / segment
            axes[0].add_patch(
                Rectangle(corner, row.end - row.start, row.f_high - row.f_low, fill=False, color="#ff5050")
            )
        return figure


def maps_of(pair: Pair, flag: Flag | None, clusters: Any) -> Maps:
    """Lay a pair's columns out on an even axis of time."""
    from gwpy.spectrogram import Spectrogram

    grid, index = pair.grid, pair.i.index
    lag, times = pair.unshifted(), np.arange(index[0], index[-1] + 1) * grid.hop

    def spread(values: Floats, blank: Any = np.nan) -> Floats:
        full = np.full((len(times), *values.shape[1:]), blank)
        full[index - index[0]] = values
        return full

    def picture(values: Floats, name: str, unit: str = "") -> Any:
        values = spread(np.where(grid.usable, values, np.nan))
        return Spectrogram(
            values, unit, t0=times[0], dt=grid.hop, f0=grid.frequencies[0], df=1 / grid.segment, name=name
        )

    (snr, snr_xi), sigma = pair.pixels(lag, lag), pair.sigma(lag, lag)
    return Maps(
        picture(snr, "SNR"),
        picture(snr_xi, "SNR_Xi"),
        picture(snr * sigma, "Y", "1/Hz"),
        picture(sigma, "sigma", "1/Hz"),
        picture(pair.xi(lag, lag), "Xi", "1/Hz"),
        times,
        spread(pair.i.ratio),
        spread(pair.j.ratio),
        spread(flag_masks(pair, [flag])[0], blank=False),
        clusters,
    )
