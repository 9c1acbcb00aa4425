"""`xiveto show`: a page for one candidate, loud time shift, time or missed injection of a finished run."""

from collections.abc import Mapping
from pathlib import Path

from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.io.names import slug
from xiveto.results.archive import Archive
from xiveto.results.figures.figure import use_style
from xiveto.results.follow_up import exhibits_of
from xiveto.results.follow_up.missed import missed_exhibits
from xiveto.results.follow_up.subjects import of_candidate, of_missed, of_shift, of_time
from xiveto.results.reading import Frame, Results
from xiveto.results.rendering import picture_of, render


def show(
    folder: Path,
    wanted: Mapping[str, str],
    *,
    candidate: int | None = None,
    shift: int | None = None,
    time: float | None = None,
    missed: int | None = None,
) -> Path:
    """Write the page for one of the four, in the searches with the `wanted` names, and return its path."""
    results = Results(folder, by_pair=len(wanted.get("pair", "")) == len("H1L1"))
    searches = results.searches({key: name for key, name in wanted.items() if key != "study"})
    archive = Archive.read(folder, results.config)
    use_style()
    if missed is not None:
        row = _numbered(_missed(results, wanted), missed, "missed injection")
        subject = of_missed(results, archive, row, missed)
        exhibits = missed_exhibits(subject, results, archive)
    else:
        if "study" in wanted:
            raise InputError("--study chooses among injections; add --missed N, or leave it out")
        if shift is not None:
            # The released versions listed only ten.
            rows = results.among("shifts" if len(results["shifts"]) else "loudest", wanted)
            rows = rows.sort_values("snr", ascending=False, kind="stable")
            subject = of_shift(results, archive, _numbered(rows, shift, "time shift"), shift)
        elif not results.config.lags.zero_lag:
            raise InputError(
                "the box is closed, so zero lag is not shown; look at a time shift with --shift N"
            )
        elif time is not None:
            subject = of_time(results, archive, searches, time)
        else:
            rank = 1 if candidate is None else candidate
            rows = results.top_candidates(rank if rank > 0 else -1, wanted)
            subject = of_candidate(results, archive, _numbered(rows, rank, "candidate"), rank)
        exhibits = exhibits_of(subject, results, archive)
    figures = [picture_of(exhibit, results.provenance.data) for exhibit in exhibits]
    page = render("subject.html", title=subject.title, provenance=results.provenance, figures=figures)
    write_bytes(path := folder / "show" / f"{slug(*subject.name, *wanted.values())}.html", page.encode())
    return path


def _missed(results: Results, wanted: Mapping[str, str]) -> Frame:
    """Return the injections that were searched and not found, loudest first."""
    if wanted.get("flag", results.main_flag) != results.main_flag:
        raise InputError(f"--flag: injections are listed under the flag {results.main_flag} alone")
    if "study" in wanted and wanted["study"] not in (studies := results.config.safety):
        raise InputError(
            f"study: {wanted['study']} is not among the choices; use one of: {', '.join(studies) or 'none'}"
        )
    rows = results.among("injections", wanted).dropna(subset="start")
    rows = rows[rows.is_searched.astype(bool)] if "is_searched" in rows else rows
    return rows[rows.missed_by != ""].sort_values("network_snr", ascending=False, kind="stable")


def _numbered(rows: Frame, number: int, kind: str) -> Frame:
    if not 1 <= number <= len(rows):
        choice = f"choose from 1 to {len(rows)}" if len(rows) else "the run lists none"
        raise InputError(f"there is no {kind} {number}; {choice}")
    return rows.iloc[number - 1]
