"""The paper's figures that are curves: 3, 4, 7 and 9."""

from typing import Any

from xiveto.results.figures.figure import SNR_XI, Axes, colour, legend, log_axis, panels
from xiveto.results.paper.from_maps import low_band, relative_time
from xiveto.results.paper.monitors import WITNESSED
from xiveto.results.paper.run import FLAG, MAIN_MAP, Claim, Drawn, PaperRun
from xiveto.results.reading import Frame
from xiveto.results.text import number, percent

_BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
_BACKGROUND = "The fraction of maps whose loudest cluster reaches an SNR. The dotted line is p = 0.1%."


def _p_curves(axes: Axes, curves: dict[str, tuple[Frame, str, str]], title: str) -> None:
    """Draw curves, each with its colour and style, by their labels."""
    for label, (curve, tint, style) in curves.items():
        axes.step(
            curve.snr, curve.p_value, where="pre", color=tint, linestyle=style, label=label, linewidth=1.4
        )
    axes.axhline(1e-3, color="black", linestyle=":", linewidth=0.8)
    axes.set(xlabel="Cluster SNR", ylabel="p-value", title=title, xscale="log", yscale="log")
    axes.set_xlim(left=max(2, axes.get_xlim()[0]))
    log_axis(axes, "x")
    log_axis(axes, "y")


def _background(run: PaperRun, axes: Axes, name: str) -> None:
    curves = {
        f"{source}, {'with' if n else 'no'} flag": (
            run.rows("background", map=name, noise=noise, flag=flag),
            colour(n + 2 * (noise == "gaussian")),
            "--" if noise == "gaussian" else "-",
        )
        for noise, source in (("timeshift", "Time shifts"), ("gaussian", "Gaussian"))
        for n, flag in enumerate(("none", FLAG))
    }
    settings = run.results.config.maps[name]
    _p_curves(axes, curves, f"{settings.segment:g} s pixels, {settings.band[0]:g}–{settings.band[1]:g} Hz")


def _compared(run: PaperRun, name: str) -> Any:
    return run.rows("comparison", map=name, flag=FLAG).iloc[0]


def _against_gaussian(run: PaperRun, name: str) -> str:
    row = _compared(run, name)
    return f"SNR {number(row.snr)} against {number(row.snr_gaussian)}, at p = {percent(row.p_value)}"


def background(run: PaperRun) -> Drawn:
    """Return Fig. 3."""
    figure, (axes,) = panels(1, height=4.2)
    _background(run, axes, "adi-4s")
    legend(axes, **_BESIDE)
    figure.set_figwidth(9.5)
    row = _compared(run, "adi-4s")
    gain = f"{number(row.gain)}-fold at p = {percent(row.p_value)}, to {number(row.snr)}"
    claims = [
        Claim("The SNR needed falls", "More than two-fold at p = 0.1%", gain),
        Claim("Time kept", "99.6%", f"{1 - row.dead_time:.2%}"),
    ]
    return Drawn("The background, without and with the flag", _BACKGROUND, figure, claims)


def other_backgrounds(run: PaperRun) -> Drawn:
    """Return Fig. 4."""
    figure, all_axes = panels(4, height=3.4)
    for axes, name in zip(all_axes, (MAIN_MAP, "high-4s", "low-4s"), strict=False):
        _background(run, axes, name)
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    low_band(run, all_axes[3])
    claims = [
        Claim("1 s pixels", "With the flag, time shifts are near Gaussian", _against_gaussian(run, MAIN_MAP)),
        Claim("375–525 Hz", "They agree well", _against_gaussian(run, "high-4s")),
        Claim("40–100 Hz", "A marked excess remains", _against_gaussian(run, "low-4s")),
    ]
    caption = (
        f"{_BACKGROUND} The paper puts its excess at 40–100 Hz down to non-stationary noise, which its last "
        "panel shows. The simulation has no such noise. The 60 Hz line is masked."
    )
    return Drawn("Other pixels and bands", caption, relative_time(figure), claims)


def safety(run: PaperRun) -> Drawn:
    """Return Fig. 7."""
    figure, (axes,) = panels(1, height=4.2)
    rows = run.rows("safety", study="adi", flag=FLAG)
    for column, label, tint, style in (
        ("fraction_ratio", "R criterion", colour(1), "-"),
        ("fraction_xi", f"{SNR_XI} criterion", colour(0), "--"),
        ("fraction_flagged", "Flagged", "black", ":"),
    ):
        shares = rows[column].where(rows[column] > 0)
        axes.plot(rows.distance, shares, style, marker="o", markersize=3, color=tint, label=label)
    axes.set(xlabel="Distance [Mpc]", ylabel="Fraction of the signal's columns", xscale="log", yscale="log")
    log_axis(axes, "x")
    log_axis(axes, "y")
    legend(axes, **_BESIDE)
    figure.set_figwidth(9.5)

    def here(distance: float) -> str:
        row = run.at_distance("adi", distance)
        bounds = f"{percent(row.fraction_flagged_low)} to {percent(row.fraction_flagged_high)}"
        return f"{percent(row.fraction_flagged)} ({bounds}) at {row.distance:g} Mpc"

    claims = [
        Claim("A very loud signal's columns flagged", "3% at 5 Mpc", here(5)),
        Claim("A marginal signal's", "Negligible at 38 Mpc; under 1e-5% in the abstract", here(38)),
        Claim("A still nearer signal's", "Fewer, as both detectors pass R", here(2)),
    ]
    caption = (
        f"ADI signals, {rows.injections.iloc[0]} at each distance. "
        "A point is left out where no column counts. The table has 90% intervals."
    )
    return Drawn("Safety", caption, figure, claims, needs_s5=False)


def categories(run: PaperRun) -> Drawn:
    """Return Fig. 9."""
    figure, (axes,) = panels(1, height=4.2)

    def curve(category: str, flag: str) -> Frame:
        return run.rows("quality_background", map=MAIN_MAP, category=category, flag=flag)

    curves = {"CAT0: no flag": (curve("none", "none"), colour(1), "-")}
    curves |= {
        f"Up to {name.upper()}": (curve(name, "none"), colour(n), "-") for n, name in enumerate(WITNESSED, 2)
    }
    _p_curves(axes, curves | {f"The {SNR_XI} flag alone": (curve("none", FLAG), colour(0), "--")}, "")
    legend(axes, **_BESIDE)
    figure.set_figwidth(9.5)
    listed, both = (
        run.rows("quality", map=MAIN_MAP, category="cat4", flag=f).iloc[0] for f in ("none", FLAG)
    )
    here = (
        f"{percent(both.uncovered)} of its time is in no category. At p = {percent(both.p_value)}, all four "
        f"need SNR {number(listed.snr)}, and {number(both.snr)} with the flag."
    )
    shares = ", ".join(f"{share:.0%}" for share in WITNESSED.values())
    caption = (
        f"Time shifts in 1 s pixels. The categories are invented too: they cover a random {shares} of the "
        "glitches. So this shows how the comparison is made, and does not test the paper's claim."
    )
    claims = [Claim("The flag", "It removes many glitches that the categories miss", here)]
    return Drawn("The flag beside data-quality categories", caption, figure, claims)
