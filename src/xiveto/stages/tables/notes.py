"""What a reader must know of the data before trusting the numbers."""

from collections.abc import Iterator

import numpy as np

from xiveto.config import NO_FLAG
from xiveto.plan.jobs import Spec
from xiveto.plan.prospects import too_few
from xiveto.science.detectors.strain import could_be_strain
from xiveto.science.paper.spectra import UNIT
from xiveto.stages.pairing import read_asd
from xiveto.stages.tables.searched import Loss, Searched
from xiveto.stages.tables.searches import Summary

# Time lost to the method or to the user's own choice; any other cause is a fault in the data.
_NO_FAULT = ("edge of a stretch", "no other detector", "no file", "fails ")


def run_notes(spec: Spec, found: list[Searched], lost: list[Loss]) -> list[str]:
    """Return the notes on the data, and then the plan's on the config."""
    return [*_searched(spec, found), *_lags(spec, found), *fault_notes(lost), *_units(spec), *spec["notes"]]


def _searched(spec: Spec, found: list[Searched]) -> Iterator[str]:
    window, is_open = spec["config"]["on_source"], spec["config"]["lags"]["zero_lag"]
    if not is_open:
        yield "The box is closed: with lags.zero_lag false, no candidates were looked for."
    for item in found:
        name = f"{item.map}, {'-'.join(item.pair)}"
        if window:
            seconds, length = item.seconds_within(window), round(window[1] - window[0], 4)
            yield (
                f"{name}: {seconds:.10g} of {length:.10g} s on source ({100 * seconds / length:.3g}%) "
                f"{'were' if is_open else 'can be'} searched."
            )
        if not item.spans:
            yield f"{name}: no time could be analysed, so this pair was not searched."


def _lags(spec: Spec, found: list[Searched]) -> Iterator[str]:
    asked, with_time = (
        spec["config"]["lags"]["count"],
        {(item.map, item.pair) for item in found if item.spans},
    )
    # Every direction and clustering has the same lags.
    searches = {(search["map"], tuple(search["pair"])): search for search in spec["searches"]}
    for name, advice in spec["more_lags"].items():
        lags = min(
            Summary.load(search, next(iter(search["summaries"]))).background("timeshift", NO_FLAG).lags
            for key, search in searches.items()
            if key[0] == name and key in with_time
        )
        if too_few(lags, asked):
            yield f"{name}: the data give {lags:.4g} of the {asked} lags on average; {advice}."
        if not lags:
            yield f"{name}: where there are no time shifts there is no background, and no p can be given."


def fault_notes(lost: list[Loss]) -> Iterator[str]:
    """Yield the time that each detector lost to each fault in its data."""
    worst: dict[tuple[str, str], float] = {}
    for loss in lost:
        if not loss.cause.startswith(_NO_FAULT):
            key = loss.detector, loss.cause
            worst[key] = max(worst.get(key, 0), float(abs(loss.spans)))
    for (detector, cause), seconds in sorted(worst.items()):
        yield f"{detector} lost {seconds:g} s to: {cause}. See tables/lost.csv."


def _units(spec: Spec) -> Iterator[str]:
    odd: dict[str, float] = {}
    for of_detectors in spec["ftmaps"].values():
        for detector, ftmaps in of_detectors.items():
            for *_, path in ftmaps:
                if not could_be_strain(asd := read_asd(path) * UNIT):
                    odd.setdefault(detector, float(np.median(asd)))
    for detector, level in sorted(odd.items()):
        yield (
            f"{detector}: an ASD of {level:.2g} per √Hz cannot be strain; the data may be scaled, whitened "
            "or another channel. SNRs and p-values do not depend on a constant scale."
        )
