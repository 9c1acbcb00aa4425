"""Say where a signal lies: its extent in time and frequency, and the line that it follows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.recording import Recording
from xiveto.conditioning.sky import Sky
from xiveto.engines.tracks.delay import along_pieces, along_row, delay_of
from xiveto.engines.tracks.grouping.boxes import NEAR, NEAR_SURE, balance_of, cores_of, unlike
from xiveto.engines.tracks.grouping.merging import OWN, Groups
from xiveto.engines.tracks.kernels.extension import Data
from xiveto.engines.tracks.kernels.stack import STEP, Stack
from xiveto.engines.tracks.kernels.sums import sums_along
from xiveto.events.tracks import MOST_DETECTORS, SURE, knots
from xiveto.science.support.arrays import Bools, Floats, Ints, Structs

_GLARING = 150.0  # odds from which single pixels show a signal, and its sidelobes make tracks of their own
_RARE = 18.0  # odds that noise seldom reaches just where a row ends
_FEW = 3  # pieces, by which a track may overshoot a loud signal
_NEARLY_ALL = 0.8
_LIT = 2.7  # the geometric mean of two amplitudes that noise passes in two of a million pixels


class Outline(NamedTuple):
    """Points along a signal, in time order, with the span and band that they cover and their resolution."""

    times: Floats
    frequencies: Floats
    span: tuple[float, float]
    band: tuple[float, float]
    segments: Floats


class View(NamedTuple):
    """The numbers of a pair's `detectors`, its `spans`, and the columns that a variant has `masked`."""

    detectors: tuple[int, int]
    spans: list[Data]
    masked: Bools
    sky: Sky
    recordings: tuple[Recording, Recording]

    def at(self, time: float) -> Data:
        """Return the span that holds a time, or else the nearest."""
        return min(self.spans, key=lambda data: _beyond(data, time))


def _beyond(data: Data, time: float) -> float:
    return float(max(data.overlap.start - time, time - data.overlap.end, 0))


class Surroundings(NamedTuple):
    """The `views` of a lag by the number of their pair, and the `band` that is searched."""

    views: Mapping[int, View]
    band: tuple[float, float]

    @property
    def layers(self) -> Structs:
        """The maps of any detector, for their segments."""
        return next(iter(self.views.values())).spans[0].i.layers

    def at(self, time: float) -> dict[int, View]:
        """Return the views that hold a time, or else the nearest."""
        apart = {n: _beyond(view.at(time), time) for n, view in self.views.items()}
        return {n: view for n, view in self.views.items() if apart[n] == min(apart.values())}

    def balance(self, track: Structs) -> float:
        """Return `balance_of` the detectors' excess energies, in some pieces of one span."""
        excess = np.zeros(MOST_DETECTORS)
        for view in self.at(track["time"][0]).values():
            data = view.at(track["time"][0])
            sums = sums_along(track, data, view.masked, np.array([data.expected.delay]))
            own = [max(some.sum() - sums.dof.sum(), 1) for some in (sums.in_i, sums.in_j)]
            excess[list(view.detectors)] = np.maximum(excess[list(view.detectors)], own)
        return float(balance_of(excess))


