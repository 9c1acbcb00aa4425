"""What both the page and the terminal show: the answer, its tables and the notes."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from xiveto.results.answer import answer, main_limits
from xiveto.results.assumptions import assumed, was_injected, without_arbitrary_distances
from xiveto.results.networks import pairs_in
from xiveto.results.reading import Frame, Results, cause_of
from xiveto.results.text import Table, number, percent, span_of_time, tabulate

TRIGGERS_SHOWN = 5
LIMIT_HEADINGS = {
    "distance_90": "Distance [Mpc]",
    "hrss_90": "h_rss [1/√Hz]",
    "fluence_90": "Fluence [erg/cm²]",
    "energy_90": "Energy [erg]",
    "energy_distance": "at [Mpc]",
    "volume": "Volume [Mpc³]",
    "rate_90": "Rate [1/Mpc³/yr]",
}
SENSITIVITY_HEADINGS = {
    "far": "FAR [Hz]",
    "hrss_50": "h_rss, 50% [1/√Hz]",
    "hrss_90": "h_rss, 90% [1/√Hz]",
    "distance_50": "50% at [Mpc]",
    "distance_90": "90% at [Mpc]",
    "volume": "Volume [Mpc³]",
}


def resolved_p(row: Any) -> str:
    """Format the p at which a row gives an SNR, or a dash if the background is too small to give one."""
    return "–" if math.isnan(row.snr) else percent(row.p_value)


def headline(results: Results) -> Table:
    """Return what each flag gains and costs."""
    table = tabulate(
        results.shown("comparison"),
        {
            "Search": results.label,
            "Flag": lambda r: r.flag,
            "p": resolved_p,
            "SNR needed": lambda r: number(r.snr, ".1f"),
            "In Gaussian": lambda r: number(r.snr_gaussian, ".1f"),
            "Gain": lambda r: number(r.gain, ".2f"),
            "Loudest shift": lambda r: number(r.loudest, ".1f"),
            "Time kept": lambda r: "–" if math.isnan(r.dead_time) else f"{100 * (1 - r.dead_time):.2f}%",
            "Its lists remove": lambda r: _removed(results, r),
            "Worst signal loss": lambda r: percent(r.signal_loss),
        },
    )
    table = table if len(results["lists"]) else table.without("Its lists remove")
    return table if results.config.lags.gaussian else table.without("In Gaussian")


def _removed(results: Results, search: Any) -> str:
    own = results.among("lists", {name: search[name] for name in ("map", "direction", "flag")})
    own = own[own.pair.isin(pairs_in(search.pair))].sort_values("seconds_in_any", kind="stable")
    whose = f" in {own.pair.iloc[-1]}" if own.pair.nunique() > 1 else ""
    return _share(own.seconds_in_any.iloc[-1], own.seconds.iloc[-1]) + whose if len(own) else "–"


def _share(seconds: float, total: float) -> str:
    return f"{span_of_time(seconds)} ({percent(seconds / total)})" if total else "–"


def flagged_time(results: Results) -> Table:
    """Return what the flag alone has found, and how much of that the categories cover, in succession."""
    categories = results.config.categories

    def own(row: Any) -> Frame:
        return results.among("glitches", {name: row[name] for name in ("map", "flag", "detector")})

    def covered(count: int, row: Any) -> str:
        return percent(own(row).vetoed_by.isin(categories[:count]).mean())

    columns: dict[str, Callable[[Any], str]] = {
        "Map": lambda r: r["map"],
        "Flag": lambda r: r.flag,
        "Detector": lambda r: r.detector,
        "Time flagged": lambda r: _share(r.seconds_flagged, r.seconds),
        "Glitches": lambda r: f"{len(own(r)):,}",
        "An hour": lambda r: number(3600 * len(own(r)) / r.seconds if r.seconds else math.nan),
        "Loudest SNR": lambda r: number(float(own(r).snr.max()), ".0f"),
    }
    columns |= {
        f"Covered up to {name}": functools.partial(covered, n) for n, name in enumerate(categories, 1)
    }
    return tabulate(results["lists"], columns | {"List": lambda r: r.file})


def ranking_gains(results: Results) -> Table:
    """Return what each trained ranking gains, under the main flag."""
    return tabulate(
        results.among("ranking"),
        {
            "Search": results.label,
            "FAR [Hz]": lambda r: number(r.far),
            "SNR needed, plain": lambda r: number(r.threshold_plain, ".1f"),
            "Trained": lambda r: number(r.threshold, ".1f"),
            "Half found at network SNR, plain": lambda r: number(r.snr_50_plain, ".1f"),
            "Trained ": lambda r: number(r.snr_50, ".1f"),
            "Gain in volume": lambda r: number((r.snr_50_plain / r.snr_50) ** 3, ".2f"),
        },
    )


def labelled(rows: Frame) -> dict[str, Callable[[Any], str]]:
    """Return a column for the labels of some rows, if any has one."""
    has_any = any(cause_of(row) for _, row in rows.iterrows())
    return {"Label": lambda r: cause_of(r) or "–"} if has_any else {}


def candidates(results: Results, rows: Frame) -> Table:
    """Return the most significant candidates, with the numbers by which `xiveto show` knows them."""
    vetoed = {"Vetoed by": lambda r: r.vetoed_by or "–"} if results.config.categories else {}
    of_events: dict[str, Callable[[Any], str]] = {
        "Detectors": lambda r: r.detectors or r.pair,
        "Network SNR": lambda r: number(r.network_snr, ".1f"),
        "90% area [deg²]": lambda r: number(r.area_90, "g"),
    }
    return tabulate(
        rows.assign(place=range(1, len(rows) + 1)),
        {
            "No.": lambda r: str(r.place),
            "Found by": lambda r: ", ".join(results.finders(r)),
            "GPS start": lambda r: f"{r.start:.15g}",
            "Length": lambda r: span_of_time(r.end - r.start),
            "Band": lambda r: f"{r.f_low:.5g}–{r.f_high:.5g} Hz",
            "SNR": lambda r: number(r.snr, ".1f"),
            "FAR [Hz]": lambda r: "< " * r.is_bound + number(r.far, ".2g"),
            "p, whole search": lambda r: "< " * r.is_bound + number(r.p_search, ".2g"),
        }
        | (of_events if "detectors" in rows else {})
        | vetoed
        | labelled(rows),
    )


def triggers(results: Results, rows: Frame) -> Table:
    """Return rows of triggers.csv."""
    columns: dict[str, Callable[[Any], str]] = {
        "Trigger": lambda r: r.trigger,
        "Search": results.label,
        "Searched": lambda r: f"{r.seconds_searched:g} s",
        "SNR": lambda r: number(r.snr, ".1f"),
        "p": lambda r: "≤ " * r.is_bound + number(r.p_value, ".2g"),
        "p, in the list": lambda r: "≤ " * r.is_bound + number(r.p_list, ".2g"),
        "Trials": lambda r: f"{r.trials:,}",
    }
    return tabulate(rows, columns | labelled(rows))


def top_triggers(results: Results) -> Table:
    """Return the most significant triggers."""
    return triggers(results, results.ranked_triggers.dropna(subset="p_value")[:TRIGGERS_SHOWN])


def _of_studies(results: Results, rows: Frame, headings: Mapping[str, str]) -> Table:
    columns: dict[str, Callable[[Any], str]] = (
        {"Trigger": lambda r: r.trigger} if results.config.triggers else {}
    )
    columns |= {
        "Study": lambda r: r.study,
        "Search": lambda r: results.label(r.drop("direction") if r.trigger else r),
    }
    rows = without_arbitrary_distances(results.config, rows)
    for name, heading in headings.items():
        if rows[name].notna().any():
            columns[heading] = functools.partial(_figure, name)
    return tabulate(rows, columns | assumed(results, rows))


def limits(results: Results, rows: Frame) -> Table:
    """Return rows of limits.csv, with the columns that any of them fills."""
    return _of_studies(results, rows, LIMIT_HEADINGS)


def sensitivity(results: Results, rows: Frame) -> Table:
    """Return rows of sensitivity.csv, likewise."""
    return _of_studies(results, rows, SENSITIVITY_HEADINGS)


def _figure(column: str, row: Any) -> str:
    return number(row[column])


def top_limits(results: Results) -> Table:
    """Return the limits; of a run with triggers, those of the first few."""
    rows, ranks = main_limits(results), list(results.ranked_triggers.trigger.unique()[:TRIGGERS_SHOWN])
    if results.config.triggers:
        rows = rows[rows.trigger.isin(ranks)].sort_values(
            "trigger", key=lambda t: t.map(ranks.index), kind="stable"
        )
    return limits(results, rows)


def _counted(rows: Frame, table: str, subject: str) -> Iterator[str]:
    """Yield each kind of note in a table once, as its first row has it. Semicolons part a row's notes."""
    parts = rows.assign(note=rows.note.str.split("; ")).explode("note")
    parts = parts[(parts.note != "") & (parts.note != "the box is closed")]
    for _, some in parts.groupby(parts.note.str.replace(r"[\d.]+", "", regex=True), sort=False):
        names = some[subject].unique()
        more = f" So it is for {len(names) - 1} more; see tables/{table}.csv." * (len(names) > 1)
        yield f"{names[0]}: {some.note.iloc[0]}.{more}"


