"""One schedule of time shifts, and one background, for the two engines of a map with `longest`.

Both shift the same time, as often as each other. A window is then its own background: a signal of days has no
off-source time like it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

from xiveto.config import Config
from xiveto.io.segments import within
from xiveto.jobs.search import GatherJob, JoinJob
from xiveto.pipeline.chunks import Form
from xiveto.pipeline.jobs import Cost
from xiveto.pipeline.planner import PlannedSearch, Planner
from xiveto.pipeline.scopes import Scope

_SPARE = 1000  # candidates more that each engine keeps, as a long row takes in many short ones


class Schedule(NamedTuple):
    """The `forms` of a map in one `scope`, main one first, and that scope as they search it."""

    forms: list[Form]
    scope: Scope


def schedules(config: Config, name: str, scopes: Sequence[Scope]) -> Iterator[Schedule]:
    """Yield that of a map in each scope. Long segments are chosen for the time that the scope has."""
    forms = config.forms_of(name)
    for scope in scopes:
        own = forms
        if forms[-1].engine.extends:
            times = (
                within(scope.coverage.coincident(pair), scope.on_source or (0, 2**31))
                for pair in config.pairs
            )
            own = config.forms_of(name, max(float(abs(time)) for time in times))
        yield Schedule(own, scope.shifting_window() if own[-1].engine.extends else scope)


def extension_of(planner: Planner, planners: Sequence[Planner]) -> Planner | None:
    """Return the planner of what is too long for one, if it has any."""
    own = planner.map, planner.detectors, planner.engine.method
    alike = (other for other in planners if (other.map, other.detectors, other.engine.method) == own)
    return next((other for other in alike if other.engine.extends and other is not planner), None)


def plan_joined(config: Config, short: Planner, long: Planner, direction: str) -> PlannedSearch:
    """Plan both searches, and the jobs that make one of them."""
    methods, terms = (
        config.methods_of(short.engine),
        short.terms._replace(candidates=config.candidates + _SPARE),
    )
    main, other = (
        replace(planner, terms=terms).plan(direction, config.flags, methods, full=True)
        for planner in (short, long)
    )
    gathered = {}
    for name, path in main.gathered.items():
        part, cost, names = short.jobs.by_path[path]
        part = cast("GatherJob", part)
        shape = part.flags, part.hop, part.map_columns, config.candidates, terms.candidates
        job = JoinJob(path, other.gathered[name], *shape, methods[name].trains, short.detectors)
        gathered[name] = short.jobs.add(job, Cost(1, 3 * cost.memory, cost.disk), names)
    return replace(main, gathered=gathered)
