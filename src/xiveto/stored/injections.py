"""The stored outcomes of injections."""

import numpy as np

from xiveto.io import store
from xiveto.studies.safety import CutPoints, Outcomes, TrackOutcomes

_OF_TRACKS = "snr", "in_lines", "unchecked"


def put_injections(file: store.Group, outcomes: Outcomes, samples: CutPoints) -> None:
    """Store every injection's outcome, and a sample of their columns."""
    store.put(
        file,
        samples=np.column_stack(samples.arrays()).astype(float),
        direction=outcomes.direction,
        columns=outcomes.columns,
        brightest=outcomes.brightest,
        met=np.stack([outcomes.met_ratio, outcomes.met_xi, outcomes.flagged], axis=2),
        recovered=outcomes.recovered,
    )
    if isinstance(outcomes, TrackOutcomes):
        store.put(file, **{name: getattr(outcomes, name) for name in _OF_TRACKS})


def read_injections(paths: list[str]) -> tuple[Outcomes, CutPoints]:
    """Return what `put_injections` stored in the jobs of one distance, joined."""
    outcomes, samples = [], []
    for path in paths:
        with store.opening(path) as file:
            direction, columns, brightest, met, recovered = (
                file[name][()] for name in ("direction", "columns", "brightest", "met", "recovered")
            )
            ratio, xi, flagged = np.moveaxis(met, 2, 0)
            more = [file[name][()] for name in _OF_TRACKS if name in file]
            kind = TrackOutcomes if more else Outcomes
            outcomes.append(kind(direction, columns, brightest, ratio, xi, flagged, recovered, *more))
            samples.append(CutPoints(*file["samples"][()].T))
    return outcomes[0].join(outcomes), CutPoints.join(samples)
