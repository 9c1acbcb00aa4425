"""Whether a background is large enough for what a config asks of it, and how many lags would be."""

import math

from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.plan.prospects import Prospect
from xiveto.sections.studies import Safety


def resolves(config: Config, study: Safety, prospect: Prospect) -> bool:
    """Tell whether the background has a map for the study's threshold to leave above it."""
    maps = prospect.background_maps(config.lags)
    return study.p_for(maps, prospect.background_seconds(config.lags)) * maps >= 1 - 1e-12


def lags_for(config: Config, p_value: float, prospect: Prospect) -> str:
    """Say how to get a background in which one map is this share of all."""
    if not (trials := int(prospect.rings.trials.sum())):
        return "there is no off-source time"
    needed = math.ceil((1 - 1e-12) / p_value / trials)

    def suffice(**changes: bool) -> bool:
        lags = config.lags.model_copy(update={"count": needed, **changes})
        return prospect.background_maps(lags) * p_value >= 1 - 1e-12

    # Short chunks have fewer lags than the others, which must make up for them.
    least, every = needed, config.lags.model_copy(update={"count": 10**8})
    for more, changes in (("", {}), (", with lags.across_chunks: true", {"across_chunks": True})):
        if prospect.background_maps(every.model_copy(update=changes)) * p_value >= 1 - 1e-12:
            needed = least
            while not suffice(**changes):
                needed = math.ceil(1.01 * needed)
            return f"that needs lags.count: {needed}{more}"
    longer = "more off-source time" if prospect.rings.trial else "more data"
    fitting = prospect.mean_lags(every)
    return (
        f"that needs {needed} lags, but only {fitting:.0f} fit; use {longer}, or a lower lags.step or minimum"
    )


def refuse_unresolved_rates(config: Config, prospects: list[Prospect]) -> None:
    """Refuse a study's false-alarm rate if a pair's background cannot resolve it, for any trigger."""
    for name, study in config.safety.items():
        best: dict[tuple[str, ...], Prospect] = {}
        for prospect in prospects if study.far else ():
            if study.map in (None, prospect.map) and prospect.analysable:
                known = best.setdefault(prospect.detectors, prospect)
                best[prospect.detectors] = max(
                    known, prospect, key=lambda p: p.background_seconds(config.lags)
                )
        for prospect in best.values():
            if not resolves(config, study, prospect):
                p_value = study.p_for(
                    int(prospect.rings.trials.sum()), prospect.rings.counted.sum() * prospect.engine.grid.hop
                )
                raise InputError(
                    f"safety.{name}.far: {prospect.background_seconds(config.lags):.4g} s of "
                    f"{'-'.join(prospect.detectors)} background cannot resolve {study.rates[0]:g} Hz; "
                    f"{lags_for(config, p_value, prospect)}"
                )
