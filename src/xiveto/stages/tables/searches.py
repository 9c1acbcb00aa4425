"""The tables of the background."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from xiveto.config import NO_FLAG
from xiveto.io import store
from xiveto.plan.jobs import Spec
from xiveto.science.paper.grid import Grid
from xiveto.science.support.arrays import Floats
from xiveto.stages.gather import Tallies, add_tallies
from xiveto.studies.background import Background
from xiveto.studies.tally import Tally

Row: TypeAlias = dict[str, Any]
Rows: TypeAlias = Iterator[tuple[str, Row]]  # each with the name of its table
HEADLINE_P = 1e-3
_LOUDEST_LISTED = 10


@dataclass(frozen=True)
class Summary:
    """The gathered result of one pair, map, direction and clustering."""

    search: Spec
    clustering: str
    grid: Grid
    points: int
    tallies: Tallies
    candidates: list[Floats]

    @classmethod
    def load(cls, search: Spec, clustering: str) -> "Summary":
        """Read what `plan.searches.SearchPlanner.plan` described."""
        tallies: Tallies = {}
        with store.opening(search["summaries"][clustering]) as file:
            add_tallies(file, tallies)
            points = store.get_json(file, "settings")["points"]
            candidates = [file[f"candidates/{n}"][()] for n in range(len(file["candidates"]))]
        return cls(search, clustering, Grid.from_json(search["grid"]), points, tallies, candidates)

    @property
    def key(self) -> Row:
        """The columns that name this search."""
        names = {name: self.search[name] for name in ("map", "direction")}
        return names | {"clustering": self.clustering, "pair": "".join(self.search["pair"])}

    @property
    def flags(self) -> dict[str, int]:
        """Each flag's variant, with no flag first."""
        return {NO_FLAG: 0} | {name: place + 1 for name, place in self.search["flags"].items()}

    def background(self, noise: str, flag: str, category: int = 0) -> Background:
        """Return a background, which is empty if that noise was not searched."""
        tally = self.tallies.get((noise, category * len(self.candidates) + self.flags[flag])) or Tally.empty()
        lags = 1 if noise == "zerolag" else tally.columns[0] / self.points / max(self.search["columns"], 1)
        return Background(tally, lags)

    def seconds(self, background: Background) -> tuple[float, float]:
        """Return the time analysed and the time left out, summed over lags and averaged over pointings."""
        analysed, masked = background.tally.columns / self.points * self.grid.hop
        return float(analysed), float(masked)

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


def gain(before: float | None, after: float | None) -> float | None:
    """Return how many times lower a threshold has become."""
    return before / after if before and after else None


def _curve(background: Background) -> Iterator[Row]:
    snr, counts = background.steps
    if len(snr):
        for value, count, low, high in zip(snr, counts, *background.interval(snr), strict=True):
            yield {
                "snr": value,
                "p_value": count / background.maps,
                "p_low": low,
                "p_high": high,
                "maps_reaching": count,
            }


def background_rows(summary: Summary, noises: list[str], *, with_livetime: bool) -> Rows:
    """Yield the rows of background, thresholds, loudest and livetime."""
    for noise in noises:
        for flag in summary.flags:
            background, key = summary.background(noise, flag), summary.key | {"noise": noise, "flag": flag}
            for row in _curve(background):
                yield "background", key | row
            for decade in range(1, len(str(background.maps))):
                p_value = 10.0**-decade
                snr, (low, high) = background.threshold(p_value), background.threshold_interval(p_value)
                independent = round(background.independent(np.array([snr]))[0])
                row = {"p_value": p_value, "snr": snr, "snr_low": low, "snr_high": high}
                yield "thresholds", key | row | {"maps": background.maps, "independent_maps": independent}
            for snr, *columns in background.tally.loudest[: _LOUDEST_LISTED * (noise == "timeshift")]:
                time_i, time_j = summary.grid.centres(np.array(columns))
                yield "loudest", key | {"snr": snr, "time_i": time_i, "time_j": time_j}
            if with_livetime:
                seconds, flagged = summary.seconds(background)
                row = {"seconds": seconds, "seconds_flagged": round(flagged, 3), "maps": background.maps}
                yield "livetime", key | row | {"lags": background.lags}


def comparison_rows(summary: Summary, losses: dict[str, float]) -> Rows:
    """Yield each flag's gain, dead time and worst signal loss."""
    p_value = summary.headline_p()
    before = summary.background("timeshift", NO_FLAG).threshold(p_value)
    for flag in summary.flags:
        background = summary.background("timeshift", flag)
        snr = background.threshold(p_value)
        yield (
            "comparison",
            summary.key
            | {
                "flag": flag,
                "p_value": p_value,
                "snr": snr,
                "gain": gain(before, snr),
                "snr_gaussian": summary.background("gaussian", flag).threshold(p_value),
                "loudest": background.tally.loudest[:, 0].max() if len(background.tally.loudest) else None,
                "dead_time": summary.dead_time(flag),
                "signal_loss": losses.get(flag),
            },
        )


def quality_rows(summary: Summary) -> Rows:
    """Yield the time-shifted background with the categories applied in succession."""
    categories, p_value = summary.search["categories"], summary.headline_p()
    for n, category in enumerate(["none", *categories] if categories else []):
        by_category = summary.seconds(summary.background("timeshift", NO_FLAG, n))[1]
        for flag in summary.flags:
            background = summary.background("timeshift", flag, n)
            key = summary.key | {"category": category, "flag": flag}
            seconds, vetoed = summary.seconds(background)
            by_flag = summary.seconds(summary.background("timeshift", flag))[1]
            yield (
                "quality",
                key
                | {
                    "seconds": seconds,
                    "seconds_vetoed": round(vetoed, 3),
                    "dead_time": vetoed / seconds if seconds else None,
                    "uncovered": (vetoed - by_category) / by_flag if by_flag else None,
                    "p_value": p_value,
                    "snr": background.threshold(p_value),
                },
            )
            for row in _curve(background):
                yield "quality_background", key | row
