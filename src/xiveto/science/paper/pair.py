"""The paper's pixel statistics for two detectors and one direction.

With w = s/√P′, r = |w|² and u = ε_IJ/|ε_IJ|, the efficiencies cancel wherever they could vanish:

    SNR   = Y/σ = √2 Re[w_I* w_J exp(2πifτ) u*]
    SNR_Ξ = [A(r_I − 1) − B(r_J − 1)] / √[A²(r_I² + 1) + B²(r_J² + 1) − AB·SNR²]

where A = P′_I ε_JJ and B = P′_J ε_II.
"""

from dataclasses import dataclass

import numpy as np

from xiveto.science.detectors.geometry import Response
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import UNIT
from xiveto.science.paper.whitening import Whitened
from xiveto.science.support.arrays import Complexes, Floats, Ints
from xiveto.science.support.jit import kernel


@dataclass(frozen=True)
class Pair:
    """Two detectors' columns, ready to be paired at any lag.

    A lag is an array of partners: for each column of I, a column of J, or −1 for none.
    `steered` is √2·w_I·exp(−2πifτ)·u, so a pixel's SNR is its dot product with J's parts.
    """

    grid: Grid
    i: Whitened
    j: Whitened
    response: Response
    steered: Floats

    @classmethod
    def towards(cls, grid: Grid, i: Whitened, j: Whitened, response: Response) -> "Pair":
        """Point a pair; `response` has a value for each column of I."""
        steered = np.zeros_like(i.parts)
        start = np.angle(response.ij) - 2 * np.pi * grid.frequencies[0] * response.delay
        step = -2 * np.pi * response.delay / grid.segment
        _steer(i.parts, np.sqrt(2) * np.exp(1j * start), np.exp(1j * step), steered)
        return cls(grid, i, j, response, steered)

    def unshifted(self) -> Ints:
        """Return the lag that pairs each column with the same column of J."""
        return np.arange(len(self.i.index), dtype=np.int32)

    def pixels(self, columns: Ints, partners: Ints) -> tuple[Floats, Floats]:
        """Return SNR and SNR_Ξ, [column, bin], for columns of I and their partners; 0 in notches."""
        shape = (len(columns), len(self.grid.bins))
        snr, snr_xi = np.empty(shape), np.empty(shape)
        _pixels(
            self.steered,
            self.j.parts,
            self.i.asd,
            self.j.asd,
            self.response.ii,
            self.response.jj,
            columns.astype(np.int64),
            partners.astype(np.int64),
            snr,
            snr_xi,
        )
        snr_xi[:, ~self.grid.usable] = 0
        return snr, snr_xi

    def sigma(self, columns: Ints, partners: Ints) -> Floats:
        """Return σ = √(P′_I P′_J / 2) / |ε_IJ| in strain²/Hz, so that Y = SNR·σ."""
        product = self.i.asd[columns].astype(float) * self.j.asd[partners] * UNIT**2
        with np.errstate(divide="ignore"):
            return np.asarray(product / (np.sqrt(2) * np.abs(self.response.ij[columns, None])))

    def xi(self, columns: Ints, partners: Ints) -> Floats:
        """Return Ξ = (P_I − P′_I)/ε_II − (P_J − P′_J)/ε_JJ in strain²/Hz."""
        excess_i, excess_j = (
            (np.abs(side.values(rows)).astype(float) ** 2 - 1) * (side.asd[rows].astype(float) * UNIT) ** 2
            for side, rows in ((self.i, columns), (self.j, partners))
        )
        ii, jj = self.response.ii[columns, None], self.response.jj[columns, None]
        return np.asarray(excess_i / ii - excess_j / jj)


@kernel
def _steer(parts: Floats, start: Complexes, step: Complexes, out: Floats) -> None:
    for column in range(len(parts)):
        phase = start[column]
        for k in range(parts.shape[2]):
            real, imaginary = parts[column, 0, k], parts[column, 1, k]
            out[column, 0, k] = real * phase.real - imaginary * phase.imag
            out[column, 1, k] = real * phase.imag + imaginary * phase.real
            phase *= step[column]


@kernel
def _pixels(
    steered: Floats,
    other: Floats,
    asd_i: Floats,
    asd_j: Floats,
    ii: Floats,
    jj: Floats,
    columns: Ints,
    partners: Ints,
    snr: Floats,
    snr_xi: Floats,
) -> None:
    for n in range(len(columns)):
        c, p = columns[n], partners[n]
        re_i, im_i, re_j, im_j = steered[c, 0], steered[c, 1], other[p, 0], other[p, 1]
        level_i, level_j, out, out_xi = asd_i[c], asd_j[p], snr[n], snr_xi[n]
        efficiency_i, efficiency_j = ii[c], jj[c]
        for k in range(len(out)):
            x_i, y_i = np.float64(re_i[k]), np.float64(im_i[k])
            x_j, y_j = np.float64(re_j[k]), np.float64(im_j[k])
            r_i, r_j = (x_i * x_i + y_i * y_i) / 2, x_j * x_j + y_j * y_j
            cross = x_i * x_j + y_i * y_j
            a = np.float64(level_i[k]) ** 2 * efficiency_j
            b = np.float64(level_j[k]) ** 2 * efficiency_i
            # As a sum of squares: the plain form cancels to rounding error for a loud signal.
            quadrature = x_i * y_j - y_i * x_j
            variance = (a * r_i - b * r_j) ** 2 + a * b * quadrature**2 + a * a + b * b
            out[k] = cross
            out_xi[k] = (a * (r_i - 1) - b * (r_j - 1)) / np.sqrt(variance) if variance > 0 else 0.0
