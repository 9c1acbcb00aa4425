"""What a trained ranking gains, and where a run has none."""

from collections.abc import Iterator

from xiveto.config import Config
from xiveto.engines import engine_for
from xiveto.events.ranking.folds import LEAST_DATA, LEAST_SHIFTS
from xiveto.plan.record import PlannedScope, TablesJob
from xiveto.results.schema import Row, row
from xiveto.results.tables.backgrounds import Gathered
from xiveto.stored.ranking import read_gains, read_ranking


def ranking_rows(gathered: Gathered) -> Iterator[Row]:
    """Yield what a trained ranking gains, if the search has one."""
    if gathered.clustering in gathered.plan.rankings:
        gains = read_gains(gathered.plan.gathered[gathered.clustering])
        for flag, number in gathered.flags.items():
            for gain in (gain for gain in gains if gain.flag == number):
                yield row("ranking", gathered.names | gain._asdict(), flag=flag)


def ranking_notes(job: TablesJob) -> list[str]:
    """Say where the ranking is plain, though a trained one is asked for."""
    return [*_too_short(job.config, job.scopes), *_untrained(job)]


def _too_short(config: Config, scopes: list[PlannedScope]) -> list[str]:
    """Name the searches with lags for which no training was planned."""
    untrained: dict[str, dict[str, None]] = {}
    for search in (search for scope in scopes for search in scope.searches if config.lags.count):
        for name in search.gathered.keys() - search.rankings.keys():
            method = config.clustering[name]
            if method.trains and engine_for(method, search.search.grid).learns:
                untrained.setdefault(name, {})[search.pair] = None
    cause = (
        "a trigger has too little data to train one on"
        if config.triggers
        else f"the run is too short to train one on: that takes {LEAST_DATA:g} s of data and "
        f"{LEAST_SHIFTS:,.0f} s of time shifts outside each fold, as in three hours with 20 lags"
    )
    whose = {name: f" of {', '.join(pairs)}" * (len(config.pairs) > 1) for name, pairs in untrained.items()}
    return [f"clustering.{name}: the ranking{whose[name]} is plain, as {cause}." for name in sorted(whose)]


def _untrained(job: TablesJob) -> Iterator[str]:
    """Name the rankings that the data left with too few tracks for a model, though the plan had enough."""
    for search in (search for scope in job.scopes for search in scope.searches):
        for name, path in search.rankings.items():
            if missing := (models := read_ranking(path).models).count(None):
                yield (
                    f"{search.map}, {search.direction}, {search.pair}: the ranking of {name} "
                    f"is plain in {missing} of {len(models)} folds, which had too few tracks to train on."
                )
