"""The table of the lines that a search found and left out."""

from collections.abc import Iterator

from xiveto.io.segments import segments
from xiveto.plan.record import StoredForm
from xiveto.results.schema import Row, row
from xiveto.stored.ftmaps import read_index
from xiveto.stored.whitened import read_noise


def line_rows(name: str, form: StoredForm) -> Iterator[Row]:
    """Yield each line of each detector and chunk. A part of the band that two share counts for the lower."""
    grid = form.grid
    for detector, chunks in form.lines.items():
        for chunk in chunks:
            index, left = read_index(chunk.path), segments([grid.band])
            for line in read_noise(chunk.path, grid).lines if len(index) else ():
                own = left & segments([line[:2]])
                (start, end) = grid.livetime_span(range(index[0], index[-1] + 1))
                left -= own
                yield row(
                    "lines",
                    {"map": name, "detector": detector, "start": start, "end": end},
                    seconds=len(index) * grid.hop,
                    frequency=line.frequency,
                    f_low=line.low,
                    f_high=line.high,
                    height=line.height,
                    band_share=abs(own) / (grid.band[1] - grid.band[0]),
                )


def band_costs(name: str, form: StoredForm) -> Iterator[str]:
    """Yield for each detector the share of the band that its lines took, averaged over time."""
    taken = dict.fromkeys(form.lines, 0.0)
    for _, cells in line_rows(name, form):
        taken[str(cells["detector"])] += float(cells["seconds"]) * float(cells["band_share"])  # type: ignore[arg-type]
    for detector, chunks in form.lines.items():
        seconds = sum(len(read_index(chunk.path)) for chunk in chunks) * form.grid.hop
        if taken[detector]:
            share = taken[detector] / seconds
            yield f"{name}: lines took {100 * share:.2g}% of {detector}'s band. See tables/lines.csv."
