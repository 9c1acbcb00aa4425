"""The tables in results/tables and their columns; docs/results.md says what each means."""

from collections.abc import Mapping
from typing import NamedTuple

from xiveto.events.ranking.features import DESCRIBED

_SEARCH = "map direction clustering"
SHIFT_FEATURES = tuple(name for name in DESCRIBED if name not in ("log_odds", "finder"))

TABLES = {
    name: tuple(columns.split())
    for name, columns in {
        "background": f"{_SEARCH} noise flag snr p_value p_low p_high maps_reaching pair",
        "thresholds": f"{_SEARCH} noise flag p_value snr snr_low snr_high maps independent_maps pair",
        "loudest": f"{_SEARCH} flag snr time_i time_j pair",
        "shifts": f"{_SEARCH} flag snr snr_plain time_i time_j lag start end f_low f_high "
        f"{' '.join(SHIFT_FEATURES)} pair",
        "ifar": f"{_SEARCH} flag ifar found expected signals found_without expected_without pair",
        "livetime": "map direction noise flag seconds seconds_flagged maps lags pair",
        "flagged": "map direction flag detector start end ratio_i ratio_j pair",
        "lists": "map direction flag detector file seconds seconds_flagged seconds_in_any pair",
        "glitches": "map flag detector time start end seconds frequency f_low f_high segment snr vetoed_by",
        "candidates": f"{_SEARCH} flag start end f_low f_high snr p_value far is_bound p_low p_high "
        "p_search time pixels pointing ra dec delay vetoed_by event pair delay_error label",
        "events": f"{_SEARCH} flag event detectors start end f_low f_high snr far p_search is_bound time "
        "network_snr area_90 skymap ra dec credible_level vetoed_by label",
        "coincidences": f"{_SEARCH} flag event pairs start end f_low f_high snr p_value delay_closure label",
        "comparison": f"{_SEARCH} flag p_value snr gain snr_gaussian loudest dead_time signal_loss pair",
        "quality": f"{_SEARCH} category flag seconds seconds_vetoed dead_time uncovered p_value snr pair",
        "quality_background": f"{_SEARCH} category flag snr p_value p_low p_high pair",
        "on_source": "map start end seconds seconds_searchable seconds_searched pair",
        "lines": "map detector start end seconds frequency f_low f_high height band_share",
        "lost": "map detector cause start end seconds",
        "false_glitches": "map flag days columns flagged runs fraction fraction_low fraction_high "
        "per_day per_day_low per_day_high is_upper_limit",
        "safety": "study flag distance injections fraction_ratio fraction_xi fraction_flagged "
        "false_dismissal fraction_ratio_low fraction_ratio_high fraction_xi_low fraction_xi_high "
        "fraction_flagged_low fraction_flagged_high false_dismissal_low false_dismissal_high "
        "is_upper_limit brightest_snr map pair",
        "efficiency": "study clustering noise flag p_value threshold distance injections efficiency "
        "efficiency_low efficiency_high distance_50 distance_90 map pair hrss hrss_50 hrss_90",
        "triggers": "trigger map clustering flag time start end seconds_searchable seconds_searched snr "
        "p_value p_low p_high is_bound trials p_list note pair label",
        "population": "map clustering flag triggers counted p_counted p_value is_bound pair",
        "limits": f"trigger study {_SEARCH} flag threshold is_expected injections distance_50 distance_90 "
        "distance_90_low distance_90_high frequency hrss_90 fluence_90 energy_90 energy_distance volume "
        "seconds rate_90 note pair inclination window_share vetoed_share",
        "sensitivity": f"trigger study {_SEARCH} flag far threshold injections hrss_50 hrss_90 distance_50 "
        "distance_90 volume pair",
        "injections": f"trigger study {_SEARCH} flag start end ra dec inclination psi distance hrss "
        "snr_i snr_j network_snr snr far threshold found missed_by pair is_searched",
        "weeks": f"{_SEARCH} flag week start end seconds seconds_open seconds_shifted far threshold study "
        "injections distance_50 pair",
        "ranking": f"{_SEARCH} flag far threshold_plain threshold signals snr_50_plain snr_50 pair",
        "tuning": "study flag setting p_value snr gain dead_time signal_loss distance_50 allowed "
        "recommended map pair",
    }.items()
}
# The columns that a run with `tracks` has as well.
WITH_TRACKS = {"candidates": ("segment", "track", "snr_plain", "lowered_by"), "efficiency": ("snr_50",)}
# And those of a run with triggers. Its searches have the trigger's name as their `direction`.
WITH_TRIGGERS = dict.fromkeys(("on_source", "safety", "efficiency"), ("trigger",))
# With three detectors or more, these have a `network`. A network's figures stand in a row for each pair,
BY_PAIR = (
    *("background", "thresholds", "livetime", "comparison", "quality", "quality_background"),
    *("safety", "efficiency", "triggers", "limits", "tuning"),
)
# and these rows are drawn from its tracks.
DRAWN = ("candidates", "loudest", "shifts")
WITH_NETWORK = dict.fromkeys((*BY_PAIR, *DRAWN), ("network",)) | {"injections": ("snrs",)}
# The tables that the first release did not write.
LATER = (
    "on_source",
    "lines",
    "triggers",
    "limits",
    "ranking",
    "shifts",
    "ifar",
    "sensitivity",
    "injections",
    "weeks",
    "population",
    "lists",
    "glitches",
    "events",
)
# In safety.csv, these stand for the two parts of `tracks` that can cost a signal, beside the flags.
LINES, ARTEFACTS = "(lines)", "(artefact test)"
# The columns that hold names from the config.
NAMES = (
    "map",
    "direction",
    "clustering",
    "flag",
    "study",
    "setting",
    "vetoed_by",
    "trigger",
    "note",
    "label",
    "lowered_by",
    "missed_by",
    "network",
    "skymap",
    "snrs",
)


class Row(NamedTuple):
    """A value for each column of a table."""

    table: str
    cells: Mapping[str, object]


def columns_of(
    table: str, *, with_tracks: bool = True, with_triggers: bool = True, with_network: bool = True
) -> tuple[str, ...]:
    """Return a table's columns."""
    return (
        TABLES[table]
        + WITH_TRACKS.get(table, ()) * with_tracks
        + WITH_TRIGGERS.get(table, ()) * with_triggers
        + WITH_NETWORK.get(table, ()) * with_network
    )


def row(table: str, shared: Mapping[str, object], /, **own: object) -> Row:
    """Return a row that fits its table, which need not use all the `shared` cells."""
    cells, columns = {**shared, **own}, columns_of(table)
    if misfits := (own.keys() - columns) | (columns - cells.keys() - {"network"}):
        raise TypeError(f"{table}.csv: unknown or missing columns: {', '.join(sorted(misfits))}")
    return Row(table, cells)
