"""The figures that are drawn from the tables alone."""

from collections.abc import Iterator

from xiveto.results.figures.figure import SNR_XI, Axes, Exhibit, colour, legend, log_axis, panels
from xiveto.results.reading import SEARCH, Frame, Results
from xiveto.results.schema import ARTEFACTS, LINES


def _flag_colours(results: Results) -> dict[str, str]:
    names = sorted(results.config.flags, key=lambda name: name != results.main_flag)
    return {name: colour(n) for n, name in enumerate(["none", *names, LINES, ARTEFACTS])}


def _flag_name(flag: str) -> str:
    return "no flag" if flag == "none" else flag


def _p_curve(axes: Axes, curve: Frame, label: str, tint: str, *, dashed: bool) -> None:
    style = "--" if dashed else "-"
    axes.step(curve.snr, curve.p_value, where="pre", color=tint, linestyle=style, label=label, linewidth=1.4)


def _band(axes: Axes, x: Frame, low: Frame, high: Frame, tint: str, step: str | None = None) -> None:
    axes.fill_between(x, low, high, step=step, color=tint, alpha=0.13, linewidth=0)


def _p_axes(axes: Axes, table: Frame, title: str) -> None:
    axes.axhline(1e-3, color="black", linestyle=":", linewidth=0.8)
    axes.set(xlabel="Cluster SNR", ylabel="p-value (fraction of maps)", title=title)
    axes.set(
        xlim=(max(table.snr.min(), 2) / 1.1, max(table.snr.max(), 4) * 1.2),
        ylim=(min(table.p_value.min(), 1e-3) / 2, 1.3),
    )
    log_axis(axes, "x")
    log_axis(axes, "y")
    legend(axes, loc="upper left", bbox_to_anchor=(1, 1))
    axes.figure.set_figwidth(9.5)


def backgrounds(results: Results) -> Iterator[Exhibit]:
    """Yield p against SNR for each search."""
    table, colours = results.shown("background"), _flag_colours(results)
    for key, search in table[table.noise != "zerolag"].groupby(SEARCH, sort=False):
        figure, (axes,) = panels(1, height=4.4)
        for (noise, flag), curve in search.groupby(["noise", "flag"], sort=False):
            shifted = noise == "timeshift"
            label = f"{'Time shifts' if shifted else 'Gaussian'}, {_flag_name(flag)}"
            _p_curve(axes, curve, label, colours[flag], dashed=not shifted)
            if shifted:
                _band(axes, curve.snr, curve.p_low, curve.p_high, colours[flag], step="pre")
        _p_axes(axes, search, " / ".join(key))
        caption = (
            "The fraction of maps whose loudest cluster reaches an SNR, with 90% intervals on the time "
            "shifts. Gaussian curves with and without a flag lie on each other unless the flag cuts into "
            "plain noise."
        )
        yield Exhibit("Background", ("background", *key), caption, figure)


def quality(results: Results) -> Iterator[Exhibit]:
    """Yield the comparison with data-quality categories."""
    table = results.shown("quality_background")
    for key, search in table[table.flag.isin(["none", results.main_flag])].groupby(SEARCH, sort=False):
        figure, (axes,) = panels(1, height=4.4)
        categories = ["none", *results.config.categories]
        for (category, flag), curve in search.groupby(["category", "flag"], sort=False):
            applied = "No category" if category == "none" else f"Up to {category.upper()}"
            tint = colour(categories.index(category))
            _p_curve(axes, curve, f"{applied}, {_flag_name(flag)}", tint, dashed=flag != "none")
        _p_axes(axes, search, " / ".join(key))
        caption = (
            "Time shifts with the data-quality categories applied in succession, without and with the flag."
        )
        yield Exhibit("Data quality", ("quality", *key), caption, figure)


def _fractions(axes: Axes, curve: Frame, column: str, label: str, tint: str, style: str) -> None:
    if curve[column].isna().all():
        return
    seen, unseen = curve[curve[column] > 0], curve[curve[column] == 0]
    fractions = curve[column].where(curve[column] > 0)
    axes.plot(curve.distance, fractions, style, marker="o", markersize=3, color=tint, label=label)
    axes.vlines(seen.distance, seen[f"{column}_low"], seen[f"{column}_high"], color=tint, linewidth=1)
    axes.plot(unseen.distance, unseen[f"{column}_high"], "v", color=tint, markerfacecolor="none")


def _loss_axes(axes: Axes, quantity: str, title: str) -> None:
    axes.set(xlabel="Distance [Mpc]", ylabel=f"Fraction of {quantity}", title=title)
    log_axis(axes, "x")
    log_axis(axes, "y")
    axes.set_ylim(max(axes.get_ylim()[0], 1e-7), 1.3)
    legend(axes, loc="lower left")


