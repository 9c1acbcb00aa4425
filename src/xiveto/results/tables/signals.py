"""The tables of injections: safety, efficiency, and threshold scans."""

import copy
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import cast

import numpy as np

from xiveto.config import NO_FLAG
from xiveto.config.model import Config
from xiveto.events.intervals import Estimate, clopper_pearson, grouped_fraction
from xiveto.events.limits import Efficiency, half_found, reach, without_chance
from xiveto.events.outcomes import Outcomes, TrackOutcomes
from xiveto.events.ranging import FAINTEST
from xiveto.events.sparing import bridged
from xiveto.jobs.studies import Signal
from xiveto.plan.record import PlannedMap, PlannedSafety, PlannedTuning
from xiveto.results.schema import ARTEFACTS, LINES, Row, row
from xiveto.results.tables.backgrounds import Gathered
from xiveto.science.simulation.strength import Strength, strength_of
from xiveto.science.support.arrays import Bools, Floats, Ints
from xiveto.stored.flags import FalseGlitches
from xiveto.stored.injections import read_study
from xiveto.stored.ranking import read_lifts, read_ranking


def _with_intervals(**estimates: Estimate | None) -> dict[str, float | None]:
    return {
        f"{name}{end}": value
        for name, estimate in estimates.items()
        for end, value in zip(("", "_low", "_high"), estimate or [None] * 3, strict=True)
    }


@lru_cache(maxsize=64)  # every trigger asks again
def _strength(signal: Signal, inclination: float | None) -> Strength:
    return strength_of(signal.model.generate(), inclination)


def searched_of(outcomes: Outcomes) -> Bools:
    """Tell which injections were searched at their distance, and not only at others."""
    return outcomes.searched if isinstance(outcomes, TrackOutcomes) else np.ones(len(outcomes), bool)


def _bridged_outcomes(outcomes: list[Outcomes], distances: list[float]) -> list[Outcomes]:
    """Fill in the plain SNRs of the injections that were not searched."""
    if all(searched_of(some).all() for some in outcomes):
        return outcomes
    own, searched = cast("list[TrackOutcomes]", outcomes), np.array(list(map(searched_of, outcomes)))
    recovered = bridged(np.array([some.recovered for some in own]), searched, distances)
    unchecked = bridged(np.array([some.unchecked for some in own]), searched, distances)
    return [replace(some, recovered=recovered[n], unchecked=unchecked[n]) for n, some in enumerate(own)]


