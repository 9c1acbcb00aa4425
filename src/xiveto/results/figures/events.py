"""The figures of a run's events: where the loud time shifts lie, and zero lag against the background."""

from collections.abc import Iterator

import numpy as np

from xiveto.io.dates import utc_of
from xiveto.results.figures.figure import Axes, Exhibit, colour, legend, log_axis, panels
from xiveto.results.networks import detectors_in
from xiveto.results.reading import SEARCH, Frame, Results

_UNITS = {"days": 86400, "hours": 3600, "seconds": 1}
_NUMBERED = 5  # of the loudest shifts


def time_axis(axes: Axes, start: float, end: float, whose: str = "") -> float:
    """Label an axis that counts from a GPS time, and return the seconds in its unit."""
    name, unit = next(item for item in _UNITS.items() if end - start > 3 * item[1] or item[1] == 1)
    axes.set_xlabel(f"Time{whose} [{name} from {utc_of(start)[:19]} UTC]")
    return unit


def shifts(results: Results) -> Iterator[Exhibit]:
    """Yield the loudest time shifts against each detector's time, and against frequency if that is known."""
    table = results.shown("shifts")
    for key, rows in table[table.flag == results.main_flag].groupby(SEARCH, sort=False):
        has_band, finders = bool(rows.f_low.notna().all()), rows.get("finder", rows.pair)
        detectors = [name for name in detectors_in(key[-1]) if finders.str.contains(name).any()]
        figure, all_axes = panels(len(detectors) + 2 * has_band, height=3.4)
        times = rows[["time_i", "time_j"]].to_numpy()
        start, end = np.floor(times.min()), times.max()
        middle = rows.frequency.fillna((rows.f_low + rows.f_high) / 2)
        for axes, detector in zip(all_axes, detectors, strict=False):
            own = np.select([finders.str[:2] == detector, finders.str[2:] == detector], times.T, np.nan)
            when = (own - start) / time_axis(axes, start, end, f" in {detector}")
            _scatter(axes, when, middle if has_band else rows.snr, rows)
            axes.set_ylabel("Frequency [Hz]" if has_band else "SNR")
            log_axis(axes, "y")
        if has_band:
            lengths = (rows.end - rows.start).clip(lower=0.01)
            for axes, values, label in zip(
                all_axes[-2:], (middle, lengths), ("Frequency [Hz]", "Length [s]"), strict=True
            ):
                _scatter(axes, values, rows.snr, rows)
                axes.set(xlabel=label, ylabel="SNR")
                log_axis(axes, "x")
        all_axes[0].set_title(" / ".join([*key, f"flag {results.main_flag}"]))
        figure.colorbar(all_axes[0].collections[0], ax=all_axes, label="SNR", shrink=0.6)
        caption = (
            f"The {len(rows)} loudest time shifts. An artefact returns in many lags, so it makes a clump at "
            "one time of its own detector. The numbers are those of xiveto show --shift."
        )
        yield Exhibit("Background", ("shifts", *key), caption, figure)


def _scatter(axes: Axes, x: Frame, y: Frame, rows: Frame) -> None:
    """Draw the loudest on top."""
    x, y, snr = (np.asarray(values, float)[::-1] for values in (x, y, rows.snr))
    sizes = 6 + 40 * (snr - snr.min()) / (np.ptp(snr) or 1)
    axes.scatter(x, y, sizes, snr, cmap="viridis_r", vmin=snr.min(), vmax=snr.max(), linewidths=0)
    low, high = np.fmin.reduce([x, y], axis=1), np.fmax.reduce([x, y], axis=1)
    taken = list[Frame]()
    for n, place in enumerate(np.column_stack([x, y])[::-1][:_NUMBERED], 1):
        if np.isfinite(place).all() and all(
            (np.abs(place - other) > 0.03 * (high - low)).any() for other in taken
        ):
            axes.annotate(str(n), place, (4, 2), textcoords="offset points", fontsize=8)
            taken.append(place)


def ifar(results: Results) -> Iterator[Exhibit]:
    """Yield the count of candidates against the inverse false-alarm rate, for each search."""
    for key, rows in results.among("ifar").groupby(SEARCH, sort=False):
        signals = int(rows.signals.iloc[0])
        figure, all_axes = panels(1 + bool(signals), height=4.2)
        titles = " / ".join(key), f"Without {signals} confident signal(s)"
        for axes, title, end in zip(all_axes, titles, ("", "_without"), strict=False):
            _counts(axes, rows.ifar, rows[f"found{end}"], float((rows.ifar * rows[f"expected{end}"]).iloc[0]))
            axes.set_title(title)
        caption = (
            "The candidates that reach an inverse false-alarm rate, and what noise gives by Poisson's law. "
            "One that is louder than every time shift stands at the length of the background, which is a "
            "lower bound."
        ) + " On the right, those that stand out are taken out of zero lag and the time shifts." * bool(
            signals
        )
        yield Exhibit("Background", ("ifar", *key), caption, figure)


def _counts(axes: Axes, ifar: Frame, found: Frame, years: float) -> None:
    from scipy import stats

    fine = np.geomspace(ifar.min() / 1.5, max(3 * ifar.max(), 3 * years), 600)
    for sigmas in (3, 2, 1):
        low, high = stats.poisson.ppf(stats.norm.cdf([[-sigmas], [sigmas]]), years / fine).clip(1e-3)
        label = "Noise, to 1, 2 and 3σ" * (sigmas == 1)
        axes.fill_between(fine, low, high, color="#777777", alpha=0.18, linewidth=0, label=label)
    axes.plot(fine, years / fine, "k--", linewidth=1, label="Expected")
    steps = np.diff(found, append=0) < 0
    axes.step(ifar[found > 0], found[found > 0], where="pre", color=colour(0), linewidth=1)
    axes.plot(ifar[steps], found[steps], "^", markersize=4, color=colour(0), label="Zero lag")
    axes.set(xlabel="Inverse false-alarm rate [years]", ylabel="Candidates at it or above")
    axes.set(xlim=fine[[0, -1]], ylim=(0.2, 2 * max(found.max(), years / ifar.min(), 3)))
    log_axis(axes, "x")
    log_axis(axes, "y")
    legend(axes, loc="upper right")
