"""The table of triggers: how rare each window's loudest cluster is, or why the window was not searched."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass

import numpy as np

from xiveto.config import NO_FLAG, Config
from xiveto.events.background import in_any_of
from xiveto.events.candidates import Description
from xiveto.events.population import Window, population_of
from xiveto.plan.prospects import too_few
from xiveto.plan.record import PlannedScope, PlannedTrigger
from xiveto.results.schema import Row, row
from xiveto.results.tables.backgrounds import Gathered
from xiveto.results.tables.searched import ScopeTime
from xiveto.science.simulation.seeds import stream


@dataclass
class _Window:
    """A row of triggers.csv, but for the trigger's own columns and `p_list`."""

    map: str
    clustering: str
    flag: str
    pair: str
    note: str
    seconds_searchable: float = 0
    seconds_searched: float = 0
    snr: float | None = None
    p_value: float | None = None
    p_low: float | None = None
    p_high: float | None = None
    is_bound: bool = False
    trials: int = 0
    label: str = ""

    @property
    def search(self) -> tuple[str, ...]:
        return self.map, self.clustering, self.flag, self.pair


class TriggerList:
    """Collects the triggers' searches, as `p_list` needs their number."""

    def __init__(self, config: Config) -> None:
        self._config, self._windows = config, list[tuple[PlannedTrigger, tuple[float, float], _Window]]()
        self._tested: dict[tuple[str, ...], list[tuple[float, Window]]] = defaultdict(list)

    def add_unsearched(self, scope: PlannedScope) -> None:
        """Add the maps and pairs for which a trigger had no jobs."""
        config, trigger = self._config, scope.trigger
        for name, pairs in trigger.unsearched.items() if trigger else ():
            methods = config.methods_of(*config.engines_of(name))
            for pair, why in pairs.items():
                for clustering in methods:
                    self._add(
                        scope,
                        [_Window(name, clustering, flag, pair, why) for flag in (NO_FLAG, *config.flags)],
                    )

    def add(
        self, scope: PlannedScope, gathered: Gathered, time: ScopeTime, labels: Mapping[Description, str]
    ) -> None:
        """Add a search, if it is a trigger's. A window has the label of its loudest candidate."""
        for flag, number in gathered.flags.items() if scope.trigger else ():
            window = self._judged(gathered, flag, time)
            if window.snr:
                window.label = labels[max(gathered.found[number], key=lambda one: one.snr)]
            self._add(scope, [window])
            tested, (start, end) = self._tested[window.search], time.span
            # Windows that overlap share their clusters, so only the first counts.
            if window.p_value is not None and not (tested and start < tested[-1][0]):
                trials = Window.of(
                    gathered.background("timeshift", flag), window.snr or 0, gathered.plan.parts or 1
                )
                tested.append((end, trials))

    def _add(self, scope: PlannedScope, windows: list[_Window]) -> None:
        if scope.trigger and scope.on_source:
            self._windows += [(scope.trigger, scope.on_source, window) for window in windows]

    def _judged(self, gathered: Gathered, flag: str, time: ScopeTime) -> _Window:
        plan, background = gathered.plan, gathered.background("timeshift", flag)
        seconds, parts = time.at_zero_lag(plan.map, plan.search.detectors), plan.parts or 1
        window = _Window(plan.map, gathered.clustering, flag, plan.pair, "", seconds, trials=background.maps)
        if not seconds:
            window.note = time.causes(plan.map)
            return window
        window.note = "; ".join(self._notes(gathered, seconds, time))
        if time.is_open:
            window.seconds_searched, window.snr = seconds, gathered.loudest(flag)
            snr = np.array([window.snr])
            if background.maps:
                one_part = (
                    np.ravel([gathered.p_values(flag, snr), *background.interval(snr)])
                    if snr[0]
                    else np.ones(3)
                )
                window.p_value, window.p_low, window.p_high = in_any_of(one_part, parts).tolist()
                window.is_bound = bool(snr[0] and not background.reaching(snr)[0])
        return window

    def _notes(self, gathered: Gathered, seconds: float, time: ScopeTime) -> Iterator[str]:
        lags, length = self._config.lags, time.length
        background = gathered.background("timeshift", NO_FLAG)
        parts = gathered.plan.parts
        if not time.is_open:
            yield "the box is closed"
        if seconds < length:
            yield f"only {seconds:.10g} of the window's {length:.10g} s have data, and limits hold for those"
        if not background.maps:
            yield "there is no background, so no p can be given"
            return
        if too_few(background.lags, lags.count):
            time_for = "off-source time" if gathered.plan.search.whole_trials else "window"
            yield f"the {time_for} gives {background.lags:.4g} of the {lags.count} lags"
        if parts != 1 and gathered.plan.search.whole_trials:
            yield f"p is rough: the off-source time is too short, so the window counts as {parts} trials"

    def rows(self) -> Iterator[Row]:
        """Yield the rows, trigger by trigger."""
        judged = Counter(window.search for _, _, window in self._windows if window.p_value is not None)
        for trigger, (start, end), window in self._windows:
            p_list = (
                None if window.p_value is None else float(in_any_of(window.p_value, judged[window.search]))
            )
            yield row(
                "triggers",
                asdict(window),
                trigger=trigger.name,
                time=trigger.time,
                start=start,
                end=end,
                p_list=p_list,
            )

    def population_rows(self) -> Iterator[Row]:
        """Yield the test of the whole list, for each search that has judged several triggers."""
        for search, tested in self._tested.items():
            if len(tested) > 1:
                population = population_of([window for _, window in tested], stream("population"))
                names = dict(zip(("map", "clustering", "flag", "pair"), search, strict=True))
                yield row("population", names | population._asdict())