def notes(results: Results) -> Iterator[str]:
    """Yield what a reader must know before trusting the numbers."""
    if results.provenance.data != "real":
        yield f"The data are {results.provenance.data}."
    yield from _counted(results["triggers"], "triggers", "trigger")
    rows = results["limits"][results["limits"].flag == results.main_flag]
    for name, some in rows.groupby("study", sort=False):
        subjects = f"The limit on {name}" + some.trigger.map(lambda trigger: trigger and f" for {trigger}")
        yield from _counted(some.assign(subject=subjects), "limits", "subject")
    if error := results.config.calibration_error:
        yield f"The limits allow for an error of {percent(error)} in the calibration."
    yield from results.provenance.notes
    for name, study in results.config.safety.items():
        if name not in set(results["efficiency"].study) and was_injected(results, name):
            cause = f"the background does not resolve {study.threshold}"
            yield f"{name}: no efficiency, as {cause}; raise lags.count."
    for name, scan in results["tuning"].groupby("study", sort=False):
        if len(best := scan[scan.recommended].setting):
            yield f"{name}: the recommended setting is {best.iloc[0]}."
        else:
            yield f"{name}: no setting is resolved and within the limits."


def leading_tables(results: Results) -> dict[str, Table]:
    """Return the tables that follow the answer, by title."""
    if results.config.is_flag_alone:
        return {"What each flag takes": flagged_time(results)}
    kind = "90% limits" if results.config.lags.zero_lag else "Expected 90% limits"
    first = ", for the first triggers" * (results.ranked_triggers.trigger.nunique() > TRIGGERS_SHOWN)
    lead = f", for {results.lead}" if results.lead else ""
    tables = {
        "Top triggers": top_triggers(results),
        f"Top {results.found_things}": candidates(results, results.top_candidates()),
        kind + first: top_limits(results),
        f"What each flag gains and costs{lead}": headline(results),
        "What the trained ranking gains, on generic signals that it has not seen": ranking_gains(results),
    }
    return {title: table for title, table in tables.items() if table.rows}


def as_text(results: Results) -> str:
    """Return the answer for a terminal."""

    def aligned(table: Table) -> str:
        lines = [table.headings, *table.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
            for line in lines
        )

    blocks = [
        answer(results),
        *(f"{title}\n{aligned(table)}" for title, table in leading_tables(results).items()),
    ]
    if noted := "\n".join(notes(results)):
        blocks.append(noted)
    return "\n\n".join(blocks) + "\n"
