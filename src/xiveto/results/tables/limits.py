"""The table of limits: what the loudest cluster at zero lag excludes, or is expected to."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

from xiveto.config import Config
from xiveto.events.intervals import clopper_pearson
from xiveto.events.limits import CONFIDENCE, rate_limit
from xiveto.plan.record import PlannedScope
from xiveto.results.schema import Row, row
from xiveto.results.tables.backgrounds import Gathered
from xiveto.results.tables.searched import ScopeTime
from xiveto.results.tables.sensitivity import efficiency_of
from xiveto.results.tables.signals import Injections
from xiveto.science.simulation.amplitudes import doubt_of
from xiveto.science.simulation.strength import isotropic_energy

_WHOLE = 0.995  # of a window
_CUT_SHORT = 0.05  # the efficiency at the furthest distance from which the volume lacks much


@dataclass
class _Limit:
    """The columns of limits.csv that a study may be unable to fill."""

    injections: int | None = None
    distance_50: float | None = None
    distance_90: float | None = None
    distance_90_low: float | None = None
    distance_90_high: float | None = None
    frequency: float | None = None
    hrss_90: float | None = None
    fluence_90: float | None = None
    energy_90: float | None = None
    energy_distance: float | None = None
    volume: float | None = None
    rate_90: float | None = None


class Limits:
    """One study's limits in one search, and the `time` that it has at zero lag."""

    def __init__(
        self, config: Config, scope: PlannedScope, study: Injections, gathered: Gathered, time: ScopeTime
    ) -> None:
        self._config, self._scope, self._study, self._gathered = config, scope, study.for_limit, gathered
        if study.plan.study.starts and not scope.on_source:
            # Later data may be better than those that were searched.
            self._study = self._study.within(time.span)
        self._seconds = time.at_zero_lag(gathered.plan.map, gathered.plan.search.detectors)
        self._window, self._is_open = (
            scope.on_source[1] - scope.on_source[0] if scope.on_source else 0,
            time.is_open,
        )

    def rows(self) -> Iterator[Row]:
        """Yield a row for each flag."""
        study, gathered, inclination = self._study, self._gathered, self._study.plan.settings.inclination
        for flag in gathered.flags:
            threshold, limit, notes = self._threshold(flag), _Limit(), [study.note, study.plan.note]
            seconds = self._seconds * (1 - (gathered.dead_time(flag) or 0))
            if threshold is None:
                notes.append("the background is too small to tell what is expected: raise lags.count")
            elif not self._seconds:
                notes.append("no time was searched")
            elif study.outcomes and study.plan.sets_limit:
                notes += self._fill(limit, flag, threshold, seconds)
            notes += self._assumptions() if limit.distance_50 or limit.distance_90 or limit.rate_90 else ()
            notes += self._missing_time()
            yield row(
                "limits",
                gathered.names | study.names | asdict(limit),
                flag=flag,
                threshold=threshold,
                is_expected=not self._is_open,
                seconds=round(seconds, 3),
                note="; ".join(filter(None, notes)),
                inclination="random" if inclination is None else inclination,
                window_share=round(self._seconds / self._window, 4) if self._window else None,
                vetoed_share=round(study.plan.vetoed_share, 4),
            )

    def _assumptions(self) -> Iterator[str]:
        settings, own = self._study.plan.settings, self._gathered.plan.search.direction.inclination
        if own is not None and own != settings.inclination:
            angle = "random inclinations" if settings.inclination is None else f"{settings.inclination:g}°"
            yield f"its sources are at {angle}, but the search's are at {own:g}°: set the study's inclination"
        if doubt := doubt_of(settings.waveform):
            yield f"{doubt}, so read h_rss or the fluence, and no distance"

    def _missing_time(self) -> Iterator[str]:
        if 0 < self._seconds < _WHOLE * self._window:
            yield (
                f"only {self._seconds:.6g} of the window's {self._window:.6g} s were searched, and it "
                "does not cover a signal that starts where there are no data"
            )

    def _threshold(self, flag: str) -> float | None:
        """Return the loudest SNR at zero lag; in a closed box, the median of what time shifts give for it."""
        gathered = self._gathered
        if self._is_open:
            return gathered.loudest(flag)
        background = gathered.background("timeshift", flag)
        if not (background.maps and self._seconds):
            return None
        maps = gathered.plan.parts or self._seconds * background.maps / gathered.seconds(background)[0]
        p_value = 1 - 0.5 ** (1 / maps)
        threshold, (_, reaching) = background.threshold(p_value), background.steps
        return 0.0 if threshold and reaching[0] < p_value * background.maps else threshold

    def _fill(self, limit: _Limit, flag: str, threshold: float, seconds: float) -> Iterator[str]:
        """Fill in what the injections show, and yield notes on the rest."""
        study, settings = self._study, self._study.plan.settings
        limit.injections = study.count
        if not (efficiency := efficiency_of(study, self._config, self._gathered.clustering, flag, threshold)):
            yield f"{limit.injections} injections are too few for a limit: raise the study's directions"
            return
        limit.distance_50, limit.distance_90 = efficiency.reach(0.5), efficiency.reach(CONFIDENCE)
        if limit.distance_90:
            self._fill_strength(limit, limit.distance_90)
            # Realisations of one source rise and fall together, unless all sources are alike.
            shares = clopper_pearson(
                CONFIDENCE, limit.injections / (1 if study.alike else settings.realisations)
            )
            limit.distance_90_high, limit.distance_90_low = (
                efficiency.reach(float(share)) for share in shares
            )
        elif efficiency.found[-1] >= CONFIDENCE:
            yield f"over 90% are found even at {study.distances[-1]:g} Mpc: add further distances"
        else:
            advice = ": add nearer distances, or give none" if settings.distances else ""
            yield f"at most {100 * efficiency.found.max():.0f}% are found at any distance{advice}"
        if not self._scope.on_source and self._gathered.plan.search.direction.sky and efficiency.found.any():
            limit.volume = efficiency.volume()
            limit.rate_90 = rate_limit(limit.volume, seconds)
            if settings.inclination is not None:
                yield f"the rate is of sources at inclination {settings.inclination:g}°: set it to random"
            if efficiency.found[-1] > _CUT_SHORT:
                yield "the volume ends at the furthest distance, so the rate limit is weaker than it could be"

    def _fill_strength(self, limit: _Limit, distance: float) -> None:
        strength, known = self._study.strength, self._scope.trigger.distance if self._scope.trigger else None
        limit.frequency, limit.hrss_90 = strength.frequency, strength.hrss_at(distance)
        limit.fluence_90 = strength.fluence_at(distance)
        # At the limit's own distance, this would be the model's energy whatever the data.
        if known:
            limit.energy_90, limit.energy_distance = isotropic_energy(limit.fluence_90, known), known
