"""Why an injection was missed."""

import numpy as np

from xiveto.events.outcomes import Outcomes, TrackOutcomes
from xiveto.science.support.arrays import Floats

# By the name that injections.csv gives it. Of several causes, the first is named.
MISSED_BY = {
    "faint": "it is too faint for any search: its network SNR is under the threshold",
    "flag": "the flag took it: without the flag it is found",
    "ranking": "the trained ranking lowered it: its plain SNR passes the threshold",
    "one detector": "all but one detector have hardly any of it, so it cannot be told from an artefact",
    "artefact test": "the test for artefacts lowered it: without that it passes the threshold",
    "gap": "over a quarter of it lies in a gap, a veto or outside the window",
    "lines": "lines or notches take over half of its power",
    "noise": "the noise on its track is about as loud without it, so it does not count as found",
    "weak": "the search, which does not know its shape, recovered too little of it",
}
_HARDLY_ANY = 5.0  # the SNR in one detector
_MOSTLY_SEARCHED = 0.75


def causes_of(
    outcomes: Outcomes,
    threshold: float,
    snrs: Floats,
    searched: Floats,
    *,
    snr: Floats,
    plain: Floats,
    unflagged: Floats,
) -> list[str]:
    """Name a cause for each injection, as if all were missed.

    They have the true `snrs`, as [injection, detector], and a share of their time is `searched`. The search
    gave each an `snr`, and others that are `plain` and `unflagged`.
    """
    never = np.zeros(len(outcomes))
    in_lines, unchecked = (
        (outcomes.in_lines, outcomes.unchecked) if isinstance(outcomes, TrackOutcomes) else (never, never)
    )
    network, passes = np.linalg.norm(snrs, axis=1), max(threshold, 1e-9)
    holds = {
        "faint": (network < threshold) & isinstance(outcomes, TrackOutcomes),
        "flag": unflagged >= passes,
        "ranking": (plain >= passes) & (snr > 0),
        "one detector": (np.sort(snrs, axis=1)[:, -2] < _HARDLY_ANY) & (snrs.max(axis=1) > 3 * _HARDLY_ANY),
        "artefact test": (unchecked >= passes) & (plain < passes),
        "gap": searched < _MOSTLY_SEARCHED,
        "lines": in_lines > 0.5,
        "noise": (plain >= passes) & (snr == 0),
        "weak": never == 0,
    }
    return list(np.select([holds[name] for name in MISSED_BY], list(MISSED_BY), ""))
