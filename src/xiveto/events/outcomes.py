"""What became of injections: what a flag cost them, and how loud they were found."""

from dataclasses import dataclass, replace

import numpy as np

from xiveto.science.flags import Xi
from xiveto.science.paper.pair import Pair
from xiveto.science.support.arrays import Bools, Floats, Ints, Structs
from xiveto.science.support.records import Records


def source_among(detectors: int) -> np.dtype[np.void]:
    """Return the row of an injection. It starts at `time`, and has matched-filter `snrs` at 1 Mpc."""
    names = "time", "ra", "dec", "inclination", "psi"
    return np.dtype([*((name, float) for name in names), ("snrs", float, (detectors,))])


SOURCE = source_among(2)


@dataclass(frozen=True)
class Outcomes(Records):
    """What became of each injection. A flag that has no criterion on R or SNR_Ξ gets −1 for it.

    So does `flagged`, where the flags are not applied to the signal.
    """

    direction: Ints  # the number of its source's direction
    columns: Ints  # how many overlap the signal
    brightest: Floats  # the greatest ΣSNR/√N_f among them
    met_ratio: Ints  # [injection, flag]: how many of them meet the criterion on R
    met_xi: Ints  # likewise, the one on SNR_Ξ
    flagged: Ints  # likewise, how many are flagged
    recovered: Floats  # [injection, method, no flag and then each]: SNR of the loudest cluster on the track

    def missed(self) -> "Outcomes":
        """Return as many, of which none was found."""
        return replace(self, recovered=np.zeros_like(self.recovered))


@dataclass(frozen=True)
class TrackOutcomes(Outcomes):
    """Columns count at every resolution, each by its length.

    `snr` is the network matched-filter SNR, and `in_lines` the share of its square that lines and notches
    take. `unchecked` is what is `recovered` with no flag and no test for artefacts. `tracks` has the best
    rows of `RANKED` that lie on the signal, as [injection, no flag and then each, track]. One that was not
    `searched` at this distance has only its direction, its columns and those first two.
    """

    snr: Floats
    in_lines: Floats
    unchecked: Floats
    tracks: Structs
    searched: Bools

    def missed(self) -> "TrackOutcomes":
        """Return as many, with no track either."""
        return replace(
            self,
            **{name: np.zeros_like(getattr(self, name)) for name in ("recovered", "unchecked", "tracks")},
        )

    def unsearched(self, scale: float) -> "TrackOutcomes":
        """Return what is known of the same injections when they are so many times as loud."""
        return replace(self.missed(), snr=scale * self.snr, searched=np.zeros(len(self), bool))


@dataclass(frozen=True)
class CutPoints(Records):
    """Columns in the plane of the xi flag's cut: R and F, both for the detector with the greater R."""

    ratio: Floats
    fraction: Floats


def cut_points(pair: Pair, columns: Ints, flag: Xi) -> CutPoints:
    """Return where some unshifted columns lie in the plane of a flag's cut."""
    ratios = pair.i.ratio[columns], pair.j.ratio[columns]
    fractions = flag.fractions(pair.pixels(columns, columns)[1], pair.grid.usable.sum())
    return CutPoints(np.maximum(*ratios), np.where(ratios[0] >= ratios[1], *fractions))
