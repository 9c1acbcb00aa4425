"""Decide which columns each flag removes, in one chunk, direction and batch of lags."""

from pathlib import Path

import numpy as np

from xiveto.io import store
from xiveto.plan.jobs import Spec
from xiveto.science.flags import Flag
from xiveto.science.support.arrays import Bools
from xiveto.stages import parsing
from xiveto.stages.pairing import Lot, Pairing


def run(spec: Spec, output: Path) -> None:
    """Store a bit for each [pointing, flag, lag, column] of each lot."""
    pairing, flags = Pairing(spec), [parsing.flag(item) for item in spec["flags"]]
    with store.creating(output, spec) as file:
        if spec["noises"] == ["zerolag"]:
            _zero_lag(file, pairing, flags)
            return
        for lot in pairing.background() if flags else ():
            bits = _bits(file, lot, len(pairing.pointings), len(flags))
            for point, pair in enumerate(pairing.pairs()):
                bits[point] = [np.packbits(flag.verdicts(pair, lot.partners), axis=1) for flag in flags]
            del pair


def _bits(file: store.Group, lot: Lot, points: int, flags: int) -> store.Group:
    shape = (flags, len(lot.partners), -(-len(lot.index_i) // 8))
    return file.create_dataset(lot.key, (points, *shape), np.uint8, chunks=(1, *shape), compression=1)


def _zero_lag(file: store.Group, pairing: Pairing, flags: list[Flag]) -> None:
    """Also store the verdicts that no pointing overturns, and R, for the tables."""
    lot, (first, stop) = pairing.zero_lag(), pairing.spec["chunk"]["window"]
    own = (lot.index_i >= first) & (lot.index_i < stop)
    blamed, always = np.zeros((len(flags), len(own)), np.int8), np.ones((len(flags), len(own)), bool)
    ratios = np.empty((2, len(own)))
    if flags and len(own):
        bits = _bits(file, lot, len(pairing.pointings), len(flags))
        for point, pair in enumerate(pairing.pairs()):
            verdicts = np.array([flag.verdicts(pair, lot.partners) for flag in flags])
            bits[point] = np.packbits(verdicts, axis=2)
            blamed |= verdicts[:, 0]
            always &= verdicts[:, 0] > 0
            ratios[:] = pair.i.ratio, pair.j.ratio
    listed = own & always.any(axis=0)
    store.put(
        file,
        analysed=lot.index_i[own],
        listed=lot.index_i[listed],
        verdicts=(blamed * always)[:, listed],
        ratios=ratios[:, listed],
    )


def read_masks(file: store.Group, lot: Lot, point: int, flags: int) -> Bools:
    """Return [lag, no flag and then each flag, column]."""
    masks = np.zeros((len(lot.partners), flags + 1, len(lot.index_i)), bool)
    if flags:
        bits = np.unpackbits(file[lot.key][point], axis=2, count=len(lot.index_i))
        masks[:, 1:] = bits.view(bool).swapaxes(0, 1)
    return masks
