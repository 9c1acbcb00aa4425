"""Make the scopes of a config, and say why one cannot be searched."""

from collections.abc import Sequence

from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.io.segments import segments, within
from xiveto.pipeline.scopes import Coverage, Scope, span_of
from xiveto.plan.coverage import ALONE, survey
from xiveto.science.support.settings import BadKeyError
from xiveto.sections.triggers import Target


def scopes_of(config: Config, triggers: list[Target]) -> tuple[Coverage, list[Scope]]:
    """Survey the data, and return them with a scope for each trigger in time order, or one for all."""
    if not triggers:
        coverage, window = survey(config), config.on_source
        return coverage, [
            Scope(None, config.directions, window, segments([window] if window else []), coverage)
        ]
    for trigger in triggers:
        try:
            config.check_grid(f"triggers.{trigger.name}", trigger.direction)
        except BadKeyError as error:
            raise InputError(f"{error.key}: {error}") from None
    coverage, windows = survey(config, segments(map(span_of, triggers))), segments(t.window for t in triggers)
    return coverage, [
        Scope(t, {t.name: t.direction}, t.window, within(windows, span_of(t)), coverage.within(span_of(t)))
        for t in triggers
    ]


def why_unsearched(config: Config, scope: Scope, pair: Sequence[str]) -> str:
    """Say why a pair or a network has none of a trigger's window."""
    window, coverage, causes = scope.on_source or (0, 0), scope.coverage, []
    if not within(config.data.window(), window):
        return "its window is not between data.start and data.end"
    for detector in pair:
        lost = {cause: abs(within(spans, window)) for cause, spans in coverage.lost[detector].items()}
        if not (lost[ALONE] or within(coverage.shared[detector], window)):
            cause = max(lost, key=lost.__getitem__) if any(lost.values()) else "outside data.segments"
            causes.append(f"{detector} has no data in its window ({cause})")
    if not causes and within(coverage.coincident(pair), window):
        if not within(coverage.live(pair), window):
            return "the coincident data in its window are vetoed"
        too_short = ", or too short for long segments" * any(
            config.engines_of(name)[0].least_seconds for name in config.maps
        )
        return f"the coincident data in its window are too near the end of a stretch{too_short}"
    return "; ".join(causes) or f"{' and '.join(pair)} are never on together in its window"
