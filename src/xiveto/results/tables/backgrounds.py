"""The tables of the background."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from xiveto.config import NO_FLAG
from xiveto.config.model import Config
from xiveto.engines import engine_for
from xiveto.events.background import Background, in_any_of
from xiveto.events.candidates import Description
from xiveto.events.listing import Events
from xiveto.events.tally import Variant
from xiveto.io import store
from xiveto.pipeline.planner import PlannedSearch
from xiveto.results.networks import pairs_in
from xiveto.results.schema import Row, row
from xiveto.science.support.arrays import Floats, Ints
from xiveto.sections.studies import Safety
from xiveto.stored.background import read_loudest, read_weeks
from xiveto.stored.tallies import summed_tallies

HEADLINE_P = 1e-3
LOUDEST_LISTED = 10


class Gathered:
    """The result of one search and clustering. `flags` number the names as a `Variant` does."""

    def __init__(self, plan: PlannedSearch, clustering: str, config: Config) -> None:
        self.plan, self.clustering, self.grid = plan, clustering, plan.search.grid
        self.names = {
            "map": plan.map,
            "direction": plan.direction,
            "clustering": clustering,
            "pair": plan.pair,
        }
        self.flags = {NO_FLAG: 0} | {name: place + 1 for name, place in plan.flags.items()}
        self.engine, self._points = engine_for(config.clustering[clustering], self.grid), plan.search.points
        self._tallies = summed_tallies([plan.gathered[clustering]], len(plan.search.flags))
        self._backgrounds: dict[Variant, Background] = {}

    @cached_property
    def found(self) -> list[list[Description]]:
        """What zero lag holds, by the number of a flag."""
        with store.opening(self.plan.gathered[self.clustering]) as file:
            return self.engine.candidates(self.plan.search, file)

    def background(self, noise: str, flag: str, category: int = 0) -> Background:
        """Return a background, which is empty if that noise was not searched."""
        variant = Variant(noise, self.flags[flag], category)
        if variant not in self._backgrounds:
            tally = self._tallies[variant]
            lags = 1 if noise == "zerolag" else tally.analysed / self._points / max(self.plan.columns, 1)
            self._backgrounds[variant] = Background(tally, lags)
        return self._backgrounds[variant]

    def loudest(self, flag: str) -> float:
        """Return the greatest SNR at zero lag, or 0 if there is no cluster."""
        return float(max((one.snr for one in self.found[self.flags[flag]]), default=0))

    def shifts(self, flag: str) -> Events:
        """Return the loudest time shifts, with as much as the search kept of them."""
        with store.opening(self.plan.gathered[self.clustering]) as file:
            if loudest := read_loudest(file, self.flags[flag]):
                return Events.of_shifts(*loudest, self.grid)
        return Events.of_peaks(self.background("timeshift", flag).tally.loudest, self.grid)

    def finders(self, shifts: Events) -> list[dict[str, str]]:
        """Return the `names` of some time shifts; a network's have the pair that found each."""
        if len(pairs := pairs_in(self.plan.pair)) == 1:
            return [self.names] * len(shifts)
        return [
            self.names | {"pair": pairs[int(n)], "network": self.plan.pair} for n in shifts.features["finder"]
        ]

    def weeks(self, flag: str) -> dict[int, Background]:
        """Return the background of each week, if there are several."""
        variant = Variant("timeshift", self.flags[flag])
        with store.opening(self.plan.gathered[self.clustering]) as file:
            weeks = read_weeks(file, len(self.plan.search.flags))
        return {week: Background(tallies[variant], 1) for week, tallies in weeks.items()}

    def p_values(self, flag: str, snr: Floats, fewer: Ints | int = 0) -> Floats:
        """Return the p of one map. Beyond the loudest time shift, the bound is what one more would give.

        A trigger's window always counts as one more, or the best of many triggers would seem too rare.
        So many `fewer` shifts may count against each SNR.
        """
        background = self.background("timeshift", flag)
        if self.plan.parts:
            return background.p_with_observation(snr, fewer)
        return np.asarray(np.maximum(background.reaching(snr) - fewer, 1) / background.maps)

    def rates(self, flag: str, snr: Floats, fewer: Ints | int = 0) -> Floats:
        """Return the false-alarm rates, in Hz."""
        background, p_value = self.background("timeshift", flag), self.p_values(flag, snr, fewer)
        far = p_value * background.maps / self.seconds(background)[0]
        if not self.engine.is_pointed or self.plan.parts:
            # A map counts only its best cluster. Those that it hides follow from Poisson's law.
            far *= -np.log1p(-np.minimum(p_value, 1 - 0.5 / background.maps)) / p_value
        return np.asarray(far)

    def p_search(self, flag: str, snr: Floats, fewer: Ints | int = 0) -> Floats:
        """Return the chance that noise is as loud anywhere at zero lag."""
        trials = self.plan.parts or self.background("zerolag", flag).maps
        return in_any_of(self.background("timeshift", flag).p_with_observation(snr, fewer), trials)

    def seconds(self, background: Background) -> tuple[float, float]:
        """Return the time analysed and the time left out, summed over lags and averaged over pointings."""
        tally, points, hop = background.tally, self._points, self.grid.hop
        return tally.analysed / points * hop, tally.left_out / points * hop

    def p_of(self, study: Safety, noise: str = "timeshift", flag: str = NO_FLAG) -> float:
        """Return the p at which a study sets its threshold in a background."""
        background = self.background(noise, flag)
        return study.p_for(background.maps, self.seconds(background)[0])

    def dead_time(self, flag: str) -> float | None:
        """Return the share of time that a flag removes."""
        for noise in ("timeshift", "zerolag"):
            analysed, masked = self.seconds(self.background(noise, flag))
            if analysed:
                return masked / analysed
        return None

    def headline_p(self) -> float:
        """Return `HEADLINE_P`, or the least power of ten that the time shifts resolve."""
        maps = max(10, self.background("timeshift", NO_FLAG).maps)
        return max(HEADLINE_P, 10.0 ** (1 - len(str(maps))))

    def gain(self, flag: str, p_value: float) -> float | None:
        """Return how many times lower a flag makes the threshold."""
        before, after = (self.background("timeshift", name).threshold(p_value) for name in (NO_FLAG, flag))
        return before / after if before and after else None


