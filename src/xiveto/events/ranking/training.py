"""Train a model for each fold, to tell generic signals from the time shifts of the other folds."""

from typing import NamedTuple

import numpy as np

from xiveto.events.ranking.features import DESCRIBED
from xiveto.events.ranking.folds import FOLDS, Folds
from xiveto.events.ranking.statistic import SLOPE, Model, Ranking, borne_out, library, predicted, shares_of
from xiveto.science.support.arrays import Bools, Floats, Structs

# Small, slow trees: a few artefacts make all of a tail, however many lags repeat them.
_TREES = 250
_SETTINGS = {
    "objective": "binary",
    "num_leaves": 8,
    "learning_rate": 0.05,
    "feature_fraction": 0.4,
    "min_data_in_leaf": 5,
    "min_sum_hessian_in_leaf": 3.0,
    "lambda_l2": 5.0,
    "max_bin": 63,
    "monotone_constraints": [feature.trend for feature in DESCRIBED.values()],
    "num_threads": 1,
    "deterministic": True,
    "force_row_wise": True,
    "verbose": -1,
}
_MOST_SHIFTS = 40_000  # tracks that are trained on
_THINNING = 0.7  # a track's chance of being among them grows as the exponential of this times its log-odds
_LEAST_SHIFTS, _LEAST_SIGNALS = 200, 100
_OUTNUMBERED = 5  # the most weight that time shifts have in a stratum, against the signals
_STRATA = np.array([1, 2, 3, 4, 5, 7, 9, 12, 15])  # log-odds over the least
_KNEE, _LOUD = 9.0, (15.0, 45.0)  # likewise: where Gaussian noise runs out, and where signals count as loud
_ALIGNED = 4.0  # log-odds over the least, at which all models have the rate of Gaussian noise's tail


class Weighted(NamedTuple):
    """Rows of `SHIFT` or of `EXAMPLE`, each of which stands for so many."""

    rows: Structs
    weights: Floats

    @classmethod
    def of(cls, rows: Structs) -> "Weighted":
        """Return rows that each stand for themselves."""
        return cls(rows, np.ones(len(rows)))

    @property
    def features(self) -> Structs:
        """The rows' `FEATURES`."""
        return np.asarray(self.rows["track"]["features"])

    def clear_of(self, fold: int, folds: Folds) -> "Weighted":
        """Return those that have none of a fold's data, in either detector."""
        times, lengths = self.rows["track"]["time"], self.features["duration"]
        kept: Bools = folds.clear_of(fold, times, lengths)
        kept &= folds.clear_of(fold, times + self.rows["offset"], lengths)
        return Weighted(self.rows[kept], self.weights[kept])

    def thinned(self, most: int, rng: np.random.Generator) -> "Weighted":
        """Return about so many: the loud tracks, and a sample of the weak ones."""
        from scipy.optimize import brentq

        if len(self.rows) <= most:
            return self
        log_odds = self.features["log_odds"].astype(float)

        def chances(sure: float) -> Floats:
            return np.asarray(
                np.minimum(1, self.weights * np.exp(_THINNING * np.minimum(log_odds - sure, 0)))
            )

        chance = chances(brentq(lambda sure: chances(sure).sum() - most, 0, log_odds.max() + 50))
        kept = rng.random(len(chance)) < chance
        return Weighted(self.rows[kept], (self.weights / chance)[kept])


def _model(shifts: Weighted, signals: Weighted, floor: float, seed: int) -> Model | None:
    from scipy.optimize import brentq
    from scipy.special import expit

    if len(shifts.rows) < _LEAST_SHIFTS or len(signals.rows) < _LEAST_SIGNALS:
        return None
    features = np.concatenate([shifts.features, signals.features])
    is_signal = np.arange(len(features)) >= len(shifts.rows)
    weights = np.concatenate([shifts.weights, signals.weights / signals.weights.mean()])
    # Weak shifts would outweigh the tail. What they are scaled down by is given back as a prior.
    strata = np.digitize(features["log_odds"] - floor, _STRATA)
    noise, signal = (np.bincount(strata, weights * some) + 1 for some in (~is_signal, is_signal))
    scale = np.maximum(1, noise / (_OUTNUMBERED * signal))[strata]
    weights = np.where(is_signal, weights, weights / scale)
    prior = SLOPE * borne_out(features) + np.log(scale)
    prior += brentq(lambda shift: weights @ (expit(prior + shift) - is_signal), -prior.max() - 50, 50)
    columns = np.column_stack([features[name] for name in DESCRIBED])
    data = library().Dataset(
        columns, is_signal, weight=weights, init_score=prior, feature_name=list(DESCRIBED)
    )
    trees = library().train(_SETTINGS | {"seed": seed}, data, _TREES).model_to_string()
    scores = SLOPE * borne_out(shifts.features) + predicted(trees, shifts.features, raw_score=True)
    rare = np.quantile(scores, 1 - np.exp(-_ALIGNED), weights=shifts.weights, method="inverted_cdf")
    usual = {cause: float(np.median(some)) for cause, some in shares_of(trees, signals.features).items()}
    beyond = signals.features["log_odds"] - floor
    # If no signal is that loud, the nearest stand in.
    distances = np.maximum(_LOUD[0] - beyond, beyond - _LOUD[1]).clip(0)
    loud = signals.features[distances <= np.quantile(distances, 0.1)]
    typical = float(np.median(predicted(trees, loud, raw_score=True)))
    return Model(trees, float(rare - floor - _ALIGNED), floor + _KNEE, typical, usual)


def trained(
    shifts: Weighted, examples: Structs, folds: Folds, least: float, rng: np.random.Generator
) -> Ranking:
    """Return the ranking that rows of `SHIFT` and of `EXAMPLE` teach, the latter as [signal, flag]."""
    found = examples[examples["track"]["snr"] >= least]
    # The signals' SNRs are even in their logarithm, and nature has more weak ones.
    signals = Weighted(found, 1 / found["network_snr"].astype(float))
    models = []
    for fold, own in enumerate(rng.spawn(FOLDS)):
        seed, sample = int(own.integers(2**31)), shifts.clear_of(fold, folds).thinned(_MOST_SHIFTS, own)
        models.append(_model(sample, signals.clear_of(fold, folds), least**2 / 2, seed))
    return Ranking(folds, least, tuple(models))
