"""Search three detectors or more: each pair finds tracks, and all that have data then rank them.

A signal is mostly found by the pair that hears it best. A pair that is seldom that one pays the logarithm of
how seldom, in its tracks' log-odds and in the thresholds of its first pass. So it adds few false alarms and
little time, and a pair with a deaf detector adds neither.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from xiveto.conditioning.lag import NetworkLag
from xiveto.conditioning.overlaps import Overlap, Paired, paired
from xiveto.conditioning.sky import Skies
from xiveto.engines.tracks.grouping.boxes import balance_of
from xiveto.engines.tracks.grouping.parting import are_walks
from xiveto.engines.tracks.kernels.bands import SHAPES
from xiveto.engines.tracks.kernels.extension import Data
from xiveto.engines.tracks.kernels.others import STEPS_A_HZ, Other, added_by
from xiveto.engines.tracks.kernels.phase import SMOOTH
from xiveto.engines.tracks.outlines import View
from xiveto.engines.tracks.search import (
    PairSearch,
    Prepared,
    Ranked,
    Seeding,
    expectation_of,
    hertz_of,
    tables_of,
)
from xiveto.events.tracks import pairs_among
from xiveto.science.support.arrays import Bools, Floats, Structs, in_ranges

Pair = tuple[int, int]
_FREQUENCIES = 24  # at which pairs are compared
_LOPSIDED = 5.0  # times its quieter detector's SNR² is all that the test for artefacts leaves a pair
_SHARPNESS = 6.0  # the power of that SNR² with which a pair's chance of giving the best track grows
_USELESS = 7.0  # the penalty from which a pair is not searched
_SPARING = 2.0  # times a pair's penalty is added to its thresholds


class Role(NamedTuple):
    """A pair's `penalty` at each whole Hz, and its `seeding`, while some detectors have data.

    Only the one that `leads` is searched fully, as walks and bands take as long whatever the thresholds.
    """

    penalty: Floats
    seeding: Seeding
    leads: bool


def shares_of_pairs(responses: Floats, asds: Floats) -> Floats:
    """Return [pair, frequency]: the share of a uniform population for which each pair gives the best track.

    `responses` is [detector, source], and `asds` is [detector, frequency].
    """
    squares = (responses[:, None] * (asds.min(axis=0) / asds)[..., None]) ** 2
    pairs = squares[np.array(pairs_among(len(squares)))]
    heard = np.minimum(pairs.sum(axis=1), _LOPSIDED * pairs.min(axis=1)) + 1e-40
    chances = (heard / heard.max(axis=0)) ** _SHARPNESS
    volumes = (chances / chances.sum(axis=0) * heard.max(axis=0) ** 1.5).sum(axis=2)
    return np.asarray(volumes / volumes.sum(axis=0))


class NetworkSearch:
    """Some detectors, each of which is prepared or else has no data, and one region of the sky."""

    def __init__(self, sides: Sequence[Prepared | None], skies: Skies) -> None:
        self._sides, self._skies = {n: side for n, side in enumerate(sides) if side}, skies
        self._pairs = pairs_among(len(sides))
        self._finders = {
            pair: PairSearch(self._sides[pair[0]], self._sides[pair[1]], skies.of(*pair))
            for pair in itertools.combinations(self._sides, 2)
        }
        self._roles: dict[tuple[int, ...], dict[Pair, Role]] = {}
        self._others = {
            (pair, k): self._other(pair, k) for pair in self._finders for k in self._sides.keys() - pair
        }

    def tracks(self, lag: NetworkLag) -> list[Structs]:
        """Return the table of each variant, in the network's time."""
        masks = {pair: self._sides[pair[0]].masks(own) for pair, own in lag.pairs.items()}
        for detectors in {part.heard_by for part in lag.alignments} - self._roles.keys():
            self._roles[detectors] = self._roles_among(detectors)
        found, finders, views = list[Ranked](), {}, [dict[int, View]() for _ in next(iter(masks.values()))]
        for pair, finder in self._finders.items():
            spans = paired(lag.alignments, *pair)
            data = [finder.data(span.overlap, span.later) for span in spans]
            finders[number := self._pairs.index(pair)] = finder
            for own, mask in zip(views if spans else (), masks[pair], strict=False):
                own[number] = finder.view(pair, data, mask)
            for span, own_data in zip(spans, data, strict=True):
                found += self._ranked(pair, span, own_data, masks)
        return tables_of(found, finders, views, outlined=next(iter(lag.pairs.values())).outlined)

    def _roles_among(self, detectors: tuple[int, ...]) -> dict[Pair, Role]:
        """Return those of the pairs that are worth searching."""
        grid = self._sides[detectors[0]].grid
        hertz = np.geomspace(*grid.band, _FREQUENCIES)
        asds = np.array([self._sides[n].recording.noise.at(hertz) for n in detectors])
        shares = shares_of_pairs(self._skies.responses()[list(detectors)], asds)
        penalties, roles = np.log(shares.max(axis=0) / shares.clip(1e-9)), {}
        for n, pair in enumerate(itertools.combinations(detectors, 2)):
            if penalties[n].min() < _USELESS:
                penalty = np.interp(hertz_of(grid), hertz, penalties[n].clip(max=_USELESS))
                leads = n == shares.mean(axis=1).argmax()
                roles[pair] = Role(penalty, self._finders[pair].seeding(_SPARING * penalty), bool(leads))
        return roles

    def _other(self, pair: Pair, k: int) -> Other:
        i, side, sky = self._sides[pair[0]], self._sides[k], self._skies.of(pair[0], k, pair)
        data = Data(i.stack, side.stack, Overlap(0.0, 0.0, 0.0), expectation_of(i, side, sky), SMOOTH)
        hertz = (np.arange((side.grid.band[1] + 1) * STEPS_A_HZ) + 0.5) / STEPS_A_HZ
        clear = np.ones(len(hertz), bool)
        for low, high in side.recording.noise.left_out:
            clear &= (hertz < low - 1 / STEPS_A_HZ) | (hertz > high + 1 / STEPS_A_HZ)
        return Other(data, np.empty((0, 3)), sky, sky.gain, clear)

    def _ranked(self, pair: Pair, span: Paired, data: Data, masks: dict[Pair, Bools]) -> Iterator[Ranked]:
        """Yield the tracks that a pair finds in a span, unless it is of no use there."""
        finder, later = self._finders[pair], span.later
        roles = [(part, role) for part in span.parts if (role := self._roles[part.heard_by].get(pair))]
        if not roles:
            return
        seeds = [
            finder.seeds(data, role.seeding, (part.start + later, part.end + later)) for part, role in roles
        ]
        fully = any(role.leads for _, role in roles)
        ranks_of = partial(self._ranks, pair, span, data, masks)
        ranked = pieces, paths, ranks = finder.ranked(data, np.concatenate(seeds), ranks_of, fully=fully)
        pieces["time"] -= later
        ranks["peak"] -= later
        penalties, middles = np.full(len(paths), np.inf), pieces[(paths["first"] + paths["stop"]) // 2]
        # Where it does not lead, it must give what it would if the span had no other time.
        is_spared = are_walks(pieces, paths, data.i.layers) | ~np.isin(middles["width"], (0, SHAPES[0][0]))
        for part, role in roles:
            own = in_ranges(middles["time"], [part[:2]]) & (role.leads | ~is_spared)
            penalties[own] = role.penalty.take(middles["frequency"][own].astype(int), mode="clip")
        for name in ("others", "log_odds", "unchecked"):
            ranks[name] -= penalties
        ranks["finder"] = self._pairs.index(pair)
        yield ranked

    def _ranks(
        self, pair: Pair, span: Paired, data: Data, masks: dict[Pair, Bools], pieces: Structs, paths: Structs
    ) -> Structs:
        """Return the ranks of a pair's tracks, with what the other detectors have along them."""
        finder = self._finders[pair]
        ranks = finder.ranks(data, masks[pair], span.later, pieces, paths)
        excess, alone = np.zeros((max(self._sides) + 1, *ranks.shape)), [ranks["loudest"], ranks["quietest"]]
        excess[list(pair)] = ranks["excess"].clip(1), (ranks["excess"] * np.exp(-ranks["balance"])).clip(1)
        for k in sorted(self._sides.keys() - pair):
            if overlaps := [some.overlap for some in paired(span.parts, pair[0], k)]:
                other = self._others[pair, k]._replace(overlaps=np.array(overlaps, float))
                added = added_by(
                    pieces,
                    paths,
                    ranks,
                    data,
                    finder.sky,
                    finder.gain,
                    other,
                    masks[pair] | masks[pair[0], k],
                )
                ranks["others"] += added["gain"]
                excess[k], alone = added["excess"], [*alone, added["alone"]]
        ranks["quietest"], ranks["loudest"] = np.sort(alone, axis=0)[-2:]
        ranks["balance"] = balance_of(excess)
        for name in ("log_odds", "unchecked", "coherent_gain"):
            ranks[name] += ranks["others"]
        return ranks
