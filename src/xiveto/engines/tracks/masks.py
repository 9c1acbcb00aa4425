"""Turn a lag, which pairs the columns of a `TrackGrid`, into what the search at all resolutions needs."""

from collections.abc import Sequence

import numpy as np

from xiveto.conditioning.flagging import Flagged
from xiveto.conditioning.overlaps import Overlap
from xiveto.engines.tracks.search import Prepared
from xiveto.science.support.arrays import Bools, Floats

Spans = Sequence[Sequence[float]]


def masks_of(
    i: Prepared,
    flagged: Flagged,
    flags: int,
    overlaps: Sequence[Overlap],
    vetoes: Sequence[tuple[Spans, Spans]],
) -> Bools:
    """Return [mask, column of I's stack]: no flag and then each, for no veto and then each (in I, in J)."""
    by_flag, by_veto = i.unmasked(flags + 1), i.unmasked(len(vetoes) + 1)
    by_flag[flagged.flag + 1, i.places(flagged.layer, flagged.index)] = True
    for mask, (in_i, in_j) in zip(by_veto[1:], vetoes, strict=True):
        own, other = np.reshape(in_i, (-1, 2)), np.reshape(in_j, (-1, 2))
        moved = [(other - offset).clip(start, end) for start, end, offset in overlaps]
        _mask_spans(mask, i, np.concatenate([own, *moved]))
    return np.asarray((by_veto[:, None] | by_flag).reshape(-1, by_flag.shape[1]))


def _mask_spans(mask: Bools, i: Prepared, spans: Floats) -> None:
    for layer in i.stack.layers:
        columns, hop = mask[layer["first_column"] :][: layer["columns"]], layer["segment"] / 2
        for start, end in (spans[spans[:, 1] > spans[:, 0]] - layer["centre"]) / hop:
            columns[max(0, int(np.floor(start))) : max(0, int(np.ceil(end)) + 1)] = True
