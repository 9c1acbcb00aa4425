"""All the figures of a report, in order."""

from collections.abc import Iterator

from xiveto.conditioning.layout import Tracks
from xiveto.jobs.results import PlannedScope, PlannedSearch, ReportJob
from xiveto.jobs.tracks import TrackSearch
from xiveto.results.archive import Archive
from xiveto.results.figures import curves, limits
from xiveto.results.figures.examples import examples, reconstruction
from xiveto.results.figures.excerpts import PairFtmaps
from xiveto.results.figures.figure import Exhibit, use_style
from xiveto.results.figures.lines import lines
from xiveto.results.follow_up import exhibits_of
from xiveto.results.follow_up.subjects import of_candidate
from xiveto.results.reading import Results


def _ftmaps(scope: PlannedScope, plan: PlannedSearch) -> PairFtmaps:
    return PairFtmaps(plan.search.grid, plan.search.detectors, scope.maps[plan.map].ftmaps)


def exhibits(job: ReportJob, results: Results) -> Iterator[Exhibit]:
    """Yield every figure of a run, one at a time."""
    use_style()
    plan, config = job.tables, results.config
    flag, scopes = config.flags.get(results.main_flag), {s.trigger.name: s for s in plan.scopes if s.trigger}
    yield from limits.ranked_p_values(results)
    yield from limits.strain_limits(results, plan.stored)
    archive = Archive.of(plan)
    for rank, (_, row) in enumerate(results.top_candidates().iterrows(), 1):
        yield from exhibits_of(of_candidate(results, archive, row, rank), results, archive)
    for draw in (curves.backgrounds, curves.quality, curves.safety, curves.efficiency, curves.tuning):
        yield from draw(results)
    yield from (lines(name, some.for_tracks) for name, some in plan.stored.items() if some.for_tracks)
    scope = scopes.get(results.lead or "", plan.scopes[0])
    searches = {(s.map, s.pair): s for s in reversed(scope.searches) if not isinstance(s.search, TrackSearch)}
    for _, search in sorted(searches.items()):
        yield from examples(results, scope, search, _ftmaps(scope, search), flag)
    methods = [method for method in config.clustering.values() if not isinstance(method, Tracks)]
    for planned in job.reconstructions:
        yield reconstruction(
            planned, results.main_flag, flag, min(methods, key=lambda m: m.method != "density")
        )
