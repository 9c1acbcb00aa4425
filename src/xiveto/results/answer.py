"""The answer in a sentence: what was searched, whether anything stands out, and what is excluded."""

from typing import Any

import numpy as np

from xiveto.config import Config
from xiveto.events.background import STANDS_OUT, in_any_of
from xiveto.results.assumptions import excluded
from xiveto.results.networks import detectors_in
from xiveto.results.reading import SEARCH, Frame, Results, cause_of, kind_of
from xiveto.results.text import number, percent, span_of_time

_NAMED = 3  # directions, searches or studies, at most


def answer(results: Results) -> str:
    """Return the sentence with which the summary and the report begin."""
    if results.config.is_flag_alone:
        return _flagged(results)
    return f"{_searched(results)}: {_significance(results)}{_together(results)}; {_excluded(results)}."


def _flagged(results: Results) -> str:
    """Say what the flag alone found, in the first map."""
    name, settings = next(iter(results.config.maps.items()))
    lists, glitches = (results.among(table, {"map": name}) for table in ("lists", "glitches"))
    found = [
        f"{(count := np.sum(glitches.detector == row.detector))} glitch(es) in {row.detector} "
        f"({number(3600 * count / row.seconds)} an hour)"
        for row in lists[lists.seconds > 0].itertuples()
    ]
    real, taken, seconds = (
        results.provenance.data.startswith("real"),
        lists.seconds_in_any.max(),
        lists.seconds.max(),
    )
    return (
        f"The flag {results.main_flag} looked at {span_of_time(seconds)} of {'simulated ' * (not real)}data "
        f"in {settings.band[0]:g}–{settings.band[1]:g} Hz: it found {_listed(found)}; "
        f"their lists remove {span_of_time(taken)}, or {percent(taken / seconds)}."
    )


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _searched(results: Results) -> str:
    config, livetime = results.config, results["livetime"]
    low, high = min(m.band[0] for m in config.maps.values()), max(m.band[1] for m in config.maps.values())
    real = "" if results.provenance.data.startswith("real") else "simulated "
    data = f"{real}{_listed(list(config.detectors))} data"
    if config.triggers:
        searched = results.ranked_triggers
        searched = searched[searched.seconds_searched > 0] if config.lags.zero_lag else searched
        count, total = searched.trigger.nunique(), results["triggers"].trigger.nunique()
        what = f"{data} round " + (f"{count} of {total} triggers" if total > 1 else str(results.lead))
    elif config.on_source:
        what = f"a window of {span_of_time(results['on_source'].seconds_searchable.max())} in {data}"
    else:
        livetime = livetime[livetime.noise == "zerolag"] if config.lags.zero_lag else livetime
        seconds = (livetime.seconds / livetime.lags.where(livetime.lags > 0)).max()
        what = f"{span_of_time(seconds)} of {data}" if seconds > 0 else data
    verb = "Searched" if config.lags.zero_lag else "Time-shifted"
    return f"{verb} {what}, in {low:g}–{high:g} Hz{_where(config)}"


def _where(config: Config) -> str:
    if config.whole_sky:
        return ", over the whole sky"
    if len(config.directions) > _NAMED:
        return f", in {len(config.directions)} directions"
    return f", towards {_listed(list(config.directions))}" if config.directions else ""


def _significance(results: Results) -> str:
    if not results.config.lags.zero_lag:
        return "the box is closed"
    candidates = results.ranked_candidates()
    judged, unjudged = candidates.dropna(subset="p_search"), candidates[candidates.p_search.isna()]
    if candidates.empty:
        return "there is no candidate"
    if judged.empty:
        return "there is no background to tell whether anything stands out"
    if len(unjudged):
        loudest = results.label(unjudged.loc[unjudged.snr.idxmax()])
        return f"{_verdict(results, judged)}, but some have no background, such as {loudest}"
    return _verdict(results, judged)


def _together(results: Results) -> str:
    """Judge a list of triggers as a whole. A single one that stands out has been named already."""
    tests = results.among("population").sort_values("p_value", kind="stable")
    if tests.empty:
        return ""
    best, among = tests.iloc[0], len(tests)
    overall = float(in_any_of(best.p_value, among))
    figures = f"p {'≤' if best.is_bound else '='} {number(best.p_value, '.2g')}"
    figures += f", or {number(overall, '.2g')} among {among} searches" * (among > 1)
    if overall > STANDS_OUT:
        return f"; the list as a whole does not stand out ({figures})"
    return f"; the best {best.counted} triggers stand out together ({figures})" * bool(best.counted > 1)


