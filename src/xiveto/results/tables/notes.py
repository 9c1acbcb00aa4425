"""What a reader must know of the data before trusting the numbers."""

from collections.abc import Iterator

import numpy as np

from xiveto.config import NO_FLAG
from xiveto.io.dates import utc_of
from xiveto.plan.coverage import VETOED
from xiveto.plan.prospects import too_few
from xiveto.plan.record import TablesJob
from xiveto.results.tables.backgrounds import Gathered
from xiveto.results.tables.lines import band_costs
from xiveto.results.tables.ranking import ranking_notes
from xiveto.results.tables.searched import Loss, ScopeTime, Searched
from xiveto.science.detectors.strain import could_be_strain
from xiveto.science.paper.spectra import UNIT
from xiveto.stored.ftmaps import read_asd

# Time lost to the method or to the user's own choice; any other cause is a fault in the data.
_NO_FAULT = ("edge of a stretch", "no other detector", "no file", "fails ", VETOED)


def run_notes(job: TablesJob, times: list[ScopeTime], lost: list[Loss]) -> list[str]:
    """Return the notes on the data, and then the plan's on the config."""
    whitened = {name: plan.with_lines for name, plan in job.stored.items() if plan.with_lines}
    lines = [note for name, some in whitened.items() for note in band_costs(name, some)]
    closed = _closed(job.config.lags.until)
    # Each trigger has its own such notes, in its table.
    searched = [] if job.config.triggers else [*_searched(job, times[0].found), *_lags(job, times[0].found)]
    return [*closed, *searched, *fault_notes(lost), *_units(job), *lines, *ranking_notes(job), *job.notes]


def _closed(until: float) -> Iterator[str]:
    if until < 0:
        yield "The box is closed: with lags.zero_lag false, no candidates were looked for."
    elif np.isfinite(until):
        yield f"The box is open until {utc_of(until)} UTC; later time adds only to the background."


def _searched(job: TablesJob, found: list[Searched]) -> Iterator[str]:
    window, is_open = job.config.on_source, job.config.lags.zero_lag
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


def _lags(job: TablesJob, found: list[Searched]) -> Iterator[str]:
    asked, with_time = job.config.lags.count, [(item.map, {*item.pair}) for item in found if item.spans]
    # Every direction and clustering has the same lags.
    searches = {(plan.map, plan.search.detectors): plan for plan in job.scopes[0].searches if plan.is_main}
    for name, planned in job.maps.items() if searches else ():
        lags = min(
            Gathered(plan, next(iter(plan.gathered)), job.config).background("timeshift", NO_FLAG).lags
            for key, plan in searches.items()
            if plan.map == name and any(own == name and pair <= {*key[1]} for own, pair in with_time)
        )
        if too_few(lags, asked):
            advice = planned.advice_on_lags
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


def _units(job: TablesJob) -> Iterator[str]:
    odd: dict[str, float] = {}
    for plan in job.stored.values():
        for detector, ftmaps in plan.main.chunks.items():
            for ftmap in ftmaps:
                if not could_be_strain(asd := read_asd(ftmap.path) * UNIT):
                    odd.setdefault(detector, float(np.median(asd)))
    for detector, level in sorted(odd.items()):
        yield (
            f"{detector}: an ASD of {level:.2g} per √Hz cannot be strain; the data may be scaled, whitened "
            "or another channel. SNRs and p-values do not depend on a constant scale."
        )
