"""Say where a signal lies: its extent in time and frequency, and the line that it follows."""

from typing import NamedTuple

import numpy as np

from xiveto.engines.tracks.kernels.stack import STEP, Stack
from xiveto.engines.tracks.merging import Groups
from xiveto.events.tracks import SURE, knots
from xiveto.science.support.arrays import Floats, Ints, Structs

_FAINT = 0.5  # of a track's typical energy a piece
_CLEAR = 12.0  # more energy than this makes a piece no surer
_GLARING = 150.0  # odds from which single pixels show a signal, and its sidelobes make tracks of their own
_LIT = 2.7  # the geometric mean of two amplitudes that noise passes in two of a million pixels


class Outline(NamedTuple):
    """Points along a signal, in time order, with the span and band that they cover and their resolution."""

    times: Floats
    frequencies: Floats
    span: tuple[float, float]
    band: tuple[float, float]
    segments: Floats


def outline_rows(signals: Structs, groups: Groups, i: Stack, j: Stack, band: tuple[float, float]) -> None:
    """Fill in the row of each group of tracks."""
    for signal, head in zip(signals, groups.heads, strict=True):
        # The test for artefacts sets the rank, but the track that fits best describes the signal.
        fits = np.where(groups.leader == head, groups.ranks["unchecked"], 0)
        members = np.argsort(-fits, kind="stable")[: max(1, np.count_nonzero(fits >= SURE))]
        cores, best = [_core(path, groups.pieces) for path in groups.paths[members]], groups.ranks[members[0]]
        outline = _ridge(groups.boxes[np.concatenate(cores)], i, j) if best["log_odds"] > _GLARING else None
        outline = outline or _along_tracks(cores, fits[members], groups, i.layers)
        for name in ("delay", "ra", "dec", "pixels"):
            signal[name] = best[name]
        signal["delay_error"] = np.nan
        signal["start"], signal["end"] = outline.span
        signal["f_low"], signal["f_high"] = np.clip(outline.band, *band)
        signal["time"] = np.clip(best["peak"], *outline.span)
        signal["segment"] = outline.segments[np.abs(outline.times - signal["time"]).argmin()]
        signal["times"], signal["frequencies"] = knots(outline.times, outline.frequencies.clip(*band))


def _core(path: Structs, pieces: Structs) -> Ints:
    """Return the pieces of a track without its faint ends, which are noise that it has strayed into."""
    energy = pieces["energy"][path["first"] : path["stop"]]
    typical = float(np.clip(np.sort(energy)[int(0.6 * len(energy))], 0, _CLEAR))
    running = np.concatenate([[0], np.cumsum(np.minimum(energy, typical) - _FAINT * typical)])
    stop = 1 + np.argmax(running[1:] - np.minimum.accumulate(running[:-1]))
    return np.asarray(path["first"] + np.arange(np.argmin(running[:stop]), stop))


def _continues(more: Structs, own: Structs) -> bool:
    """Tell whether the pieces that another track has beyond this one are the same signal, and not noise."""
    if len(more) < 3 or more["width"][0] != own["width"][0]:
        return False
    # A track of much longer pieces only crosses the signal, and a band of another resolution is no match.
    longer = np.median(more["length"]) / np.median(own["length"])
    alike = longer == 1 if own["width"][0] else longer <= 4
    return bool(
        alike
        and np.median(more["energy"]) > 0.6 * np.median(own["energy"])
        and more["energy"].sum() > 2 * SURE
    )


def _along_tracks(cores: list[Ints], log_odds: Floats, groups: Groups, layers: Structs) -> Outline:
    """Follow the best track or, if that is a band, the narrowest that holds most of the signal."""
    pieces, boxes = groups.pieces, groups.boxes
    durations = np.array([boxes["end"][core[-1]] - boxes["start"][core[0]] for core in cores])
    heights = np.array([np.median(boxes["high"][core] - boxes["low"][core]) for core in cores])
    # The odds of a grown track rise only as its amplitude, so a loud one is allowed to fall further behind.
    least = log_odds[0] * np.array([0.8 if pieces["width"][core[0]] else 0.4 for core in cores])
    heights[0] *= bool(pieces["width"][cores[0][0]])
    own = cores[np.argmin(np.where((durations >= 0.7 * durations[0]) & (log_odds >= least), heights, np.inf))]
    for other in cores:
        times = pieces["time"][other]
        before, after = other[times < boxes["start"][own[0]]], other[times > boxes["end"][own[-1]]]
        before, after = (
            some[: len(some) * _continues(pieces[some], pieces[own])] for some in (before, after)
        )
        own = np.concatenate([before, own, after])
    pieces, boxes = pieces[own], boxes[own]
    span = boxes["start"].min(), boxes["end"].max()
    rises = pieces["slope"][[0, -1]] * pieces["length"][[0, -1]] / 2
    return Outline(
        np.concatenate([span[:1], pieces["time"], span[1:]]),
        np.concatenate(
            [pieces["frequency"][:1] - rises[0], pieces["frequency"], pieces["frequency"][-1:] + rises[1]]
        ),
        span,
        (boxes["low"].min(), boxes["high"].max()),
        np.pad(layers["segment"][pieces["layer"]], 1, "edge"),
    )


def _ridge(boxes: Structs, i: Stack, j: Stack) -> Outline | None:
    """Follow each column's brightest pixel within some boxes' reach, in the map where it is brightest."""
    span, band = (boxes["start"].min(), boxes["end"].max()), (boxes["low"].min(), boxes["high"].max())
    best, outline = 0.0, None
    for n, layer in enumerate(i.layers):
        segment = layer["segment"]
        times = layer["centre"] + np.arange(layer["columns"]) * segment / 2
        frequencies = (layer["low_bin"] + np.arange(layer["bins"])) / segment
        columns, bins = (slice(*np.searchsorted(*pair)) for pair in ((times, span), (frequencies, band)))
        # Both detectors are laid out alike at zero lag.
        a, b = (np.square(side.layer(n)[columns, bins], dtype=np.float32).sum(axis=2) for side in (i, j))
        if not a.size:
            continue
        brightness = STEP * (a * b) ** 0.25
        peaks = brightness.max(axis=1)
        lit = np.flatnonzero(peaks > max(_LIT, 0.6 * peaks.max()))
        # A long segment smears a signal's ends, so it must leave many columns.
        if len(lit) >= (4 if outline is None else 48) and np.median(peaks[lit]) > best:
            best, times = float(np.median(peaks[lit])), times[columns][lit]
            near = (brightness[lit].argmax(axis=1)[:, None] + [-1, 0, 1]).clip(0, a.shape[1] - 1)
            weights = np.take_along_axis(brightness[lit], near, axis=1) ** 6
            frequencies = np.average(frequencies[bins][near], axis=1, weights=weights)
            reach = segment / 4, 0.5 / segment
            span_lit = times[0] - reach[0], times[-1] + reach[0]
            band_lit = frequencies.min() - reach[1], frequencies.max() + reach[1]
            outline = Outline(times, frequencies, span_lit, band_lit, np.full(len(lit), segment))
    return outline
