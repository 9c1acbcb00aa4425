"""Make a waveform of the arrays that a user's file or function gives."""

from typing import Any, NamedTuple

import numpy as np

from xiveto.science.simulation.waveforms.base import MAX_SAMPLES, Waveform
from xiveto.science.support.arrays import Floats

# At 1 Mpc: from far below a spinning neutron star's strain, to far above any merger's in the band.
_PEAK_RANGE = 1e-36, 1e-12
_DEGREE = 5  # of the spline through uneven samples
_GAP = 8  # a step this many times those on both its sides is missing data


class Samples(NamedTuple):
    """h₊ and h×, with their `times` in seconds or their `rate`, if either is known."""

    plus: Floats
    cross: Floats
    times: Floats | None = None
    rate: float | None = None

    def waveform(self, distance: float, sample_rate: float | None) -> Waveform:
        """Return the waveform at 1 Mpc, if these are at `distance` and agree with any `sample_rate`."""
        if len(self.plus) != len(self.cross):
            raise ValueError("expected hp and hc of equal length")
        if len(self.plus) < 2 or not all(np.isfinite(part).all() for part in self if part is not None):
            raise ValueError("the waveform is empty or holds NaN")
        check_length(len(self.plus))
        plus, cross, _, rate = self if self.times is None else self._evenly(self.times, sample_rate)
        if (rate := sample_rate if rate is None else rate) is None:
            raise ValueError("no times and no fs; set the waveform's sample_rate")
        if rate <= 0 or (sample_rate and abs(sample_rate / rate - 1) > 1e-6):
            raise ValueError(f"sampled at {rate:g} Hz, not at the sample_rate given")
        return Waveform(plus * distance, cross * distance, float(rate))

    def check_strain(self, distance: float) -> None:
        """Refuse samples that cannot be strain at so many Mpc."""
        if not (peak := max(np.abs(self.plus).max(), np.abs(self.cross).max())):
            raise ValueError("the waveform is zero throughout")
        if not _PEAK_RANGE[0] < peak * distance < _PEAK_RANGE[1]:
            raise ValueError(
                f"a peak of {peak:.3g} at {distance:g} Mpc cannot be "
                "strain; give h₊ and h× without units or scaling, and the waveform's distance in Mpc"
            )

    def _evenly(self, times: Floats, rate: float | None) -> "Samples":
        """Return them with a rate. Uneven ones are resampled: at this rate, or finely enough for all."""
        from scipy.interpolate import make_interp_spline

        if len(times) != len(self.plus):
            raise ValueError(f"{len(times)} times for {len(self.plus)} samples")
        times, steps = times - times[0], np.diff(times)
        step = times[-1] / len(steps)
        if step > 0 and np.abs(times - step * np.arange(len(times))).max() <= step / 4:
            # Times are printed with few digits; a rate that they cannot tell from a whole one is whole.
            whole = round(1 / step)
            return self._replace(rate=whole if abs(whole * step - 1) * len(times) < 0.25 else 1 / step)
        if steps.min() <= 0:
            raise ValueError(f"the times must rise, but do not at sample {np.argmax(steps <= 0) + 2}")
        beside = np.pad(steps, 1)
        if len(times) <= _DEGREE or (steps > _GAP * np.maximum(beside[:-2], beside[2:])).any():
            raise ValueError("the times have a gap, or are too few to resample; give them in equal steps")
        rate = rate or float(2 ** np.ceil(-np.log2(np.quantile(steps, 0.01)) - 1e-6))
        check_length(times[-1] * rate)
        spline = make_interp_spline(times, np.column_stack([self.plus, self.cross]), _DEGREE)
        plus, cross = spline(np.arange(int(times[-1] * rate) + 1) / rate).T
        return Samples(plus, cross, rate=rate)


def check_length(samples: float) -> None:
    """Refuse a waveform that is too long to hold."""
    if samples > MAX_SAMPLES:
        raise ValueError(f"{samples:.0f} samples are over the limit of {MAX_SAMPLES}")


def real_series(name: str, value: Any) -> Floats:
    """Return an array, which may be one row or one column, as a series of real numbers."""
    array = np.asarray(value)
    if np.iscomplexobj(array) and array.imag.any():
        raise ValueError(f"{name} is complex; give real time series")
    if array.size not in (1, *array.shape):
        raise ValueError(f"{name} has the shape {array.shape}, so it is not one series")
    return np.asarray(array.real, dtype=float).ravel()
