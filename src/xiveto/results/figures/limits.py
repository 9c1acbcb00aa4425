"""The figures of the answer: the triggers' p-values against chance, and the limits over the noise."""

from collections.abc import Iterator, Mapping

import numpy as np

from xiveto.plan.record import StoredMap
from xiveto.results.answer import main_limits
from xiveto.results.assumptions import inclination_of
from xiveto.results.figures.figure import Axes, Exhibit, colour, legend, log_axis, panels
from xiveto.results.reading import Results
from xiveto.science.paper.spectra import UNIT
from xiveto.stored.ftmaps import read_asd

_CURVES = 24  # chunks whose noise gives the median
_MARKERS = "osD^vP*X"


def ranked_p_values(results: Results) -> Iterator[Exhibit]:
    """Yield each search's p-values in order, with the range in which chance puts each."""
    from scipy.special import betaincinv

    judged = results.ranked_triggers.dropna(subset="p_value")
    for key, rows in judged.groupby(["map", "clustering", "pair"], sort=False):
        if len(rows) < 2:
            continue
        figure, (axes,) = panels(1, height=4.4)
        ranks = np.arange(1, len(rows) + 1)
        low, middle, high = (betaincinv(ranks, len(rows) + 1 - ranks, share) for share in (0.05, 0.5, 0.95))
        axes.fill_betweenx(
            ranks, low, high, color="#999999", alpha=0.25, linewidth=0, label="Chance, 90% range"
        )
        axes.plot(middle, ranks, "k--", linewidth=1, label="Chance, median")
        for bound, marker, label in ((False, "o", "Triggers"), (True, "<", "Louder than all its trials")):
            if (own := rows.is_bound.to_numpy() == bound).any():
                axes.plot(
                    rows.p_value[own], ranks[own], marker, markersize=5, color=colour(1 - bound), label=label
                )
        axes.annotate(rows.trigger.iloc[0], (rows.p_value.iloc[0], 1), (6, 6), textcoords="offset points")
        axes.set(xlabel="p-value", ylabel="Triggers with this p or less", title=" / ".join(key))
        log_axis(axes, "x")
        log_axis(axes, "y")
        axes.set_yticks(
            [tick for tick in axes.get_yticks() if 1 <= tick <= len(rows) and tick == round(tick)]
        )
        legend(axes, loc="upper left")
        caption = (
            "The triggers' p-values, in order. One signal pulls the lowest point to the left of the range, "
            "and many weak ones pull a run of points. A window with no cluster has p = 1."
        )
        names = dict(zip(("map", "clustering", "pair"), key, strict=True))
        for test in results.among("population", names).itertuples():
            caption += (
                f" The best {test.counted} lie furthest from chance; the list as a whole has p "
                f"{'≤' if test.is_bound else '='} {test.p_value:.2g}."
            )
        yield Exhibit("Triggers", ("p-values", *key), caption, figure)


def strain_limits(results: Results, maps: Mapping[str, StoredMap]) -> Iterator[Exhibit]:
    """Yield the limits on h_rss against frequency, over the detectors' noise."""
    limits = main_limits(results).dropna(subset="hrss_90")
    if limits.empty:
        return
    figure, (axes,) = panels(1, height=4.6)
    for n, name in enumerate(limits["map"].unique()):
        _draw_noise(axes, maps[name], results.config.detectors, named=not n)
    searches = limits.groupby(["study", "map", "clustering", "pair"], sort=False)
    for n, ((study, *_), rows) in enumerate(searches):
        search = f", {results.label(rows.iloc[0].drop('direction'))}" * (
            len(searches) > limits.study.nunique()
        )
        label = f"{study} ({inclination_of(results.config.safety[study])}){search}"
        frequency, tint = rows.frequency.iloc[0], colour(n)
        axes.vlines(frequency, rows.hrss_90.min(), rows.hrss_90.max(), color=tint, linewidth=1.2)
        axes.plot(frequency, rows.hrss_90.median(), _MARKERS[n % len(_MARKERS)], color=tint, label=label)
    title = "90% limits" if results.config.lags.zero_lag else "Expected 90% limits"
    axes.set(xlabel="Frequency [Hz]", ylabel="h_rss, and the noise's ASD [1/√Hz]", title=title)
    log_axis(axes, "x")
    log_axis(axes, "y")
    legend(axes, loc="upper left", bbox_to_anchor=(1, 1))
    figure.set_figwidth(9.5)
    caption = (
        "Each signal's limit on h_rss, at its root-mean-square frequency, over the median noise of the data."
    )
    caption += " A point is the median of the triggers, and a bar their range." * (
        limits.trigger.nunique() > 1
    )
    yield Exhibit("Limits", ("limits",), caption, figure)


def _draw_noise(axes: Axes, stored: StoredMap, detectors: tuple[str, ...], *, named: bool) -> None:
    grid = stored.main.grid.whitening
    for n, detector in enumerate(detectors):
        chunks = stored.main.chunks.get(detector, [])
        asds = [asd for chunk in chunks[:: len(chunks) // _CURVES + 1] if (asd := read_asd(chunk.path)).any()]
        if asds:
            style = {"color": "#555555", "linestyle": ("-", "--", ":", "-.")[n % 4], "linewidth": 1}
            axes.plot(
                grid.frequencies, np.median(asds, axis=0) * UNIT, label=f"{detector} noise" * named, **style
            )
