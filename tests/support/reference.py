"""The method written plainly, in float64, with SciPy and LAL and none of xiveto's code."""

from types import SimpleNamespace

import lal
import numpy as np
from scipy import signal


def spectra(samples, start, rate, segment, band):
    """Return the columns' start times and s, clear of the filter's transients."""
    sections = signal.butter(6, min(32, 0.8 * band[0]), "high", fs=rate, output="sos")
    filtered = signal.sosfiltfilt(sections, samples)
    size = round(segment * rate)
    window, f = signal.get_window("hann", size), np.fft.rfftfreq(size, 1 / rate)
    inside = (f >= band[0]) & (f < band[1])
    hop = segment / 2
    times = hop * np.arange(
        np.ceil((start + 1) / hop), (start + len(samples) / rate - 1 - segment) // hop + 1
    )
    rows = [np.fft.rfft(window * filtered[round((t - start) * rate) :][:size])[inside] for t in times]
    return times, f[inside], np.array(rows) * np.sqrt(2 / (rate * np.sum(window**2)))


def geometry(detectors, ra, dec, times):
    """Return τ, ε_II, ε_JJ and ε_IJ as column vectors."""
    i, j = (lal.cached_detector_by_prefix[name] for name in detectors)
    ra, dec, rows = np.radians(ra), np.radians(dec), []
    for time in times:
        gmst = lal.GreenwichMeanSiderealTime(time)
        f_i, f_j = (np.array(lal.ComputeDetAMResponse(d.response, ra, dec, 0, gmst)) for d in (i, j))
        delay = lal.ArrivalTimeDiff(j.location, i.location, ra, dec, time)
        rows.append((delay, f_i @ f_i / 2, f_j @ f_j / 2, f_i @ f_j / 2))
    return np.array(rows).T[:, :, None]


def statistics(times, f, s_i, s_j, segment, ra, dec, *, detectors=("H1", "L1"), shift=0):
    """Apply the paper's equations; J's analysed columns are shifted circularly."""
    near_i, near_j = (
        np.array(
            [
                np.mean(np.abs(s[[c + k for k in (-8, -6, -4, -2, 2, 4, 6, 8)]]) ** 2, axis=0)
                for c in range(8, len(s) - 8)
            ]
        )
        for s in (s_i, s_j)
    )
    times, s_i, s_j, near_j = (
        times[8:-8],
        s_i[8:-8],
        np.roll(s_j[8:-8], -shift, 0),
        np.roll(near_j, -shift, 0),
    )
    p_i, p_j = np.abs(s_i) ** 2, np.abs(s_j) ** 2
    delay, ii, jj, ij = geometry(detectors, ra, dec, times + segment / 2)
    y = (s_i.conj() * s_j * np.exp(2j * np.pi * f * delay)).real / ij
    sigma = np.sqrt(near_i * near_j / 2) / np.abs(ij)
    xi = (p_i - near_i) / ii - (p_j - near_j) / jj
    variance = (p_i**2 + near_i**2) / ii**2 + (p_j**2 + near_j**2) / jj**2 - 2 * ij**2 / (ii * jj) * y**2
    snr_xi = xi / np.sqrt(variance)
    r_i, r_j = np.mean(p_i / near_i, axis=1), np.mean(p_j / near_j, axis=1)
    plus, minus = (np.mean((sign * snr_xi > 0.95) & (sign * snr_xi < 1.05), axis=1) for sign in (1, -1))
    flagged = ((plus >= 0.027) & (r_i > 2) & (r_j <= 2)) | ((minus >= 0.027) & (r_j > 2) & (r_i <= 2))
    return SimpleNamespace(
        times=times, y=y, sigma=sigma, snr=y / sigma, xi=xi, snr_xi=snr_xi, r_i=r_i, r_j=r_j, flagged=flagged
    )


def density_clusters(snr, masked, ratios, settings, reach=8):
    """Return sets of (column, bin): textbook DBSCAN, the cut on size, then the joining."""
    points = np.argwhere((snr > settings.threshold) & ~masked[:, None])
    offsets = (points[:, None] - points[None]) / (1, settings.aspect)
    near = np.sum(offsets**2, axis=2) <= settings.radius**2 + 1e-9
    core, seen, clusters = near.sum(axis=1) >= settings.neighbours, set(), []
    for seed in np.flatnonzero(core):
        members = [] if seed in seen else [seed]
        seen.update(members)
        for member in members:
            fresh = [n for n in np.flatnonzero(near[member]) if n not in seen and core[member]]
            seen.update(fresh)
            members.extend(fresh)
        if len(members) >= settings.min_size:
            clusters.append(points[members])
    loud = masked & (np.maximum(*ratios) > 3)
    hidden = masked | (np.convolve(loud, np.ones(2 * reach + 1))[reach:-reach] > 0)
    groups = [{n} for n in range(len(clusters))]
    for n, a in enumerate(clusters):
        for m, b in enumerate(clusters):
            tail, head = a[:, 0].max(), b[:, 0].min()
            step = abs(b[b[:, 0] == head, 1].mean() - a[a[:, 0] == tail, 1].mean())
            if (
                head > a[:, 0].min()
                and b[:, 0].max() > tail
                and max(tail - head, np.sum(~hidden[tail + 1 : head + 1])) <= settings.join
                and head - tail <= 48
                and step <= settings.drift * max(head - tail, settings.join)
            ):
                joined = set().union(*(group for group in groups if group & {n, m}))
                groups = [group for group in groups if not group & joined] + [joined]
    return [frozenset(tuple(p) for n in group for p in clusters[n].tolist()) for group in groups]


def cluster_snr(cluster, y, sigma):
    where = tuple(np.array(sorted(cluster)).T)
    return np.sum(y[where] / sigma[where] ** 2) / np.sqrt(np.sum(sigma[where] ** -2.0))
