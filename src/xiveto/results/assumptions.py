"""What a limit assumes, wherever it is shown: an amplitude, an inclination, and the time that it covers."""

from collections.abc import Callable
from typing import Any

from xiveto.config import Config
from xiveto.pipeline.passband import TAKEN
from xiveto.results.reading import Frame, Results
from xiveto.results.text import number, percent
from xiveto.science.simulation.amplitudes import is_physical
from xiveto.sections.studies import Safety

_IN_MPC = ["distance_50", "distance_90", "volume", "rate_90"]


def inclination_of(study: Safety) -> str:
    """Return the words for the angle of a study's sources."""
    if study.inclination is None:
        return "at random inclinations"
    return f"inclined by {study.inclination:g}°" if study.inclination else "face-on"


def excluded(study: Safety, rows: Frame) -> str:
    """Return the words for a study's limits in one search, of which each trigger has a row."""
    terms = [inclination_of(study)]
    terms += [f"the median of {len(rows)} triggers"] * (len(rows) > 1)
    if not is_physical(study.waveform) and rows.hrss_90.notna().any():
        text = f"above an h_rss of {number(rows.hrss_90.median())}/√Hz"
    elif rows.rate_90.notna().any():
        text = f"at over {number(rows.rate_90.iloc[0], '.2g')} per Mpc³ a year"
        terms += ["at its nominal amplitude"] * (not is_physical(study.waveform))
    else:
        text = f"within {number(rows.distance_90.median())} Mpc"
    return f"{text} ({', '.join(terms)})"


def without_arbitrary_distances(config: Config, rows: Frame) -> Frame:
    """Blank a table's figures that scale with an amplitude which no source has, if h_rss is left."""
    arbitrary = [name for name, study in config.safety.items() if not is_physical(study.waveform)]
    blank = rows.study.isin(arbitrary) & rows.hrss_90.notna()
    return rows.assign(**{name: rows[name].mask(blank) for name in _IN_MPC if name in rows})


def assumed(results: Results, rows: Frame) -> dict[str, Callable[[Any], str]]:
    """Return the columns that say what some rows of limits.csv assume."""

    def inclination(row: Any) -> str:
        angle = results.config.safety[row.study].inclination
        return "random" if angle is None else f"{angle:g}"

    def searched(row: Any) -> str:
        windows = results["on_source"]
        if row.get("network"):
            length = (windows[windows.trigger == row.trigger] if row.trigger else windows).seconds.iloc[0]
            return f"{row.window_share * length:.4g} of {length:g} s"
        own = windows[(windows["map"] == row["map"]) & (windows.pair == row.pair)]
        window = (own[own.trigger == row.trigger] if row.trigger else own).iloc[0]
        return f"{window.seconds_searchable:g} of {window.seconds:g} s"

    columns: dict[str, Callable[[Any], str]] = {"Inclination [deg]": inclination}
    # A released run has neither column.
    if "window_share" in rows and (rows.window_share < 1).any():
        columns["Searched"] = searched
    if "vetoed_share" in rows and rows.vetoed_share.any():
        columns["Vetoed"] = lambda r: percent(r.vetoed_share)
    return columns


def was_injected(results: Results, study: str) -> bool:
    """Tell whether the filters have left enough of a study's signal."""
    rows = results["limits"][results["limits"].study == study]
    return bool(rows.empty or not (rows.injections.isna() & rows.note.str.contains(TAKEN)).all())