class Injections:
    """One study's outcomes, for each distance. A trigger may have none, for the reason in `note`."""

    def __init__(self, plan: PlannedSafety, trigger: str = "") -> None:
        stored = read_study(plan.settings.distances, plan.results)
        self.plan, self.distances, self.note = plan, list(stored.at), stored.note
        self.names = {"trigger": trigger, "study": plan.name, "map": plan.map, "pair": plan.pair}
        self.outcomes = _bridged_outcomes([some.outcomes for some in stored.at.values()], self.distances)
        self.strength = _strength(plan.study.signal, plan.settings.inclination)
        self.sources, self._unheard, self._snrs = stored.sources, stored.unheard, stored.snrs
        self._rankings = {clustering: read_ranking(path) for clustering, path in plan.rankings.items()}
        self._lifts = {clustering: read_lifts(path) for clustering, path in plan.lifts.items()}

    @cached_property
    def for_limit(self) -> "Injections":
        """The injections that give its limits."""
        if not self.plan.for_limit:
            return self
        return Injections(
            replace(self.plan, results=self.plan.for_limit, for_limit=[]), self.names["trigger"]
        )

    def within(self, span: tuple[float, float]) -> "Injections":
        """Return those whose sources start in a span of GPS time, or all if their times are not known."""
        own = ~((self.sources["time"] < span[0]) | (self.sources["time"] >= span[1]))
        some = copy.copy(self)
        some.sources, some.outcomes = self.sources[own], [outcomes[own] for outcomes in self.outcomes]
        some._unheard = self._unheard and self._unheard[own]  # noqa: SLF001
        some._snrs = None if self._snrs is None else self._snrs[own]  # noqa: SLF001
        return some

    @property
    def count(self) -> int:
        """The injections at each distance."""
        return len(self.sources)

    @property
    def alike(self) -> bool:
        """Whether all sources have one direction and orientation."""
        settings, towards = self.plan.settings, self.plan.study.direction
        return bool(towards and towards.is_point and None not in (settings.inclination, settings.psi))

    def hrss(self, distance: float | None) -> float | None:
        """Return the signal's h_rss at a distance."""
        return self.strength.hrss_at(distance) if distance else None

    def _share(self, outcomes: Outcomes, hits: Ints, trials: Ints | None = None) -> Estimate:
        """Return a share of trials, or else of signals. Those from one direction rise and fall together."""
        groups = np.arange(len(hits)) if self.alike else outcomes.direction
        return grouped_fraction(np.bincount(groups, hits), np.bincount(groups, trials), len(hits))

    def _searched(self) -> Iterator[tuple[float, Outcomes]]:
        """Yield each distance with the injections that were searched there, if any were."""
        for distance, some in zip(self.distances, self.outcomes, strict=True):
            if (own := searched_of(some)).any():
                yield distance, some[own]

    def worst_loss(self, flag: str, of: str = "columns") -> float:
        """Return the share of columns, or of signals, that a flag takes at its worst distance, or NaN."""
        flagged = [
            (some.flagged[:, self.plan.flags[flag]], some.columns.sum()) for _, some in self._searched()
        ]
        if not flagged or flagged[0][0].min() < 0:
            return math.nan
        return max(
            float(hits.sum() / total if of == "columns" else np.mean(hits > 0)) for hits, total in flagged
        )

    def safety_rows(self) -> Iterator[Row]:
        """Yield a row for each flag and distance."""
        for flag, n in self.plan.flags.items():
            for distance, some in self._searched():
                ratio, xi, flagged = (
                    self._share(some, hits[:, n], some.columns) if hits[:, n].min() >= 0 else None
                    for hits in (some.met_ratio, some.met_xi, some.flagged)
                )
                yield row(
                    "safety",
                    self.names,
                    flag=flag,
                    distance=distance,
                    injections=len(some),
                    is_upper_limit=bool(flagged) and not some.flagged[:, n].any(),
                    brightest_snr=some.brightest.mean(),
                    **_with_intervals(fraction_ratio=ratio, fraction_xi=xi, fraction_flagged=flagged),
                    **_with_intervals(false_dismissal=flagged and self._share(some, some.flagged[:, n] > 0)),
                )

    def efficiency(self, clustering: str, flag: str, threshold: float) -> list[Estimate]:
        """Return the share of signals that is found at each distance."""
        return list(map(self._share, self.outcomes, self._found(clustering, flag, threshold)))

    def _found(self, clustering: str, flag: str, threshold: float) -> Bools:
        snr = self._counted(clustering, flag)
        return np.asarray((snr >= threshold) & (snr > 0))

    def _mask(self, flag: str) -> int:
        return 0 if flag == NO_FLAG else self.plan.flags[flag] + 1

    def plain(self, outcomes: Outcomes, clustering: str, flag: str) -> Floats:
        """Return the SNRs on the signals' tracks, before any trained ranking."""
        return outcomes.recovered[:, self.plan.clustering[clustering], self._mask(flag)]

    def _snr(self, outcomes: Outcomes, clustering: str, flag: str) -> Floats:
        if isinstance(outcomes, TrackOutcomes) and (ranking := self._rankings.get(clustering)):
            return np.asarray(ranking.snr(outcomes.tracks[:, self._mask(flag)]).max(axis=1))
        plain = self.plain(outcomes, clustering, flag)
        return lifts[self._mask(flag)].snr(plain) if (lifts := self._lifts.get(clustering)) else plain

    def _on_track(self, clustering: str, flag: str) -> Floats:
        snr = np.array([self._snr(some, clustering, flag) for some in self.outcomes])
        return bridged(snr, np.array(list(map(searched_of, self.outcomes))), self.distances)

    def _counted(self, clustering: str, flag: str) -> Floats:
        """Return the SNRs for an efficiency. The paper's counts any cluster on the track."""
        of_tracks = isinstance(self.outcomes[0], TrackOutcomes)
        return (self.recovered if of_tracks else self._on_track)(clustering, flag)

    def recovered(self, clustering: str, flag: str) -> Floats:
        """Return the SNR with which each signal itself is found, [distance, injection]."""
        snr = self._on_track(clustering, flag)
        if self._snrs is not None:
            snr = snr * (self._snrs / np.array(self.distances)[:, None] >= FAINTEST)
        return without_chance(snr, self._snr(self._unheard, clustering, flag)) if self._unheard else snr

    def reach(self, clustering: str, flag: str, threshold: float, level: float) -> float | None:
        """Return the distance at which the efficiency falls through a level.

        A study's own distances are too far apart to join the efficiencies by straight lines.
        """
        snr = self._counted(clustering, flag)
        if not self.plan.settings.distances:
            return Efficiency.of(self.distances, snr, threshold).reach(level)
        return reach(self.distances, ((snr >= threshold) & (snr > 0)).mean(axis=1).tolist(), level)

    def efficiency_rows(self, gathered: Gathered) -> Iterator[Row]:
        """Yield a row for each distance, against each background that resolves the study's p."""
        for noise, flag in itertools.product(("timeshift", "gaussian"), gathered.flags):
            p_value = gathered.p_of(self.plan.settings, noise, flag)
            if (threshold := gathered.background(noise, flag).threshold(p_value)) is None:
                continue
            curve, snr_50 = self.efficiency(gathered.clustering, flag, threshold), None
            if isinstance(every := self.outcomes[0].join(self.outcomes), TrackOutcomes):
                snr_50 = half_found(every.snr, self._found(gathered.clustering, flag, threshold).ravel())
            half, most = (self.reach(gathered.clustering, flag, threshold, level) for level in (0.5, 0.9))
            for distance, some, found in zip(self.distances, self.outcomes, curve, strict=True):
                yield row(
                    "efficiency",
                    gathered.names | self.names | {"noise": noise, "flag": flag},
                    p_value=p_value,
                    threshold=threshold,
                    distance=distance,
                    injections=len(some),
                    distance_50=half,
                    distance_90=most,
                    hrss=self.hrss(distance),
                    hrss_50=self.hrss(half),
                    hrss_90=self.hrss(most),
                    snr_50=snr_50,
                    **_with_intervals(efficiency=found),
                )

    def track_rows(self, gathered: Gathered) -> Iterator[Row]:
        """Yield what lines and the test for artefacts take of signals, as rows of safety.csv."""
        threshold = gathered.background("timeshift", NO_FLAG).threshold(gathered.p_of(self.plan.settings))
        for name, (distance, some) in itertools.product((LINES, ARTEFACTS), self._searched()):
            if not isinstance(some, TrackOutcomes):
                return
            snr = self._snr(some, gathered.clustering, NO_FLAG)
            taken, lost = some.in_lines, some.in_lines > 0.5
            if name == ARTEFACTS:
                taken = some.recovered[:, 0, 0] < 0.99 * some.unchecked
                lost = (snr < (threshold or 0)) & (some.unchecked >= (threshold or 0))
            dismissed = self._share(some, lost) if threshold or name == LINES else None
            yield row(
                "safety",
                self.names | {"flag": name},
                distance=distance,
                injections=len(some),
                is_upper_limit=not taken.any(),
                brightest_snr=None,
                **_with_intervals(fraction_ratio=None, fraction_xi=None),
                **_with_intervals(fraction_flagged=self._share(some, taken), false_dismissal=dismissed),
            )


