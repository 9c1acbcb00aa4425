"""The report: one page that needs no other file."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from xiveto.io.atomic import write_bytes
from xiveto.io.dates import utc_of
from xiveto.results import summary
from xiveto.results.answer import answer, main_limits
from xiveto.results.figures.figure import Exhibit
from xiveto.results.history import Entry
from xiveto.results.latex import limits_table, sensitivity_table
from xiveto.results.reading import Frame, Results
from xiveto.results.rendering import Picture, picture_of, render
from xiveto.results.summary import resolved_p
from xiveto.results.text import Table, number, percent, tabulate

_SECTIONS = (
    "Glitches",
    "Triggers",
    "Limits",
    "Candidates",
    "Sensitivity",
    "Background",
    "Lines",
    "Data quality",
    "Safety and efficiency",
    "Threshold tuning",
    "The flag at work",
    "Livetime",
)
_LINES_SHOWN, _CANDIDATES = 8, 20
_ROWS = 50  # of a table that has some for each trigger
_PACKAGES = ("snakemake", "numpy", "scipy", "numba", "lalsuite", "gwpy", "h5py")


def write_report(results: Results, exhibits: Iterable[Exhibit]) -> list[Path]:
    """Write report.html, each figure as a file too, summary.txt and the LaTeX tables; return the files."""
    folder, figures = results.folder, {section: list[Picture]() for section in _SECTIONS}
    (folder / "figures").mkdir(exist_ok=True)
    for exhibit in exhibits:
        figures[exhibit.section].append(picture := picture_of(exhibit, results.provenance.data))
        write_bytes(folder / "figures" / picture.file, picture.png)
    tables: dict[str, dict[str, Table]] = {section: {} for section in _SECTIONS}
    for section, title, table in _tables(results):
        tables[section] |= {title: table} if table.rows else {}
    sections = [{"title": title, "figures": figures[title], "tables": tables[title]} for title in _SECTIONS]
    packages = results.provenance.packages
    page = render(
        "page.html",
        provenance=results.provenance,
        answer=answer(results),
        leading=summary.leading_tables(results),
        lead=results.lead if results.ranked_triggers.trigger.nunique() > 1 else None,
        notes=list(summary.notes(results)),
        sections=[section for section in sections if section["figures"] or section["tables"]],
        runs=_runs(results.provenance.history),
        config=(folder / "config.yaml").read_text(encoding="utf-8"),
        versions={name: packages[name] for name in _PACKAGES if name in packages},
    )
    write_bytes(folder / "report.html", page.encode())
    write_bytes(folder / "summary.txt", summary.as_text(results).encode())
    write_bytes(folder / "limits.tex", limits_table(results).encode())
    write_bytes(folder / "sensitivity.tex", sensitivity_table(results).encode())
    return [
        *(folder / name for name in ("report.html", "summary.txt", "limits.tex", "sensitivity.tex")),
        *folder.glob("figures/[!.]*"),
    ]


def _runs(history: list[Entry]) -> Table:
    def box(entry: Entry) -> str:
        if isinstance(opening := entry.config["lags"]["zero_lag"], dict):
            return f"open until {utc_of(opening['until'])[:19]}"
        return "open" if entry.opened else "closed"

    rows = [
        [entry.date, box(entry), f"{entry.xiveto} {entry.commit}".strip(), entry.command or "–"]
        for entry in history
    ]
    return Table(["UTC", "Box", "xiveto", "Command"], rows)


def _interval(low: float, value: float, high: float) -> str:
    return f"{number(value)} ({number(low)} to {number(high)})" if value else f"< {number(high)}"


def _costliest(lines: Frame) -> Frame:
    """Return a few lines of each detector, with their rows in different chunks joined."""
    lines = lines.assign(cost=lines.band_share * lines.seconds, near=lines.frequency.astype(float).round())
    joined = lines.groupby(["map", "detector", "near"], as_index=False).agg(
        {"frequency": "median", "height": "max", "cost": "sum"}
    )
    in_chunks = lines.drop_duplicates(["map", "detector", "near", "start"])
    joined["seconds"] = in_chunks.groupby(["map", "detector", "near"]).seconds.sum().to_numpy()
    joined["band_share"] = joined.cost / joined.seconds
    ranked = joined.sort_values("cost", ascending=False)
    return ranked.groupby(["map", "detector"]).head(_LINES_SHOWN).sort_index()


def _first(title: str, rows: Frame) -> str:
    return title + f": the first {_ROWS} of {len(rows)}" * (len(rows) > _ROWS)


def _tables(results: Results) -> Iterator[tuple[str, str, Table]]:
    """Yield each table with its section and title."""
    events, livetime, triggers = results["coincidences"], results.shown("livetime"), results["triggers"]
    if len(ranked := results.ranked_triggers) > summary.TRIGGERS_SHOWN:
        yield "Triggers", _first("Triggers searched", ranked), summary.triggers(results, ranked[:_ROWS])
    noted = triggers[(triggers.note != "") & (triggers.note != "the box is closed")].drop_duplicates(
        ["trigger", "note"]
    )
    table = tabulate(noted[:_ROWS], {"Trigger": lambda r: r.trigger, "Note": lambda r: r.note})
    yield "Triggers", _first("Notes on triggers", noted), table
    if (limits := main_limits(results)).trigger.nunique() > summary.TRIGGERS_SHOWN:
        yield "Limits", _first("Limits, as in limits.tex", limits), summary.limits(results, limits[:_ROWS])
    rows = results.among("sensitivity").dropna(subset="threshold")
    title = _first("Where half and nine in ten are found, as in sensitivity.tex", rows)
    yield "Sensitivity", title, summary.sensitivity(results, rows[:_ROWS])
    if len(listed := results.top_candidates(_CANDIDATES)) > len(results.top_candidates()):
        title = f"The first {len(listed)} {results.found_things}; xiveto show makes a page for any of them"
        yield "Candidates", title, summary.candidates(results, listed)
    columns: dict[str, Callable[[Any], str]] = {
        "Search": results.label,
        "Pairs": lambda r: r.pairs,
        "GPS start": lambda r: f"{r.start:.15g}",
        "Length": lambda r: f"{r.end - r.start:g} s",
        "SNR": lambda r: number(r.snr),
        "p, a map": lambda r: number(r.p_value),
    }
    events = events[(events.flag == results.main_flag) & (events.event <= 10)]
    # Of tracks, the events say more.
    events = events[~events.clustering.isin(results["events"].clustering)]
    table = tabulate(events, columns | summary.labelled(events))
    yield "Candidates", "Candidates that pairs of detectors agree on", table
    columns = {
        "Map": lambda r: r["map"],
        "Flag": lambda r: r.flag,
        "Days": lambda r: number(r.days),
        "Fraction of columns": lambda r: _interval(r.fraction_low, r.fraction, r.fraction_high),
        "Columns a day": lambda r: _interval(r.per_day_low, r.per_day, r.per_day_high),
    }
    table = tabulate(results["false_glitches"], columns)
    yield "Background", "False glitch rate in Gaussian noise, with 90% intervals", table
    columns = {
        "Map": lambda r: r["map"],
        "Detector": lambda r: r.detector,
        "Frequency [Hz]": lambda r: f"{r.frequency:.2f}",
        "Power over the noise": lambda r: number(r.height),
        "Share of the band": lambda r: percent(r.band_share),
        "Found in": lambda r: f"{r.seconds:,.0f} s",
    }
    yield "Lines", "The lines that cost most", tabulate(_costliest(results["lines"]), columns)
    columns = {
        "Search": results.label,
        "Up to": lambda r: r.category,
        "Flag": lambda r: r.flag,
        "Dead time": lambda r: percent(r.dead_time),
        "Flagged time in no category": lambda r: percent(r.uncovered),
        "p": resolved_p,
        "SNR needed": lambda r: number(r.snr, ".1f"),
    }
    yield "Data quality", "Categories in succession", tabulate(results.shown("quality"), columns)
    columns = {
        "Study": lambda r: r.study,
        "Pair": lambda r: r.pair,
        "Clustering": lambda r: r.clustering,
        "Background": lambda r: r.noise,
        "Flag": lambda r: r.flag,
        "p": lambda r: percent(r.p_value),
        "SNR needed": lambda r: number(r.threshold, ".1f"),
        "50% at [Mpc]": lambda r: number(r.distance_50),
        "90% at [Mpc]": lambda r: number(r.distance_90),
    }
    if "snr_50" in results["efficiency"]:
        columns["50% at network SNR"] = lambda r: number(r.snr_50)
    curves = results.shown("efficiency").drop_duplicates(["study", "pair", "clustering", "noise", "flag"])
    title = "How far signals are seen; a dash means that the study's distances do not bracket it"
    yield "Safety and efficiency", title, tabulate(curves, columns)
    columns = {
        "Scan": lambda r: r.study,
        "Setting": lambda r: r.setting,
        "SNR needed": lambda r: number(r.snr, ".1f"),
        "Gain": lambda r: number(r.gain, ".2f"),
        "Dead time": lambda r: percent(r.dead_time),
        "Signal loss": lambda r: percent(r.signal_loss),
        "Verdict": lambda r: "recommended" if r.recommended else "allowed" if r.allowed else "beyond a limit",
    }
    yield "Threshold tuning", "Settings", tabulate(results["tuning"], columns)
    columns = {
        "Search": results.label,
        "Noise": lambda r: r.noise,
        "Seconds": lambda r: f"{r.seconds:,.0f}",
        "Maps": lambda r: f"{r.maps:,}",
        "Lags": lambda r: number(r.lags, ".6g"),
    }
    yield "Livetime", "Time analysed, summed over lags", tabulate(livetime[livetime.flag == "none"], columns)
    lost = results["lost"].groupby(["map", "detector", "cause"]).seconds.sum()
    rows = [[*key, f"{seconds:,.1f}"] for key, seconds in lost.items()]
    yield "Livetime", "Time not analysed", Table(["Map", "Detector", "Cause", "Seconds"], rows)
