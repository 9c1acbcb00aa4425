"""The figures of how far a search sees: injections found and missed, and the run week by week."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xiveto.io.dates import utc_of
from xiveto.results.figures.events import time_axis
from xiveto.results.figures.figure import Exhibit, colour, legend, log_axis, panels
from xiveto.results.networks import detectors_in
from xiveto.results.reading import SEARCH, Frame, Results
from xiveto.results.text import number
from xiveto.science.support.arrays import Floats

_MOST_DRAWN = 6000
_FAINTEST = 1.0  # the least SNR on an axis
_WEEKS_NAMED = 8


def found_and_missed(results: Results) -> Iterator[Exhibit]:
    """Yield each study's injections."""
    table = results.shown("injections").dropna(subset=["found", "snr_i"])
    for _, rows in table.groupby(["study", *SEARCH], sort=False):
        yield injections(rows)


def injections(rows: Frame, marked: Any = None) -> Exhibit:
    """Return those of one study and search against time and each detector's SNR; one may be `marked`."""
    first, found = rows.iloc[0], rows.found.astype(bool)
    is_network = len(detectors_in(first.pair)) > 2
    key = tuple(first[name] for name in ("study", *SEARCH))
    figure, (by_time, by_detector) = panels(2, height=4)
    start = np.floor(rows.start.min())
    unit = time_axis(by_time, start, rows.start.max())
    # The loudest that are missed matter most, so none of them is left out.
    missed = rows[~found].nlargest(_MOST_DRAWN // 2, "network_snr")
    styles: list[tuple[Frame, dict[str, Any]]] = [
        (
            rows[found][:: found.sum() // (_MOST_DRAWN // 2) + 1],
            {"marker": ".", "color": colour(5), "label": "Found"},
        ),
        (
            missed,
            {"marker": "x", "color": colour(0), "label": "Missed", "markersize": 3.5, "markeredgewidth": 0.7},
        ),
    ]
    if marked is not None:
        styles.append(
            (
                marked,
                {"marker": "o", "color": "black", "label": "This one", "markersize": 11, "fillstyle": "none"},
            )
        )
    for some, style in styles:
        options = {"linestyle": "none", "markersize": 4} | style
        by_time.plot((some.start - start) / unit, np.maximum(some.network_snr, _FAINTEST), **options)
        by_detector.plot(
            *np.maximum(_two_loudest(some) if is_network else [some.snr_i, some.snr_j], _FAINTEST), **options
        )
    by_time.set(ylabel="Network SNR", title=" / ".join(key))
    across, up = ("the loudest detector", "the second loudest") if is_network else detectors_in(first.pair)
    by_detector.set(xlabel=f"SNR in {across}", ylabel=f"SNR in {up}")
    for axes, which in ((by_time, "y"), (by_detector, "x"), (by_detector, "y")):
        log_axis(axes, which)
    legend(by_detector, loc="upper left")
    caption = (
        f"The injections that reach an SNR of {first.threshold:.1f} with the flag {first.flag}, and those "
        f"that do not. Each source is drawn at all its distances, and an SNR under {_FAINTEST:g} "
        f"as {_FAINTEST:g}. xiveto show --missed says why one was missed."
    )
    return Exhibit("Sensitivity", ("injections", *key), caption, figure)


def _two_loudest(rows: Frame) -> Floats:
    each = [[float(one.split(":")[1]) for one in text.split()] for text in np.atleast_1d(rows.snrs)]
    return np.sort(each, axis=1).T[:-3:-1] if each else np.empty((2, 0))


def weeks(results: Results) -> Iterator[Exhibit]:
    """Yield each week's livetime, threshold and reach, if a run has several."""
    for key, rows in results.among("weeks").groupby(SEARCH, sort=False):
        each = rows.drop_duplicates("week")
        if len(each) < 2:
            continue
        has_reach = bool(rows.distance_50.notna().any())
        figure, all_axes = panels(2 + has_reach, columns=1, height=2.1)
        all_axes[0].bar(
            each.week,
            each.seconds / 86400,
            color="#bbbbbb",
            label="Closed" * bool((each.seconds_open < each.seconds).any()),
        )
        all_axes[0].bar(
            each.week,
            each.seconds_open / 86400,
            color=colour(1),
            label="Open" * bool(each.seconds_open.any()),
        )
        all_axes[0].set(ylabel="Livetime [days]", title=" / ".join([*key, f"flag {results.main_flag}"]))
        all_axes[0].legend(loc="upper left", bbox_to_anchor=(1, 1))
        all_axes[1].plot(each.week, each.threshold, "o-", markersize=4, color=colour(0))
        # Wide limits keep chance from looking like a trend.
        all_axes[1].set_ylim(0.8 * np.nanmin([*each.threshold, 5]), 1.2 * np.nanmax([*each.threshold, 5]))
        all_axes[1].set_ylabel(f"SNR at {number(each.far.iloc[0])} Hz")
        for n, (study, own) in enumerate(rows.groupby("study", sort=False) if has_reach else ()):
            all_axes[2].plot(own.week, own.distance_50, "o-", markersize=4, color=colour(n), label=study)
        if has_reach:
            all_axes[2].set(
                ylabel="Half found at [Mpc]", ylim=(rows.distance_50.min() / 2, rows.distance_50.max() * 2)
            )
            log_axis(all_axes[2], "y")
            legend(all_axes[2], loc="upper left", bbox_to_anchor=(1, 1))
        named = each[:: -(-len(each) // _WEEKS_NAMED)]
        for axes in all_axes:
            # A GPS week starts some leap seconds before Sunday does.
            dates = [utc_of(start + 60)[:10] * (axes is all_axes[-1]) for start in named.start]
            axes.set_xticks(named.week, dates, rotation=30, ha="right")
            axes.set_xlim(each.week.min() - 0.6, each.week.max() + 0.6)
        all_axes[-1].set_xlabel("The week from Sunday")
        caption = (
            "Each week's livetime, and the threshold that its own time shifts set. The reach is that of the "
            "week's own injections at that threshold, and scatters where they are few."
        )
        yield Exhibit("Livetime", ("weeks", *key), caption, figure)