def _verdict(results: Results, candidates: Frame) -> str:
    if results.config.triggers:
        searches = results.ranked_triggers.dropna(subset="p_value")
        things = "triggers" if searches.trigger.is_unique else "searches of triggers"
    else:
        searches, things = results["comparison"].drop_duplicates(SEARCH), "searches"
    ranked = candidates.sort_values(["p_search", "snr"], ascending=[True, False], kind="stable")
    ranked = ranked.assign(overall=in_any_of(ranked.p_search, len(searches)))
    # One that beats a small background may be the rarest of all, whatever its bound.
    notable = ranked[(ranked.overall <= STANDS_OUT) | ranked.is_bound]
    best = (notable if len(notable) else ranked).iloc[0]
    named = [best]
    if cause_of(best):
        # What is labelled must not hide what is not.
        named += next(([row] for _, row in notable.iterrows() if not cause_of(row)), [])
        named.sort(key=lambda row: bool(cause_of(row) or row.overall > STANDS_OUT))
    among = f"{len(searches)} {things}" * (len(searches) > 1)
    return ", while ".join(_judged(row, among, of_trigger=bool(results.config.triggers)) for row in named)


def _judged(row: Any, among: str, *, of_trigger: bool) -> str:
    name = row.direction if of_trigger else f"{_named(row)} at GPS {row.start:.0f}"
    figures = f"p {'≤' if row.is_bound else '='} {number(row.p_search, '.2g')}"
    figures += f", or {number(row.overall, '.2g')} among {among}" * bool(among)
    figures += f"; {row.vetoed_by} vetoes it" * bool(row.vetoed_by)
    label = f"is labelled “{cause_of(row)}”" * bool(cause_of(row))
    if row.overall <= STANDS_OUT:
        return f"{name} stands out ({figures}{_measured(row)})" + f", but {label}" * bool(label)
    figures += f"; it {label}" * bool(label)
    if row.is_bound:
        figures += _measured(row)
        return f"{name} is louder than all its time shifts, but more lags are needed to judge it ({figures})"
    return f"nothing stands out{' alone' * bool(of_trigger and among)} (the best is {name}, with {figures})"


def _named(row: Any) -> str:
    return "an event" if kind_of(row) == "event" else "a candidate"


def _measured(row: Any) -> str:
    """Say how loud an event is, and how well its place is known."""
    if kind_of(row) != "event" or np.isnan(row.network_snr):
        return ""
    where = "" if np.isnan(row.area_90) else f", within {row.area_90:g} deg² at 90%"
    return f"; SNR {row.network_snr:.0f} in {_listed(list(detectors_in(row.detectors)))}{where}"


def main_limits(results: Results) -> Frame:
    """Return the limits under the main flag. Where any box is open, those only expected are left out."""
    table = results["limits"]
    table = table[~table.is_expected.astype(bool)] if results.config.lags.zero_lag else table
    return table[(table.flag == results.main_flag) & (table.distance_90.notna() | table.rate_90.notna())]


def _excluded(results: Results) -> str:
    limits = main_limits(results)
    if limits.empty:
        return "no limit is set" + (
            ", as tables/limits.csv explains" if results.config.safety else ", as there is no safety study"
        )
    studies = [_of_study(results, name, rows) for name, rows in limits.groupby("study", sort=False)]
    if len(studies) > _NAMED:
        studies[_NAMED:] = [f"{len(studies) - _NAMED} more in the table"]
    return f"the {'' if results.config.lags.zero_lag else 'expected '}90% limits exclude {_listed(studies)}"


def _of_study(results: Results, name: str, rows: Frame) -> str:
    """Quote a study's first search: to pick the best of several afterwards would overstate the limit."""
    searches = [rows for _, rows in rows.groupby(["map", "clustering", "pair"], sort=False)]
    rows = searches[0]
    text = f"{name} {excluded(results.config.safety[name], rows)}"
    return text + f" in {results.label(rows.iloc[0].drop('direction'))}" * (len(searches) > 1)