def tuning_rows(tuning: PlannedTuning, config: Config) -> Iterator[Row]:
    """Yield a scan's settings, and recommend the greatest gain within the limits; ties go to the safer."""
    injections = Injections(tuning.safety)
    gathered = Gathered(tuning.search, min(tuning.search.gathered), config)
    limits, p_value, settings = tuning.settings, gathered.p_of(tuning.safety.settings), tuning.search.flags
    snr = {setting: gathered.background("timeshift", setting).threshold(p_value) for setting in settings}
    loss = {setting: injections.worst_loss(setting, limits.loss_of) for setting in settings}
    dead = {setting: share for setting in settings if (share := gathered.dead_time(setting)) is not None}
    allowed = [s for s in dead if loss[s] <= limits.max_loss and dead[s] <= limits.max_dead_time]
    best = min(
        (s for s in allowed if snr[s] is not None), key=lambda s: (snr[s], loss[s], dead[s]), default=None
    )
    for setting, threshold in snr.items():
        half = None if threshold is None else injections.reach(gathered.clustering, setting, threshold, 0.5)
        yield row(
            "tuning",
            injections.names | {"study": tuning.name, "flag": limits.flag, "setting": setting},
            p_value=p_value,
            snr=threshold,
            gain=gathered.gain(setting, p_value),
            dead_time=dead.get(setting),
            signal_loss=loss[setting],
            distance_50=half,
            allowed=setting in allowed,
            recommended=setting == best,
        )


def false_glitch_rows(name: str, plan: PlannedMap) -> Iterator[Row]:
    """Yield each flag's rate in Gaussian noise."""
    counts, hop = FalseGlitches.read(plan.false_glitches), plan.grid.hop
    for flag, place in plan.flags.items() if counts.columns else ():
        columns, flagged, runs = counts.columns, counts.flagged[place], counts.runs[place]
        # Overlapping columns are flagged together, so the runs are the independent events.
        interval = clopper_pearson(flagged / columns, columns * runs / flagged if flagged else columns)
        fraction = Estimate(flagged / columns, *map(float, interval))
        yield row(
            "false_glitches",
            {"map": name, "flag": flag},
            days=columns * hop / 86400,
            columns=columns,
            flagged=flagged,
            runs=runs,
            is_upper_limit=not flagged,
            **_with_intervals(fraction=fraction, per_day=Estimate(*(x * 86400 / hop for x in fraction))),
        )