def outline_rows(rows: Structs, groups: Groups, around: Surroundings) -> None:
    """Fill in each row from its own tracks."""
    pieces, boxes, fits = groups.pieces, groups.boxes, groups.ranks["log_odds"]
    balances = groups.ranks["balance"]
    for row, head in zip(rows, groups.heads, strict=True):
        members = np.flatnonzero((groups.leader == head) & ((fits > 2 * OWN) | groups.own))
        members = members[[groups.own[n] or not unlike(balances[n], balances[head]) for n in members]]
        paths = groups.paths[members] if fits[head] >= SURE else _weak_cores(groups.paths[members], groups)
        cores, finder = (
            [np.arange(path["first"], path["stop"]) for path in paths],
            groups.ranks["finder"][head],
        )
        data = around.views[finder].at(row["time"])
        own = [core for core, member in zip(cores, members, strict=True) if groups.own[member]]
        outline = _along_tracks(cores, members, groups, around)
        if fits[head] > _GLARING and (ridge := _ridge(boxes[np.concatenate(own)], data.i, data.j)):
            outline = _with_faint_ends(ridge, outline)
        for name in ("ra", "dec", "pixels"):
            row[name] = groups.ranks[head][name]
        first, last = outline.times[[0, -1]]
        within = (
            min(view.at(first).overlap.start for view in around.at(first).values()),
            max(view.at(last).overlap.end for view in around.at(last).values()),
        )
        row["start"], row["end"] = span = np.clip(outline.span, *within)
        row["f_low"], row["f_high"] = np.clip(outline.band, *around.band)
        row["time"] = np.clip(row["time"], *span)
        row["segment"] = outline.segments[np.abs(outline.times - row["time"]).argmin()]
        row["times"], row["frequencies"] = knots(
            outline.times, outline.frequencies.clip(row["f_low"], row["f_high"])
        )
        row["times"] = row["times"].clip(*span)
        row["delays"] = row["delay_errors"] = np.nan
        for n, view in (around.at(row["time"]) | {int(finder): around.views[finder]}).items():
            found = _delay(row, pieces[cores[0]], boxes[cores[0]], view, glaring=fits[head] > _GLARING)
            row["delays"][n], row["delay_errors"][n] = found
        row["delay"], row["delay_error"] = row["delays"][int(finder)], row["delay_errors"][int(finder)]


