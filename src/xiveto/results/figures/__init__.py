"""The figures: `curves` come from the tables alone, and the rest from ft-maps that are analysed again."""

from collections.abc import Iterator

from xiveto.jobs.results import ReportJob
from xiveto.results.figures import curves
from xiveto.results.figures.candidates import candidate
from xiveto.results.figures.examples import examples, reconstruction
from xiveto.results.figures.excerpts import PairFtmaps
from xiveto.results.figures.figure import Exhibit, use_style
from xiveto.results.reading import Results


def exhibits(job: ReportJob, results: Results) -> Iterator[Exhibit]:
    """Yield every figure of a run, one at a time."""
    use_style()
    plan, config = job.tables, results.config
    flag = config.flags.get(results.main_flag)
    searches = {(search.map, search.pair): search for search in reversed(plan.searches)}
    ftmaps = {
        key: PairFtmaps(s.search.grid, s.search.detectors, plan.maps[s.map].ftmaps)
        for key, s in sorted(searches.items())
    }
    for rank, (_, row) in enumerate(results.top_candidates().iterrows(), 1):
        yield candidate(results, rank, row, ftmaps[row["map"], row.pair], flag)
    for draw in (curves.backgrounds, curves.quality, curves.safety, curves.efficiency, curves.tuning):
        yield from draw(results)
    for key, own in ftmaps.items():
        study = next((study for study in plan.safety if (study.map, study.pair) == key), None)
        yield from examples(results, searches[key], own, study, flag)
    method = min(config.clustering.values(), key=lambda method: method.method != "density")
    for planned in job.reconstructions:
        yield reconstruction(planned, results.main_flag, flag, method)
