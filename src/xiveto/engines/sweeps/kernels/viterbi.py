"""Link straight pieces of one length into tracks, keeping only the few that are likelier than noise.

A piece whose x sum to X, with variance V, has the log-likelihood ratio t·X + V·(t + ln(1 − t)) for a weak
signal of power t/(1 − t) a pixel. Each bend costs about the logarithm of the choices that it had. Across
a gap a track may bend more, and pays for that once.
"""

import math
from typing import NamedTuple

import numpy as np

from xiveto.engines.sweeps.kernels.layers import BLOCK
from xiveto.engines.sweeps.kernels.stack_slide import PAD, STEP, Pieces
from xiveto.science.support.arrays import Floats, Ints, Structs
from xiveto.science.support.jit import inline, kernel, lean_kernel

_TRUST = {16: 0.45, 64: 0.24, 256: 0.12}  # t, by length: such a signal gains a little more than a bend costs
_BENDS = np.array([0.4, 1.0, 2.3, 3.4])  # the cost of a change in the rise, by its size in bins
_START, _ALIVE, _LISTED = 4.0, 1.5, 11.5  # the scores from which a track starts, goes on, and is ranked
_DROP = 14.0  # a track ends this far below its best
_LOPSIDED, _CHANCE = 3.0, 2.5  # one detector may have so many times its share, and standard deviations
_MOST_ALIVE = 0.03  # of the pieces
_MOST_JUMPING, _WIDEST_JUMP = 256, 150  # tracks that cross a gap; pieces in which their choices still grow
_NEAR = 4  # bins within which two pieces are the same signal
# The last piece of a track, and the node of the piece before it. All tracks that share their first piece
# have one `origin`, and `best` is the highest score along the way.
_NODE = np.dtype(
    [(name, np.int32) for name in ("parent", "origin", "number", "start", "rise")]
    + [(name, np.float32) for name in ("score", "best")]
)


_Scoring = tuple[Ints, Floats, float, float]  # the sums, their variances, t, and t + ln(1 − t)


class Path(NamedTuple):
    """Straight pieces between `columns` and `bins`, as [piece, its two ends], and what each one `costs`."""

    columns: Ints
    bins: Ints
    costs: Floats


class Viterbi:
    """Takes pieces of one length in time order."""

    def __init__(self, length: int, bins: int) -> None:
        self._length, self._trust = length, _TRUST[length]
        self._slots, self._marks = np.zeros((2 * length + 1, bins), np.int32), np.empty(bins, np.uint8)
        self._fresh, self._nodes = np.empty(self._slots.size, _NODE), np.empty(2**12, _NODE)
        self._alive, self._origin, self._last = range(0), 0, 0

    def extend(self, pieces: Pieces) -> None:
        """Go on with the tracks that are alive, and start others."""
        if not self._alive.stop:
            self._origin = self._last = pieces.number
        alive, gap = np.arange(self._alive.start, self._alive.stop), pieces.number - self._last - 1
        if gap > 0:
            alive = alive[np.argsort(-self._nodes["score"][alive], kind="stable")[:_MOST_JUMPING]]
        scoring = pieces.sums, pieces.variances, self._trust, self._trust + math.log1p(-self._trust)
        count = _extend(scoring, self._nodes, alive, gap, self._slots, self._fresh)
        count = _start(scoring, self._slots, self._fresh, count, self._marks, self._marks.view(np.uint64))
        fresh, most = self._fresh[:count], 1000 + int(_MOST_ALIVE * self._slots.size)
        if count > most:
            fresh = fresh[np.sort(np.argpartition(-fresh["score"], most)[:most])]
        self._alive = range(self._alive.stop, self._alive.stop + len(fresh))
        if self._alive.stop > len(self._nodes):
            more = np.empty(2 * self._alive.stop, _NODE)
            more[: self._alive.start] = self._nodes[: self._alive.start]
            self._nodes = more
        _keep(fresh, self._nodes, self._alive.start, pieces.number - self._origin)
        self._last = pieces.number

    def paths(self) -> list[Path]:
        """Return the distinct tracks that are worth ranking, best first, and start anew."""
        nodes, self._alive = self._nodes[: self._alive.stop], range(0)
        ends = np.flatnonzero(nodes["score"] >= _LISTED)
        ends = ends[np.argsort(-nodes["score"][ends], kind="stable")]
        ends = ends[np.sort(np.unique(nodes["origin"][ends], return_index=True)[1])]
        return [self._path(nodes[chain]) for chain in _distinct(nodes, ends, self._last - self._origin + 1)]

    def _path(self, chain: Structs) -> Path:
        columns = (self._origin + chain["number"][:, None].astype(np.int64) + [0, 1]) * self._length
        gaps, bends = np.diff(chain["number"]) - 1, np.abs(np.diff(chain["rise"]))
        costs = [_jump_cost(gap) if gap else _BENDS[bend] for gap, bend in zip(gaps, bends, strict=True)]
        bins = np.column_stack([chain["start"], chain["start"] + chain["rise"]])
        return Path(columns, bins, np.array([0, *costs]))


@inline
def _choices(gap: int) -> tuple[int, int]:
    """Return by how much the rise may change over so many empty pieces, and the start then stray."""
    return 3 + min(gap, _WIDEST_JUMP), (min(gap, _WIDEST_JUMP) + 1) // 2 + (gap > 0)


@lean_kernel
def _jump_cost(gap: int) -> float:
    bend, stray = _choices(gap)
    return math.log((2 * bend + 1) * (2 * stray + 1)) - 1


