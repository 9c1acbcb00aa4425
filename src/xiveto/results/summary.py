"""What both the page and the terminal show: the headline, the top candidates and the notes."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from xiveto.results.reading import Frame, Results


class Table(NamedTuple):
    """Text, ready to show."""

    headings: list[str]
    rows: list[list[str]]


def tabulate(frame: Frame, columns: Mapping[str, Callable[[Any], str]]) -> Table:
    """Return a table in which each heading's function makes its cell from a row of the frame."""
    return Table(list(columns), [[cell(row) for cell in columns.values()] for _, row in frame.iterrows()])


def number(value: float, form: str = ".3g") -> str:
    """Format a number that may be missing."""
    missing = value is None or math.isnan(value)
    return "–" if missing else format(value, form).replace("e-0", "e-").replace("e+0", "e")


def percent(value: float) -> str:
    """Format a fraction that may be missing."""
    return "–" if math.isnan(value) else f"{number(100 * value)}%"


def resolved_p(row: Any) -> str:
    """Format the p at which a row gives an SNR, or a dash if the background is too small to give one."""
    return "–" if math.isnan(row.snr) else percent(row.p_value)


def headline(results: Results) -> Table:
    """Return what each flag gains and costs."""
    return tabulate(
        results["comparison"],
        {
            "Search": results.label,
            "Flag": lambda r: r.flag,
            "p": resolved_p,
            "SNR needed": lambda r: number(r.snr, ".1f"),
            "In Gaussian": lambda r: number(r.snr_gaussian, ".1f"),
            "Gain": lambda r: number(r.gain, ".2f"),
            "Loudest shift": lambda r: number(r.loudest, ".1f"),
            "Time kept": lambda r: "–" if math.isnan(r.dead_time) else f"{100 * (1 - r.dead_time):.2f}%",
            "Worst signal loss": lambda r: percent(r.signal_loss),
        },
    )


def top_candidates(results: Results) -> Table:
    """Return the most significant candidates."""
    return tabulate(
        results.top_candidates(),
        {
            "Search": results.label,
            "Flag": lambda r: r.flag,
            "GPS start": lambda r: f"{r.start:.15g}",
            "Length": lambda r: f"{r.end - r.start:g} s",
            "Band": lambda r: f"{r.f_low:g}–{r.f_high:g} Hz",
            "SNR": lambda r: number(r.snr, ".1f"),
            "p, a map": lambda r: "< " * r.is_bound + number(r.p_value, ".2g"),
            "FAR [Hz]": lambda r: "< " * r.is_bound + number(r.far, ".2g"),
            "p, whole search": lambda r: "< " * r.is_bound + number(r.p_search, ".2g"),
        },
    )


def notes(results: Results) -> Iterator[str]:
    """Yield what a reader must know before trusting the numbers."""
    if results.provenance.data != "real":
        yield f"The data are {results.provenance.data}."
    yield from results.provenance.notes
    for name, study in results.config.safety.items():
        if name not in set(results["efficiency"].study):
            cause = f"the background does not resolve {study.threshold}"
            yield f"{name}: no efficiency, as {cause}; raise lags.count."
    for name, scan in results["tuning"].groupby("study", sort=False):
        if len(best := scan[scan.recommended].setting):
            yield f"{name}: the recommended setting is {best.iloc[0]}."
        else:
            yield f"{name}: no setting is resolved and within the limits."


def as_text(results: Results) -> str:
    """Return the answer for a terminal."""

    def aligned(table: Table) -> str:
        lines = [table.headings, *table.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
            for line in lines
        )

    blocks = [aligned(headline(results))]
    if (candidates := top_candidates(results)).rows:
        blocks.append("Top candidates\n" + aligned(candidates))
    if noted := "\n".join(notes(results)):
        blocks.append(noted)
    return "\n\n".join(blocks) + "\n"
