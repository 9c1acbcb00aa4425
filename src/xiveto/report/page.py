"""The report: one page that needs no other file."""

import base64
import io
import warnings
from collections.abc import Iterable
from pathlib import Path

import jinja2

from xiveto.io.atomic import write_bytes
from xiveto.io.names import slug
from xiveto.report.figure import Exhibit
from xiveto.report.results import Results, Table, number, percent, resolved_p

_SECTIONS = (
    "Candidates",
    "Background",
    "Data quality",
    "Safety and efficiency",
    "Threshold tuning",
    "The flag at work",
    "Livetime",
)
_PACKAGES = ("snakemake", "numpy", "scipy", "numba", "lalsuite", "gwpy", "h5py")


def write_page(results: Results, exhibits: Iterable[Exhibit], folder: Path) -> None:
    """Write report.html, and each figure as a file too."""
    figures: dict[str, list[dict[str, str]]] = {section: [] for section in _SECTIONS}
    (folder / "figures").mkdir(exist_ok=True)
    for exhibit in exhibits:
        if results.provenance["data"] != "real":
            exhibit.figure.suptitle(
                f"Data: {results.provenance['data']}", x=0.995, ha="right", fontsize=8, color="#666666"
            )
        picture, name = io.BytesIO(), f"{slug(*exhibit.name)}.png"
        # The font lacks some scripts; the caption and the tables still show such names.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            exhibit.figure.savefig(picture, format="png")
        exhibit.figure.clear()
        write_bytes(folder / "figures" / name, picture.getvalue())
        encoded = base64.b64encode(picture.getvalue()).decode()
        figures[exhibit.section].append({"file": name, "caption": exhibit.caption, "png": encoded})
    tables = _tables(results)
    sections = [
        {
            "title": title,
            "figures": figures[title],
            "tables": {k: t for k, t in tables.get(title, {}).items() if t[1]},
        }
        for title in _SECTIONS
    ]
    environment = jinja2.Environment(loader=jinja2.PackageLoader("xiveto.report", "."), autoescape=True)
    packages = results.provenance["packages"]
    page = environment.get_template("page.html").render(
        provenance=results.provenance,
        headline=results.headline(),
        candidates=results.candidate_table(),
        notes=list(results.notes()),
        sections=[section for section in sections if section["figures"] or section["tables"]],
        config=(folder / "config.yaml").read_text(encoding="utf-8"),
        versions={name: packages[name] for name in _PACKAGES if name in packages},
    )
    write_bytes(folder / "report.html", page.encode())


def _interval(low: float, value: float, high: float) -> str:
    return f"{number(value)} ({number(low)} to {number(high)})" if value else f"< {number(high)}"


def _tables(results: Results) -> dict[str, dict[str, Table]]:
    def rows(name: str, *distinct: str) -> list:  # type: ignore[type-arg]
        table = results[name].drop_duplicates(list(distinct)) if distinct else results[name]
        return [row for _, row in table.iterrows()]

    label = results.label
    lost = results["lost"].groupby(["map", "detector", "cause"]).seconds.sum()
    return {
        "Candidates": {
            "Candidates that pairs of detectors agree on": (
                ["Search", "Pairs", "GPS start", "Length", "SNR", "p, a map"],
                [
                    [
                        label(r),
                        r.pairs,
                        f"{r.start:.15g}",
                        f"{r.end - r.start:g} s",
                        number(r.snr),
                        number(r.p_value),
                    ]
                    for r in rows("coincidences")
                    if r.flag == results.main_flag and r.event <= 10
                ],
            )
        },
        "Background": {
            "False glitch rate in Gaussian noise, with 90% intervals": (
                ["Map", "Flag", "Days", "Fraction of columns", "Columns a day"],
                [
                    [
                        r["map"],
                        r.flag,
                        number(r.days),
                        _interval(r.fraction_low, r.fraction, r.fraction_high),
                        _interval(r.per_day_low, r.per_day, r.per_day_high),
                    ]
                    for r in rows("false_glitches")
                ],
            )
        },
        "Data quality": {
            "Categories in succession": (
                ["Search", "Up to", "Flag", "Dead time", "Flagged time in no category", "p", "SNR needed"],
                [
                    [
                        label(r),
                        r.category,
                        r.flag,
                        percent(r.dead_time),
                        percent(r.uncovered),
                        resolved_p(r),
                        number(r.snr, ".1f"),
                    ]
                    for r in rows("quality")
                ],
            )
        },
        "Safety and efficiency": {
            "How far signals are seen; a dash means that the study's distances do not bracket it": (
                [
                    "Study",
                    "Pair",
                    "Clustering",
                    "Background",
                    "Flag",
                    "p",
                    "SNR needed",
                    "50% at [Mpc]",
                    "90% at [Mpc]",
                ],
                [
                    [
                        r.study,
                        r.pair,
                        r.clustering,
                        r.noise,
                        r.flag,
                        percent(r.p_value),
                        number(r.threshold, ".1f"),
                        number(r.distance_50),
                        number(r.distance_90),
                    ]
                    for r in rows("efficiency", "study", "pair", "clustering", "noise", "flag")
                ],
            )
        },
        "Threshold tuning": {
            "Settings": (
                ["Scan", "Setting", "SNR needed", "Gain", "Dead time", "Signal loss", "Verdict"],
                [
                    [
                        r.study,
                        r.setting,
                        number(r.snr, ".1f"),
                        number(r.gain, ".2f"),
                        percent(r.dead_time),
                        percent(r.signal_loss),
                        "recommended" if r.recommended else "allowed" if r.allowed else "beyond a limit",
                    ]
                    for r in rows("tuning")
                ],
            )
        },
        "Livetime": {
            "Time analysed, summed over lags": (
                ["Search", "Noise", "Seconds", "Maps", "Lags"],
                [
                    [label(r), r.noise, f"{r.seconds:,.0f}", f"{r.maps:,}", number(r.lags, ".6g")]
                    for r in rows("livetime")
                    if r.flag == "none"
                ],
            ),
            "Time not analysed": (
                ["Map", "Detector", "Cause", "Seconds"],
                [[*key, f"{seconds:,.1f}"] for key, seconds in lost.items()],
            ),
        },
    }
