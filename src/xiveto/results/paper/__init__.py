"""The page that has the paper's nine figures, for a run of config/paper.yaml."""

from pathlib import Path

from xiveto.io.atomic import write_bytes
from xiveto.plan.record import ReportJob
from xiveto.results.figures.figure import Exhibit, Heading, use_style
from xiveto.results.paper import from_maps, from_tables
from xiveto.results.paper.run import PaperRun
from xiveto.results.reading import Results
from xiveto.results.rendering import picture_of, render
from xiveto.results.text import Table

_FIGURES = (
    from_maps.three_maps,
    from_maps.histograms,
    from_tables.background,
    from_tables.other_backgrounds,
    from_maps.long_signal,
    from_maps.fragmentation,
    from_tables.safety,
    from_maps.cut_plane,
    from_tables.categories,
)
_FOR_S5 = (
    "The paper has LIGO's S5 strain here. This figure is drawn on simulated noise with invented glitches."
)
_AS_THE_PAPER = "Simulated Gaussian noise, as in the paper."


def write_paper(job: ReportJob, results: Results) -> Path:
    """Write paper.html, and each figure as a file too; return the page."""
    use_style()
    run, pictures = PaperRun(job, results), []
    for number, draw in enumerate(_FIGURES, 1):
        drawn = draw(run)
        claims = Table(["", "The paper", "Here"], [list(claim) for claim in drawn.claims])
        heading = Heading(
            f"Figure {number}. {drawn.title}", _FOR_S5 if drawn.needs_s5 else _AS_THE_PAPER, claims
        )
        exhibit = Exhibit("", ("figure", str(number)), drawn.caption, drawn.figure, heading=heading)
        data = results.provenance.data + ", in place of S5" * drawn.needs_s5
        pictures.append(picture := picture_of(exhibit, data))
        write_bytes(results.folder / "paper" / picture.file, picture.png)
    page = render("paper.html", provenance=results.provenance, figures=pictures)
    write_bytes(path := results.folder / "paper.html", page.encode())
    return path