def safety(results: Results) -> Iterator[Exhibit]:
    """Yield the signal loss against distance for each study."""
    colours = _flag_colours(results)
    for key, study in results.shown("safety").groupby(["study", "pair"], sort=False):
        curves, title = dict(list(study.groupby("flag", sort=False))), " / ".join(key)
        flags = [flag for flag in curves if flag not in (LINES, ARTEFACTS)]
        # Long segments gate the data, and do not measure what that takes of a signal.
        flags = [flag for flag in flags if curves[flag].fraction_flagged.notna().any()]
        if not (count := 2 * (bool(flags) + (LINES in curves))):
            continue
        figure, all_axes = panels(count, height=3.6)
        for flag in flags:
            curve, (columns, signals) = curves[flag], all_axes[:2]
            if flag == results.main_flag:
                _fractions(columns, curve, "fraction_ratio", f"{flag}: R criterion alone", "#777777", "--")
                _fractions(columns, curve, "fraction_xi", f"{flag}: {SNR_XI} criterion alone", "#000000", ":")
            _fractions(columns, curve, "fraction_flagged", f"{flag}: flagged", colours[flag], "-")
            _fractions(signals, curve, "false_dismissal", flag, colours[flag], "-")
        for axes, quantity in zip(
            all_axes, ("the signal's columns", "signals that lose a column") * bool(flags), strict=False
        ):
            _loss_axes(axes, quantity, title)
        if LINES in curves:
            energy, lost = all_axes[-2:]
            _fractions(energy, curves[LINES], "fraction_flagged", "in lines and notches", colours[LINES], "-")
            _fractions(
                lost, curves[LINES], "false_dismissal", "over half of it is in lines", colours[LINES], "-"
            )
            label = "the artefact test takes it below the threshold"
            _fractions(lost, curves[ARTEFACTS], "false_dismissal", label, colours[ARTEFACTS], "-")
            _loss_axes(energy, "the signal's energy", title)
            _loss_axes(lost, "signals that are lost", title)
        caption = (
            f"What is taken from {study.injections.iloc[0]} injections at each distance. "
            "Bars are 90% intervals; triangles are upper limits where nothing was taken."
        )
        yield Exhibit("Safety and efficiency", ("safety", *key), caption, figure)


def efficiency(results: Results) -> Iterator[Exhibit]:
    """Yield the detection efficiency against distance for each study."""
    colours = _flag_colours(results)
    for key, study in results.shown("efficiency").groupby(["study", "pair"], sort=False):
        figure, all_axes = panels(study.clustering.nunique(), height=4)
        for axes, (clustering, part) in zip(all_axes, study.groupby("clustering", sort=False), strict=True):
            for (noise, flag), curve in part.groupby(["noise", "flag"], sort=False):
                if noise == "timeshift":
                    tint, label = colours[flag], f"Time shifts, {_flag_name(flag)}"
                    axes.plot(curve.distance, curve.efficiency, "o-", markersize=3, color=tint, label=label)
                    _band(axes, curve.distance, curve.efficiency_low, curve.efficiency_high, tint)
                elif flag == "none":
                    axes.plot(curve.distance, curve.efficiency, "k--", linewidth=1, label="Gaussian, no flag")
            axes.set(xlabel="Distance [Mpc]", ylabel="Fraction detected", ylim=(-0.03, 1.03))
            axes.set_title(" / ".join([*key, clustering]))
            log_axis(axes, "x")
            legend(axes, loc="best")
        threshold = results.config.safety[key[0]].threshold
        caption = f"Injections that pass the threshold for {threshold} of each background."
        yield Exhibit("Safety and efficiency", ("efficiency", *key), caption, figure)


def tuning(results: Results) -> Iterator[Exhibit]:
    """Yield gain against signal loss for each scan."""
    for key, scan in results["tuning"].dropna(subset="gain").groupby(["study", "pair"], sort=False):
        figure, (axes,) = panels(1, height=4.2)
        limits = results.config.tuning[key[0]]
        best = scan[scan.recommended]
        for part, label, options in (
            (scan[~scan.allowed], "Beyond a limit", {"marker": "x", "color": "#777777"}),
            (scan[scan.allowed], "Within the limits", {"color": colour(1)}),
            (best, "".join(best.setting), {"marker": "*", "s": 220, "color": colour(0)}),
        ):
            if len(part):
                axes.scatter(100 * part.signal_loss, part.gain, label=label, **options)
        axes.axvline(100 * limits.max_loss, color="black", linestyle=":", linewidth=0.8)
        axes.set_xlabel(f"{limits.loss_of.capitalize()} lost at the worst distance [%]")
        axes.set(ylabel=f"Gain in SNR at p = {scan.p_value.iloc[0]:g}", title=" / ".join(key))
        legend(axes, loc="best")
        caption = (
            "Each point is one setting of the flag. The star is the recommended one, and the line "
            "the limit on loss."
        )
        yield Exhibit("Threshold tuning", ("tuning", *key), caption, figure)
