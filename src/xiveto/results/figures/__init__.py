"""The figures: `curves` come from the tables alone, and the rest from ft-maps that are analysed again."""

from collections.abc import Iterator

from xiveto.jobs.results import ReportJob
from xiveto.jobs.tracks import TrackSearch
from xiveto.results.figures import curves, tracks
from xiveto.results.figures.candidates import candidate
from xiveto.results.figures.examples import examples, reconstruction
from xiveto.results.figures.excerpts import PairFtmaps
from xiveto.results.figures.figure import Exhibit, use_style
from xiveto.results.reading import Results
from xiveto.science.tracks.layout import Tracks


def exhibits(job: ReportJob, results: Results) -> Iterator[Exhibit]:
    """Yield every figure of a run, one at a time."""
    use_style()
    plan, config = job.tables, results.config
    flag = config.flags.get(results.main_flag)
    searches = {(s.map, s.pair): s for s in reversed(plan.searches) if not isinstance(s.search, TrackSearch)}
    ftmaps = {
        key: PairFtmaps(s.search.grid, s.search.detectors, plan.maps[s.map].ftmaps)
        for key, s in sorted(searches.items())
    }
    whitened = {name: some.for_tracks for name, some in plan.maps.items() if some.for_tracks}
    for rank, (_, row) in enumerate(results.top_candidates().iterrows(), 1):
        if isinstance(method := config.clustering[row.clustering], Tracks):
            yield tracks.candidate(results, rank, row, whitened[row["map"]])
        else:
            yield candidate(results, rank, row, ftmaps[row["map"], row.pair], flag, method)
    for draw in (curves.backgrounds, curves.quality, curves.safety, curves.efficiency, curves.tuning):
        yield from draw(results)
    yield from (tracks.lines(name, some) for name, some in whitened.items())
    for key, own in ftmaps.items():
        study = next((study for study in plan.safety if (study.map, study.pair) == key), None)
        yield from examples(results, searches[key], own, study, flag)
    methods = [method for method in config.clustering.values() if not isinstance(method, Tracks)]
    for planned in job.reconstructions:
        yield reconstruction(
            planned, results.main_flag, flag, min(methods, key=lambda m: m.method != "density")
        )
