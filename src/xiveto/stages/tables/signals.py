"""The tables of injections: safety, efficiency, and threshold scans."""

from dataclasses import dataclass

import numpy as np

from xiveto.config import NO_FLAG
from xiveto.io import store
from xiveto.plan.jobs import Spec
from xiveto.science.support.arrays import Floats, Ints
from xiveto.stages.tables.searches import Row, Rows, Summary, gain
from xiveto.studies.intervals import clopper_pearson, grouped_fraction
from xiveto.studies.safety import reach

_CRITERIA = ("fraction_ratio", "fraction_xi", "fraction_flagged")


def read_injections(paths: list[str], *names: str) -> dict[str, Floats]:
    """Return arrays of the inject jobs of one distance, joined."""
    parts = []
    for path in paths:
        with store.opening(path) as file:
            parts.append({name: file[name][()] for name in names})
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


@dataclass(frozen=True)
class Injections:
    """One study's results, for each distance."""

    study: Spec
    results: list[dict[str, Floats]]

    @classmethod
    def load(cls, study: Spec) -> "Injections":
        """Read what `plan.studies.plan_safety` described."""
        names = "direction", "columns", "brightest", "met", "recovered"
        return cls(study, [read_injections(paths, *names) for paths in study["results"]])

    @property
    def key(self) -> Row:
        """The columns that name this study."""
        return {"study": self.study["study"], "map": self.study["map"], "pair": "".join(self.study["pair"])}

    def _fraction(self, name: str, result: dict[str, Floats], hits: Ints, trials: Ints) -> Row:
        """Return a fraction and its interval. Injections from one direction rise and fall together."""
        scene = self.study["scene"]
        alike = scene["direction"] and None not in (scene["inclination"], scene["psi"])
        groups = np.arange(len(hits)) if alike else result["direction"]
        values = grouped_fraction(np.bincount(groups, hits), np.bincount(groups, trials), len(hits))
        return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))

    def safety(self, flag: str) -> list[Row]:
        """Return a row for each distance."""
        rows = []
        for distance, result in zip(self.study["distances"], self.results, strict=True):
            met = result["met"][:, self.study["flags"][flag]]
            row = self.key | {"flag": flag, "distance": distance, "injections": len(met)}
            for name, hits in zip(_CRITERIA, met.T, strict=True):
                blank = dict.fromkeys((name, f"{name}_low", f"{name}_high"))
                row |= blank if hits.min() < 0 else self._fraction(name, result, hits, result["columns"])
            row |= self._fraction("false_dismissal", result, met[:, 2] > 0, np.ones(len(met)))
            rows.append(
                row | {"is_upper_limit": not met[:, 2].any(), "brightest_snr": result["brightest"].mean()}
            )
        return rows

    def efficiency(self, summary: Summary, noise: str, flag: str) -> list[Row]:
        """Return a row for each distance, or none if the background does not resolve the study's p."""
        threshold = summary.background(noise, flag).threshold(self.study["p_value"])
        if threshold is None:
            return []
        variant = 0 if flag == NO_FLAG else self.study["flags"][flag] + 1
        rows = []
        for distance, result in zip(self.study["distances"], self.results, strict=True):
            snr = result["recovered"][:, self.study["clustering"][summary.clustering], variant]
            found = self._fraction("efficiency", result, (snr >= threshold) & (snr > 0), np.ones(len(snr)))
            rows.append(found | {"distance": distance, "injections": len(snr)})
        curve = [row["efficiency"] for row in rows]
        common = self.key | {
            "clustering": summary.clustering,
            "noise": noise,
            "flag": flag,
            "p_value": self.study["p_value"],
            "threshold": threshold,
            "distance_50": reach(self.study["distances"], curve, 0.5),
            "distance_90": reach(self.study["distances"], curve, 0.9),
        }
        return [common | row for row in rows]


def tuning_rows(tuning: Spec) -> Rows:
    """Yield a scan's settings, and recommend the greatest gain within the limits; ties go to the safer."""
    injections, p_value = Injections.load(tuning["safety"]), tuning["safety"]["p_value"]
    summary = Summary.load(tuning["search"], *tuning["search"]["summaries"])
    before = summary.background("timeshift", NO_FLAG).threshold(p_value)
    lost = {"columns": "fraction_flagged", "signals": "false_dismissal"}[tuning["loss_of"]]
    rows = []
    for setting in tuning["search"]["flags"]:
        snr, dead_time = (
            summary.background("timeshift", setting).threshold(p_value),
            summary.dead_time(setting),
        )
        loss = max(row[lost] for row in injections.safety(setting))
        curve = injections.efficiency(summary, "timeshift", setting)
        rows.append(
            injections.key
            | {"study": tuning["study"], "flag": tuning["flag"], "setting": setting, "p_value": p_value}
            | {"snr": snr, "gain": gain(before, snr), "dead_time": dead_time, "signal_loss": loss}
            | {"distance_50": curve[0]["distance_50"] if curve else None}
            | {
                "allowed": loss <= tuning["max_loss"]
                and dead_time is not None
                and dead_time <= tuning["max_dead_time"]
            }
        )
    usable = [row for row in rows if row["allowed"] and row["snr"] is not None]
    best = min(usable, key=lambda row: (row["snr"], row["signal_loss"], row["dead_time"]), default=None)
    for row in rows:
        yield "tuning", row | {"recommended": row is best}


def false_glitch_rows(name: str, study: Spec) -> Rows:
    """Yield each flag's rate in Gaussian noise."""
    columns, counts = 0, 0
    for path in study["results"]:
        with store.opening(path) as file:
            columns, counts = columns + int(file["columns"][()]), counts + file["counts"][()]
    for flag, place in study["flags"].items() if columns else ():
        flagged, runs = np.asarray(counts)[place]
        # Overlapping columns are flagged together, so the runs are the independent events.
        low, high = map(
            float, clopper_pearson(flagged / columns, columns * runs / flagged if flagged else columns)
        )
        fractions = {"": flagged / columns, "_low": low, "_high": high}
        yield (
            "false_glitches",
            {
                "map": name,
                "flag": flag,
                "days": columns * study["hop"] / 86400,
                "columns": columns,
                "flagged": flagged,
                "runs": runs,
                "is_upper_limit": not flagged,
                **{f"fraction{end}": value for end, value in fractions.items()},
                **{f"per_day{end}": value * 86400 / study["hop"] for end, value in fractions.items()},
            },
        )