def _curve_rows(table: str, names: Mapping[str, str], background: Background) -> Iterator[Row]:
    snr, counts = background.steps
    if len(snr):
        for value, count, low, high in zip(snr, counts, *background.interval(snr), strict=True):
            shared = {**names, "maps_reaching": count}
            yield row(table, shared, snr=value, p_value=count / background.maps, p_low=low, p_high=high)


def _threshold_rows(names: Mapping[str, str], background: Background) -> Iterator[Row]:
    for decade in range(1, len(str(background.maps))):
        p = 10.0**-decade
        snr, (low, high) = background.threshold(p), background.threshold_interval(p)
        independent = round(background.independent(np.array([snr]))[0])
        counted = {**names, "maps": background.maps, "independent_maps": independent}
        yield row("thresholds", counted, p_value=p, snr=snr, snr_low=low, snr_high=high)


def _loudest_rows(gathered: Gathered, flag: str) -> Iterator[Row]:
    """Yield the loudest time shifts of a pair, or those that each pair of a network found."""
    is_pair = len(gathered.plan.search.detectors) == 2
    tally = gathered.background("timeshift", flag).tally
    events, listed = (
        Events.of_peaks(tally.loudest, gathered.grid) if is_pair else gathered.shifts(flag),
        Counter[str](),
    )
    for snr, (time_i, time_j), names in zip(events.snr, events.times, gathered.finders(events), strict=True):
        listed[names["pair"]] += 1
        if listed[names["pair"]] <= LOUDEST_LISTED:
            yield row("loudest", names, flag=flag, snr=snr, time_i=time_i, time_j=time_j)


def background_rows(gathered: Gathered, noises: list[str], *, with_livetime: bool) -> Iterator[Row]:
    """Yield the rows of background, thresholds, loudest and livetime."""
    for noise in noises:
        for flag in gathered.flags:
            background = gathered.background(noise, flag)
            names = gathered.names | {"noise": noise, "flag": flag}
            yield from _curve_rows("background", names, background)
            yield from _threshold_rows(names, background)
            yield from _loudest_rows(gathered, flag) if noise == "timeshift" else ()
            if with_livetime:
                seconds, flagged = gathered.seconds(background)
                counted = {**names, "maps": background.maps, "lags": background.lags}
                yield row("livetime", counted, seconds=seconds, seconds_flagged=round(flagged, 3))


def comparison_rows(gathered: Gathered, losses: Mapping[str, float]) -> Iterator[Row]:
    """Yield each flag's gain, dead time and worst signal loss."""
    p_value = gathered.headline_p()
    for flag in gathered.flags:
        background = gathered.background("timeshift", flag)
        yield row(
            "comparison",
            gathered.names,
            flag=flag,
            p_value=p_value,
            snr=background.threshold(p_value),
            gain=gathered.gain(flag, p_value),
            snr_gaussian=gathered.background("gaussian", flag).threshold(p_value),
            loudest=max(background.tally.loudest.snr, default=None),
            dead_time=gathered.dead_time(flag),
            signal_loss=losses.get(flag),
        )


def quality_rows(gathered: Gathered) -> Iterator[Row]:
    """Yield the time-shifted background with the categories applied in succession."""
    categories, p_value = gathered.plan.categories, gathered.headline_p()
    for n, category in enumerate(["none", *categories] if categories else []):
        _, by_category = gathered.seconds(gathered.background("timeshift", NO_FLAG, n))
        for flag in gathered.flags:
            background = gathered.background("timeshift", flag, n)
            names = gathered.names | {"category": category, "flag": flag}
            seconds, vetoed = gathered.seconds(background)
            _, by_flag = gathered.seconds(gathered.background("timeshift", flag))
            yield row(
                "quality",
                names,
                seconds=seconds,
                seconds_vetoed=round(vetoed, 3),
                dead_time=vetoed / seconds if seconds else None,
                uncovered=(vetoed - by_category) / by_flag if by_flag else None,
                p_value=p_value,
                snr=background.threshold(p_value),
            )
            yield from _curve_rows("quality_background", names, background)
