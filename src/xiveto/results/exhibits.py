"""All the figures of a report, in order."""

from collections.abc import Iterator
from typing import cast

from xiveto.engines import engine_for
from xiveto.plan.record import ReportJob
from xiveto.results.archive import Archive
from xiveto.results.figures import curves, events, glitches, limits, sensitivity
from xiveto.results.figures.examples import examples, reconstruction
from xiveto.results.figures.figure import Exhibit, use_style
from xiveto.results.figures.lines import lines
from xiveto.results.follow_up import exhibits_of
from xiveto.results.follow_up.subjects import of_candidate
from xiveto.results.reading import Results
from xiveto.science.paper.clusters import Clustering


def exhibits(job: ReportJob, results: Results) -> Iterator[Exhibit]:
    """Yield every figure of a run, one at a time."""
    use_style()
    plan, config = job.tables, results.config
    flag, scopes = config.flags.get(results.main_flag), {s.trigger.name: s for s in plan.scopes if s.trigger}
    yield from glitches.glitches(results, plan.stored)
    yield from limits.ranked_p_values(results)
    yield from limits.strain_limits(results, plan.stored)
    archive = Archive.of(plan)
    for rank, (_, row) in enumerate(results.top_candidates().iterrows(), 1):
        yield from exhibits_of(of_candidate(results, archive, row, rank), results, archive)
    for draw in (
        events.ifar,
        curves.backgrounds,
        events.shifts,
        curves.quality,
        curves.safety,
        curves.efficiency,
        curves.tuning,
    ):
        yield from draw(results)
    yield from sensitivity.found_and_missed(results)
    yield from sensitivity.weeks(results)
    yield from (lines(name, some.with_lines) for name, some in plan.stored.items() if some.with_lines)
    scope = scopes.get(results.lead or "", plan.scopes[0])
    for (name, _), search in sorted(
        {(s.map, s.pair): s for s in reversed(scope.searches) if s.is_main}.items()
    ):
        if (engine := engine_for(scope.maps[name].main.method, search.search.grid)).is_pointed:
            yield from examples(results, scope, search, engine, flag)
    for planned in job.reconstructions:
        methods = config.methods_of(config.engines_of(config.map_of(planned.settings))[0]).values()
        method = min(methods, key=lambda method: dict(method)["method"] != "density")
        yield reconstruction(planned, results.main_flag, flag, cast("Clustering", method))
