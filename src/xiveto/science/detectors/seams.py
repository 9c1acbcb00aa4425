"""Whether strain runs on smoothly where two files or frames meet."""

import numpy as np

from xiveto.science.detectors.strain import Strain
from xiveto.science.support.arrays import Floats

REACH = 2.0  # seconds of strain that are needed on each side
_ORDER = 32  # earlier samples, from which one is predicted
_MOST_FITTED = 8192  # samples
_EDGE = 3  # samples
_JUMP = 5.0  # standard deviations of the prediction's error
_SUDDEN = 2.0  # times the greatest error around; a signal goes on, to one side or the other
_NOTHING = 1e-6  # of the usual sample; a window of any length may end at zero
_FADED = 0.02  # of the usual sample; the step between two may be five times this


def is_seam(strain: Strain, time: float) -> bool:
    """Tell whether the strain jumps at a time, or is tapered towards it."""
    first = round((time - strain.start) * strain.rate)
    sides = [strain.samples[:first][::-1][:_MOST_FITTED], strain.samples[first:][:_MOST_FITTED]]
    if first < 0 or any(len(side) < 4 * _ORDER or not np.isfinite(side).all() for side in sides):
        return False
    before, after = (side.astype(float) / (np.abs(sides[0]).max() or 1) for side in sides)
    if _fades(before, after) or _fades(after, before):
        return True
    return _jumps(before[::-1], after) and _jumps(after[::-1], before)


def _size(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _fades(side: Floats, other: Floats) -> bool:
    """Tell whether samples start from nothing. Strain that only crosses zero there has its usual slope."""
    # A loud signal may start there, so what is usual is taken from the quieter side.
    sample, step = (min(_size(np.diff(some, n)) for some in (side, other)) for n in (0, 1))
    slow = _size(side[:_EDGE]) < _FADED * sample and _size(np.diff(side[: _EDGE + 1])) < 5 * _FADED * step
    return bool(slow or abs(side[0]) <= _NOTHING * sample)


def _jumps(leading: Floats, following: Floats) -> bool:
    """Tell whether the first samples that follow, and only those, are far from what is predicted."""
    rows = np.lib.stride_tricks.sliding_window_view(np.r_[leading, following[: 4 * _ORDER]], _ORDER + 1)
    first = len(leading) - _ORDER
    weights = np.linalg.lstsq(rows[:first, :-1], rows[:first, -1], rcond=None)[0]
    errors = np.abs(rows[:, -1] - rows[:, :-1] @ weights)
    around = np.r_[errors[first - _ORDER : first], errors[first + _ORDER :]]
    return bool(
        errors[first : first + _EDGE].max() > max(_JUMP * _size(errors[:first]), _SUDDEN * around.max())
    )
