"""`xiveto show`: a page for one candidate, loud time shift or time of a finished run."""

from collections.abc import Mapping
from pathlib import Path

from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.io.names import slug
from xiveto.results.archive import Archive
from xiveto.results.figures.figure import use_style
from xiveto.results.follow_up import exhibits_of
from xiveto.results.follow_up.subjects import of_candidate, of_shift, of_time
from xiveto.results.reading import Frame, Results
from xiveto.results.rendering import picture_of, render


def show(
    folder: Path, wanted: Mapping[str, str], *, candidate: int | None, shift: int | None, time: float | None
) -> Path:
    """Write the page for one of the three, in the searches with the `wanted` names, and return its path."""
    results = Results(folder)
    searches, archive = results.searches(wanted), Archive.read(folder, results.config)
    if shift is not None:
        # The first releases listed only ten.
        listed = "shifts" if len(results["shifts"]) else "loudest"
        rows = results.among(listed, wanted).sort_values("snr", ascending=False, kind="stable")
        subject = of_shift(results, archive, _numbered(rows, shift, "time shift"), shift)
    elif not results.config.lags.zero_lag:
        raise InputError("the box is closed, so zero lag is not shown; look at a time shift with --shift N")
    elif time is not None:
        subject = of_time(results, archive, searches, time)
    else:
        rank = 1 if candidate is None else candidate
        rows = results.top_candidates(rank if rank > 0 else -1, wanted)
        subject = of_candidate(results, archive, _numbered(rows, rank, "candidate"), rank)
    use_style()
    figures = [
        picture_of(exhibit, results.provenance.data) for exhibit in exhibits_of(subject, results, archive)
    ]
    page = render("subject.html", title=subject.title, provenance=results.provenance, figures=figures)
    write_bytes(path := folder / "show" / f"{slug(*subject.name, *wanted.values())}.html", page.encode())
    return path


def _numbered(rows: Frame, number: int, kind: str) -> Frame:
    if not 1 <= number <= len(rows):
        choice = f"choose from 1 to {len(rows)}" if len(rows) else "the run lists none"
        raise InputError(f"there is no {kind} {number}; {choice}")
    return rows.iloc[number - 1]
