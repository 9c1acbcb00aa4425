"""The trained statistic.

Boosted trees T give the log-likelihood ratio of a generic signal to a time shift with the same features x:

    log-odds = max[ `SLOPE` · p + T(x) − zero + w · (1 − `SLOPE`) · max(p − knee, 0),  p − bound ]

p is the plain log-odds, as far as the quietest detector bears them out. Trees are flat beyond the loudest
shifts that they have seen, at about the knee. There a track as clean as a typical signal has w = 1, and rises
as it would against Gaussian noise. One that is like an artefact has w = 0, and rises slowly. The bound saves
a loud signal of a kind that the trees never saw: noise hardly ever makes p great, but for two hums, which
have no bound. A track below `least` keeps its plain SNR, and one above it stays above it.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xiveto.errors import InputError
from xiveto.events.ranking.features import CAUSES, DESCRIBED
from xiveto.events.ranking.folds import Folds
from xiveto.events.tracks import snr_of
from xiveto.science.support.arrays import Floats, Structs

SLOPE = 0.35
# The most that a model can take, by plain log-odds. Time shifts of bad days seldom pass 55.
_PLAIN, _BOUND = (75.0, 150.0), (30.0, 0.0)
# A signal's plain log-odds seldom pass the first of these, plus the second times the quietest detector's L.
# A very loud artefact's do, as it has many tracks to choose from that match the other's noise.
_ALONE, _SHARED = 19.0, 3.0
_HUMMING = 0.7  # the share of its power at the mains
_DOUBTFUL = 1.5  # how far T lies below a typical signal's where w is 0
_RANKED_DOWN = 2.0  # the loss in log-odds from which a cause is named


def library() -> Any:
    """Import LightGBM, whose wheel leaves OpenMP to the system."""
    try:
        import lightgbm
    except OSError:
        raise InputError(
            "ranking: trained needs OpenMP; install libgomp, or libomp on macOS, or set it to plain"
        ) from None
    return lightgbm


@functools.lru_cache(maxsize=16)
def _booster(trees: str) -> Any:
    return library().Booster(model_str=trees)


def borne_out(features: Structs) -> Floats:
    """Return p."""
    return np.asarray(np.minimum(features["log_odds"], _ALONE + _SHARED * features["quietest"]), float)


def predicted(trees: str, features: Structs, **options: bool) -> Floats:
    """Return what some trees give for rows of `FEATURES`."""
    booster = _booster(trees)
    columns = np.column_stack([features[name] for name in booster.feature_name()])
    return np.asarray(booster.predict(columns, num_threads=1, **options))


def shares_of(trees: str, features: Structs) -> dict[str, Floats]:
    """Return what each cause adds to the trees' sum, as Shapley values."""
    causes = np.array([DESCRIBED[name].cause for name in _booster(trees).feature_name()])
    each = predicted(trees, features, pred_contrib=True)[:, :-1]
    return {cause: each[:, causes == cause].sum(axis=1) for cause in CAUSES}


class Model(NamedTuple):
    """Some `trees`, as LightGBM's text. They give a loud signal a `typical` sum.

    `usual` is what each cause adds for a typical signal.
    """

    trees: str
    zero: float
    knee: float
    typical: float
    usual: dict[str, float]

    def log_odds(self, features: Structs) -> Floats:
        """Return those of rows of `FEATURES`."""
        plain, summed = borne_out(features), predicted(self.trees, features, raw_score=True)
        clean = np.clip(1 + (summed - self.typical) / _DOUBTFUL, 0, 1)
        trained = SLOPE * plain + summed - self.zero + clean * (1 - SLOPE) * np.maximum(plain - self.knee, 0)
        least = np.where(features["hum"] > _HUMMING, -np.inf, plain - np.interp(plain, _PLAIN, _BOUND))
        return np.asarray(np.maximum(trained, least))

    def causes(self, features: Structs) -> list[str]:
        """Name what most sets each track below a typical signal, if it has lost much."""
        losses = np.array([self.usual[name] - some for name, some in shares_of(self.trees, features).items()])
        losses[list(CAUSES).index("balance")] += SLOPE * (features["log_odds"] - borne_out(features))
        lost = np.minimum(losses.sum(axis=0), features["log_odds"] - self.log_odds(features))
        return list(np.where(lost > _RANKED_DOWN, np.array(list(CAUSES))[losses.argmax(axis=0)], ""))


@dataclass(frozen=True)
class Ranking:
    """A model for each of the `folds`, for the tracks whose plain SNR is `least` or more.

    A fold that had too little to learn from has none, and keeps the plain SNR.
    """

    folds: Folds
    least: float
    models: tuple[Model | None, ...]

    def _by_model(self, tracks: Structs) -> list[tuple[Model, Any]]:
        folds = np.where(tracks["snr"] >= self.least, self.folds.at(tracks["time"]), -1)
        return [(model, folds == n) for n, model in enumerate(self.models) if model and (folds == n).any()]

    def snr(self, tracks: Structs) -> Floats:
        """Return the trained SNR of rows of `RANKED` or of `TRACK`, in an array of any shape."""
        snr, floor = tracks["snr"].copy(), self.least**2 / 2
        for model, own in self._by_model(tracks):
            log_odds = floor + np.logaddexp(0, model.log_odds(tracks["features"][own]) - floor)
            snr[own] = np.maximum(snr_of(log_odds), self.least)
        return np.asarray(snr)

    def applied(self, tracks: Structs) -> Structs:
        """Return a table of tracks with its trained SNRs, best first."""
        ranked = tracks.copy()
        ranked["snr"] = self.snr(tracks)
        for model, own in self._by_model(tracks):
            ranked["lowered_by"][own] = model.causes(tracks["features"][own])
        return np.asarray(ranked[np.argsort(-ranked["snr"], kind="stable")])