def _delay(row: Structs, track: Structs, boxes: Structs, view: View, *, glaring: bool) -> tuple[float, float]:
    """Return a pair's delay along a row's best track, and its error."""
    data = view.at(row["time"])
    along = along_pieces(track, data, view.masked)
    if track["width"][0] or glaring:
        segment = data.i.layers["segment"][np.sort(track["layer"])[len(track) // 2]]
        along = along_row(row, boxes, segment, view.recordings, data.overlap.offset)
    return delay_of(along, view.sky, row["time"])


def _weak_cores(paths: Structs, groups: Groups) -> Structs:
    """Return weak tracks without their ends. One that owes nearly all to one piece is just that piece."""
    cores = cores_of(paths, groups.boxes)
    for path, core in zip(paths, cores, strict=True):
        gains = groups.pieces["step"][path["first"] : path["stop"]]
        if gains.max() > max(_NEARLY_ALL * gains.sum(), SURE / 2):
            core["first"] = path["first"] + gains.argmax()
            core["stop"] = core["first"] + 1
    return cores


def _adjoin(boxes: Structs, margins: tuple[float, float]) -> bool:
    gaps = boxes["start"].max() - boxes["end"].min(), boxes["low"].max() - boxes["high"].min()
    return bool(np.less(gaps, margins).all())


def _continues(more: Structs, whole: Structs, own: Structs) -> bool:
    """Tell whether the pieces that a `whole` track has beyond the `own` are the same signal, not noise."""
    if len(more) < _FEW or more["energy"].sum() < min(2 * SURE, whole["energy"].sum() / 2):
        return False
    # A track of much longer pieces only crosses the signal.
    length = np.median(more["length"])
    rates = [np.median(some["energy"] / some["length"]) for some in (more, own)]
    alike = more["width"][0] == own["width"][0] == 0 and length <= 4 * np.median(own["length"])
    mostly = not more["width"][0] and more["energy"].sum() > whole["energy"].sum() / 2
    return bool(
        mostly
        or rates[0] > 0.3 * rates[1]
        or (alike and np.median(more["energy"]) > 0.6 * np.median(own["energy"]))
    )


def _stands_alone(more: Structs, whole: Structs, own: Structs) -> bool:
    """Tell whether a short track owes much of its score to several boxes clear of the row's."""
    start, end = own["start"][0], own["end"][-1]
    gains = more["gain"][(more["end"] < start + NEAR[0]) | (more["start"] > end - NEAR[0])]
    is_short = whole["end"][-1] - whole["start"][0] < min(end - start, 2 * NEAR_SURE[0] + NEAR[0])
    return bool(
        is_short and gains.sum() > max(2 * OWN, whole["gain"].sum() / 3, gains.max(initial=0) + OWN / 2)
    )


def _extension(more: Ints, whole: Ints, own: Ints, member: int, groups: Groups) -> Ints:
    """Return what belongs to the row, of the pieces that a `member` has on one side of the row's `own`."""
    pieces, boxes = groups.pieces, groups.boxes
    if groups.own[member] and len(more) > _FEW:
        return more
    if boxes["gain"][more].sum() <= OWN:
        return more[:0]
    outwards = -1 if pieces["time"][more[0]] < pieces["time"][own[0]] else 1
    fit, ends = groups.ranks["log_odds"][member], boxes[[more[::outwards][0], own[::outwards][-1]]]
    if not _adjoin(ends, (np.inf, NEAR_SURE[1]) if fit >= _RARE else NEAR):
        return more[:0]
    if fit >= SURE and _continues(pieces[more], pieces[whole], pieces[own]):
        # It ends where it grows less than half as bright.
        gains = boxes["gain"][more[::outwards]]
        return more[::outwards][: np.cumsum(gains - gains.mean() / 2).argmax() + 1][::outwards]
    return more if _stands_alone(boxes[more], boxes[whole], boxes[own]) else more[:0]


def _along_tracks(cores: list[Ints], members: Ints, groups: Groups, around: Surroundings) -> Outline:
    """Follow the best track or, if that is a band, the narrowest that holds most of the signal."""
    pieces, boxes, ranks = groups.pieces, groups.boxes, groups.ranks[members]
    durations = np.array([boxes["end"][core[-1]] - boxes["start"][core[0]] for core in cores])
    heights = np.array([np.median(boxes["high"][core] - boxes["low"][core]) for core in cores])
    are_bands = np.array([pieces["width"][core[0]] > 0 for core in cores])
    # The odds of a grown track rise only as its amplitude, so a loud one is allowed to fall further behind.
    holds_most = ranks["log_odds"] >= ranks["log_odds"][0] * np.where(are_bands, 0.8, 0.4)
    holds_most |= ~are_bands & (ranks["unchecked"] >= ranks["unchecked"][0])
    holds_most[1:] &= ranks["log_odds"][1:] >= SURE
    heights[0] *= are_bands[0]
    own = cores[np.argmin(np.where((durations >= 0.7 * durations[0]) & holds_most, heights, np.inf))]
    for other, member in zip(cores, members, strict=True):
        times = pieces["time"][other]
        sides = other[times < boxes["start"][own[0]]], other[times > boxes["end"][own[-1]]]
        before, after = (
            more[:0] if len(more) and unlike(around.balance(pieces[more]), ranks["balance"][0]) else more
            for more in (_extension(side, other, own, member, groups) for side in sides)
        )
        own = np.concatenate([before, own, after])
    pieces, boxes = pieces[own], boxes[own]
    span = boxes["start"].min(), boxes["end"].max()
    segments = around.layers["segment"][pieces["layer"]]
    spill = 0.5 / segments * (pieces["width"] > 2)  # the window spreads a signal into a band's outer bins
    rises = pieces["slope"][[0, -1]] * pieces["length"][[0, -1]] / 2
    return Outline(
        np.concatenate([span[:1], pieces["time"], span[1:]]),
        np.concatenate(
            [pieces["frequency"][:1] - rises[0], pieces["frequency"], pieces["frequency"][-1:] + rises[1]]
        ),
        span,
        ((boxes["low"] + spill).min(), (boxes["high"] - spill).max()),
        np.pad(segments, 1, "edge"),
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


def _with_faint_ends(ridge: Outline, whole: Outline) -> Outline:
    """Go on along the tracks where single pixels no longer show the signal, for more than a few pieces."""
    before, after = (
        some & (np.count_nonzero(some) > _FEW)
        for some in (whole.times < ridge.span[0], whole.times > ridge.span[1])
    )
    times, frequencies, segments = (
        np.concatenate([getattr(whole, name)[before], getattr(ridge, name), getattr(whole, name)[after]])
        for name in ("times", "frequencies", "segments")
    )
    span = min(ridge.span[0], times[0]), max(ridge.span[1], times[-1])
    band = min(ridge.band[0], frequencies.min()), max(ridge.band[1], frequencies.max())
    return Outline(times, frequencies, span, band, segments)
