"""The tables of a study in the search's own noise: how far it sees, and what became of each injection."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xiveto.config import NO_FLAG, Config
from xiveto.events.limits import LEAST_INJECTIONS, Efficiency
from xiveto.events.missing import causes_of
from xiveto.events.outcomes import TrackOutcomes
from xiveto.io.segments import Segments, as_array
from xiveto.results.schema import Row, row
from xiveto.results.tables.backgrounds import Gathered
from xiveto.results.tables.signals import Injections, searched_of
from xiveto.science.support.arrays import share_within


class Threshold(NamedTuple):
    """The SNR that a search needs at a false-alarm rate, if its background resolves that."""

    far: float | None
    snr: float | None


def thresholds_of(study: Injections, gathered: Gathered, flag: str) -> list[Threshold]:
    """Return one for each of a study's rates, or else for the rate that its p stands for."""
    background, settings = gathered.background("timeshift", flag), study.plan.settings
    if not background.maps:
        return [Threshold(far, None) for far in settings.rates] or [Threshold(None, None)]
    a_map = gathered.seconds(background)[0] / background.maps
    rates = settings.rates or [-math.log1p(-settings.p_value) / a_map]
    return [Threshold(far, background.threshold(-math.expm1(-far * a_map))) for far in rates]


def efficiency_of(
    study: Injections, config: Config, clustering: str, flag: str, threshold: float | None
) -> Efficiency | None:
    """Return the share that reaches a threshold, if the injections are enough to tell."""
    if threshold is None or study.count < LEAST_INJECTIONS:
        return None
    # If the detectors are less sensitive than is thought, every distance is shorter.
    distances = [distance / (1 + config.calibration_error) for distance in study.distances]
    return Efficiency.of(distances, study.recovered(clustering, flag), threshold)


def sensitivity_rows(study: Injections, gathered: Gathered, config: Config) -> Iterator[Row]:
    """Yield a row for each flag and false-alarm rate."""
    is_whole_sky = gathered.plan.search.direction.sky and study.plan.sets_limit
    for flag in gathered.flags:
        for far, threshold in thresholds_of(study, gathered, flag):
            efficiency = efficiency_of(study, config, gathered.clustering, flag, threshold)
            half, most = (efficiency.reach(share) if efficiency else None for share in (0.5, 0.9))
            yield row(
                "sensitivity",
                gathered.names | study.names,
                flag=flag,
                far=far,
                threshold=threshold,
                injections=study.count,
                hrss_50=study.hrss(half),
                hrss_90=study.hrss(most),
                distance_50=half,
                distance_90=most,
                volume=efficiency.volume() if efficiency and is_whole_sky else None,
            )


def injection_rows(study: Injections, gathered: Gathered, flag: str, searched: Segments) -> Iterator[Row]:
    """Yield a row for each source, realisation and distance, under one flag and at the study's threshold."""
    clustering, sources, names = gathered.clustering, study.sources, gathered.names | study.names
    snr, unflagged = (study.recovered(clustering, name) for name in (flag, NO_FLAG))
    threshold = thresholds_of(study, gathered, flag)[0].snr
    ends = sources["time"] + (study.plan.study.seconds or study.plan.study.signal.duration)
    share = share_within(as_array(searched), sources["time"], ends)
    has_rates = gathered.background("timeshift", flag).maps
    for n, (distance, outcomes) in enumerate(zip(study.distances, study.outcomes, strict=True)):
        in_each = sources["snrs"] / distance
        network = np.linalg.norm(in_each, axis=1)
        if isinstance(outcomes, TrackOutcomes):
            # The search's own figure has the noise curve of that time, and the Earth's turn.
            in_each, network = in_each * (outcomes.snr / network.clip(1e-300))[:, None], outcomes.snr
        found = (snr[n] >= (threshold or 0)) & (snr[n] > 0)
        far = np.where(snr[n] > 0, gathered.rates(flag, snr[n]) if has_rates else np.nan, np.nan)
        plain = study.plain(outcomes, clustering, flag)
        causes = causes_of(
            outcomes, threshold or 0, in_each, share, snr=snr[n], plain=plain, unflagged=unflagged[n]
        )
        shared = names | {"flag": flag, "distance": distance, "hrss": study.hrss(distance)}
        for k, source in enumerate(sources):
            yield row(
                "injections",
                shared | {name: source[name] for name in ("ra", "dec", "inclination", "psi")},
                start=round(source["time"], 3),
                end=round(ends[k], 3),
                snr_i=in_each[k, 0],
                snr_j=in_each[k, 1],
                snrs=" ".join(
                    f"{name}:{one:.4g}"
                    for name, one in zip(study.plan.study.detectors, in_each[k], strict=True)
                ),
                network_snr=network[k],
                snr=snr[n, k],
                far=far[k],
                threshold=threshold,
                found=None if threshold is None else found[k],
                missed_by="" if threshold is None or found[k] else causes[k],
                is_searched=searched_of(outcomes)[k],
            )