@inline
def _unexplained(own: float, rest: float, variance: float, total: float) -> float:
    """Return how much more one detector's term is than the other two bear out."""
    allowed = _LOPSIDED * variance / max(total - variance, 1e-9) * max(rest, 0)
    return max(0, own - allowed - _CHANCE * math.sqrt(variance))


@inline
def _score(scoring: _Scoring, row: int, start: int, wanted: float) -> float:
    """Return a piece's log-likelihood ratio; one that is no more than is `wanted` may be overstated."""
    sums, variances, trust, usual = scoring
    a, b = STEP * sums[0, row, PAD + start], STEP * sums[1, row, PAD + start]
    block, x = start // BLOCK, a + b + STEP * sums[2, row, PAD + start]
    in_i, in_j = variances[0, block], variances[1, block]
    total = in_i + in_j + variances[2, block]
    if x > 0 and trust * x + usual * total > wanted:
        x = max(0, x - 2 * (_unexplained(a, x - a, in_i, total) + _unexplained(b, x - b, in_j, total)))
    return float(trust * x + usual * total)


@inline
def _offer(
    slots: Ints, fresh: Structs, count: int, row: int, start: int, parent: int, score: float, best: float
) -> int:
    """Keep the better of the tracks that end in one piece, and return how many there now are."""
    if not slots[row, start]:
        count += 1
        slots[row, start] = count
    elif fresh[slots[row, start] - 1].score >= score:
        return count
    node = fresh[slots[row, start] - 1]
    node.parent, node.start, node.rise = parent, start, row - len(slots) // 2
    node.score, node.best = score, max(best, score)
    return count


@lean_kernel
def _extend(scoring: _Scoring, nodes: Structs, alive: Ints, gap: int, slots: Ints, fresh: Structs) -> int:
    """Write the tracks that go on into these pieces, and return their number."""
    (rows, bins), count = slots.shape, 0
    bend, stray = _choices(gap)
    jump = _jump_cost(gap) if gap > 0 else 0.0
    for parent in alive:
        node = nodes[parent]
        own, least = node.rise + rows // 2, max(_ALIVE, node.best - jump - _DROP)
        for row in range(max(0, own - bend), min(rows, own + bend + 1)):
            before = node.score - (jump or _BENDS[abs(row - own)])
            aim = node.start + node.rise + gap * (2 * node.rise + row - own) // 2
            for start in range(max(0, aim - stray), min(bins, aim + stray + 1)):
                score = before + _score(scoring, row, start, least - before)
                if score > least:
                    count = _offer(slots, fresh, count, row, start, parent, score, node.best - jump)
    return count


@lean_kernel
def _start(scoring: _Scoring, slots: Ints, fresh: Structs, count: int, marks: Ints, words: Ints) -> int:
    """Add the tracks that start here, and clear the slots. Each of the `words` shows eight `marks`."""
    sums, variances, trust, usual = scoring
    # One bar for all blocks, the lowest, lets the first look run through whole rows.
    quietest = np.inf
    for block in range(variances.shape[1]):
        quietest = min(quietest, variances[0, block] + variances[1, block] + variances[2, block])
    least = np.int32((_START - quietest * usual) / (trust * STEP))
    for row in range(len(slots)):
        a, b, c = sums[0, row, PAD:], sums[1, row, PAD:], sums[2, row, PAD:]
        for start in range(len(marks)):
            marks[start] = np.int32(np.int32(a[start] + b[start]) + c[start]) > least
        for word in range(len(words)):
            for start in range(8 * word, 8 * word + 8 * (words[word] != 0)):
                if marks[start]:
                    score = _score(scoring, row, start, _START)
                    if score > _START:
                        count = _offer(slots, fresh, count, row, start, -1, score, score)
    for n in range(count):
        slots[fresh[n].rise + len(slots) // 2, fresh[n].start] = 0
    return count


@lean_kernel
def _keep(fresh: Structs, nodes: Structs, first: int, number: int) -> None:
    for n in range(len(fresh)):
        nodes[first + n] = fresh[n]
        node = nodes[first + n]
        node.number, node.origin = number, nodes[node.parent].origin if node.parent >= 0 else first + n


@kernel
def _distinct(nodes: Structs, ends: Ints, numbers: int) -> list[Ints]:
    """Return the nodes of each track, unless it has most of its score from where better ones lie."""
    # The pieces that are taken form a list for each number: `heads` has its first, and `links` the next.
    heads, links, taken, chains = np.full(numbers, -1), [0][:0], [0][:0], [ends][:0]
    for end in ends:
        chain, own = [np.int64(end)], 0.0
        while nodes[chain[-1]].parent >= 0:
            chain.append(np.int64(nodes[chain[-1]].parent))
        for n in chain:
            node = nodes[n]
            link = heads[node.number]
            while link >= 0 and not _touch(node, nodes[taken[link]]):
                link = links[link]
            if link < 0:
                own += node.score - (nodes[node.parent].score if node.parent >= 0 else 0)
        if own >= min(nodes[end].score / 2, 2 * _LISTED):
            chains.append(np.array(chain[::-1]))
            for n in chain:
                links.append(heads[nodes[n].number])
                heads[nodes[n].number] = len(taken)
                taken.append(int(n))
    return chains


@inline
def _touch(one: Structs, other: Structs) -> bool:
    early, late = one.start - other.start, one.start + one.rise - other.start - other.rise
    return bool(min(early, late) <= _NEAR and max(early, late) >= -_NEAR)
