"""The whole config."""

import itertools
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from xiveto.conditioning.layout import Tracks
from xiveto.engines.paper import AnyClustering
from xiveto.engines.paper.kernels.density import Density
from xiveto.io.values import Detector, File, Name, Span
from xiveto.science.flags import AnyFlag, Xi
from xiveto.science.support.settings import BadKeyError, Count, NotNegative, Seed, Settings
from xiveto.sections.cluster import Cluster
from xiveto.sections.directions import Direction
from xiveto.sections.search import Batch, Category, Lags, Map
from xiveto.sections.studies import FOR_TRIGGERS, FalseGlitches, Injection, Reconstruction, Safety, Tuning
from xiveto.sections.triggers import Trigger, TriggerDefaults
from xiveto.sources import AnySource

NO_FLAG = "none"
Item = TypeVar("Item")
# Sorted, so that the order in the file changes nothing.
_ByName = AfterValidator(lambda named: dict(sorted(named.items())))
Named = Annotated[dict[Name, Item], _ByName]
FlagMethod = Annotated[AnyFlag, Field(discriminator="method")]
PixelClustering = Annotated[AnyClustering, Field(discriminator="method")]
ClusteringMethod = Annotated[AnyClustering | Tracks, Field(discriminator="method")]
Triggers = Annotated[
    Annotated[File, Tag("(table)")] | Annotated[Named[Trigger], Tag("(named)")],
    Discriminator(lambda given: "(table)" if isinstance(given, str) else "(named)"),
]


def _method_is_name(named: Any) -> Any:
    if not isinstance(named, dict):
        return named
    return {
        name: {"method": name} | (item or {}) if isinstance(item, dict | None) else item
        for name, item in named.items()
    }


def _files_by_default(data: Any) -> Any:
    return {"source": "files"} | data if isinstance(data, dict) and "files" in data else data


class Config(Settings):
    """Everything that a run needs; docs/config.md describes each key."""

    detectors: Annotated[tuple[Detector, ...], Field(min_length=2)]
    data: Annotated[AnySource, Field(discriminator="source"), BeforeValidator(_files_by_default)]
    maps: Annotated[Named[Map], Field(min_length=1)]
    directions: Named[Direction] = {}
    triggers: Triggers = {}
    trigger_defaults: TriggerDefaults = TriggerDefaults()
    lags: Lags = Lags()
    flags: Annotated[Named[FlagMethod], BeforeValidator(_method_is_name)] = {"xi": Xi()}
    clustering: Annotated[Named[ClusteringMethod], Field(min_length=1), BeforeValidator(_method_is_name)] = {
        "density": Density()
    }
    quality: Annotated[dict[Literal["cat1", "cat2", "cat3", "cat4"], Category], _ByName] = {}
    on_source: Span | None = None
    candidates: Annotated[Count, Field(le=100_000)] = 1000
    injections: Named[Injection] = {}
    safety: Named[Safety] = {}
    reconstructions: Named[Reconstruction] = {}
    tuning: Named[Tuning] = {}
    calibration_error: Annotated[NotNegative, Field(lt=1)] = 0
    false_glitches: FalseGlitches = FalseGlitches()
    seed: Seed = 0
    batch: Batch = Batch()
    cluster: Cluster = Cluster()

    @model_validator(mode="before")
    @classmethod
    def _blank_sections(cls, given: Any) -> Any:
        """Treat a section whose lines are all commented out as left out."""
        if not isinstance(given, dict):
            return given
        return {
            key: value for key, value in given.items() if value is not None or key not in cls.model_fields
        }

    @model_validator(mode="before")
    @classmethod
    def _studies_of_triggers(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and given.get("triggers") and isinstance(given.get("safety"), dict)):
            return given
        studies = dict(given["safety"])
        for name, study in studies.items():
            if isinstance(study, dict):
                defaults = {
                    key: value
                    for key, value in FOR_TRIGGERS.items()
                    if key != "p_value" or not study.get("far")
                }
                studies[name] = defaults | study
        return given | {"safety": studies}

    @model_validator(mode="after")
    def _triggers_or_directions(self) -> Self:
        if not self.triggers:
            if not self.directions:
                raise BadKeyError("directions", "is missing; add it, or triggers")
            for key in ("start", "end") if self.data.source != "files" else ():
                if getattr(self.data, key) is None:
                    raise BadKeyError(f"data.{key}", "is missing; add it")
        return self

    @model_validator(mode="after")
    def _fits_triggers(self) -> Self:
        if not self.triggers:
            return self
        for key in ("directions", "on_source"):
            if getattr(self, key):
                raise BadKeyError(key, "each trigger has its own; remove it, or triggers")
        for key in ("reconstructions", "tuning"):
            if getattr(self, key):
                raise BadKeyError(key, "needs directions, not triggers; move it to a config of its own")
        for (name, study), key in itertools.product(self.safety.items(), ("direction", "time")):
            if getattr(study, key) is not None:
                raise BadKeyError(f"safety.{name}.{key}", "each trigger has its own; remove it")
        return self

    @model_validator(mode="after")
    def _every_map_is_searched(self) -> Self:
        """Give maps of several resolutions their method by default, and a lone `tracks` its kind of map."""
        several = [name for name, settings in self.maps.items() if settings.for_tracks]
        if several and "clustering" not in self.model_fields_set:
            if len(several) == len(self.maps):
                self.clustering.clear()
            self.clustering["tracks"] = Tracks()
        if several and not self.has_tracks:
            raise BadKeyError(
                f"maps.{several[0]}.segment", "several resolutions need the clustering method tracks; add it"
            )
        for name, settings in self.maps.items() if self.has_tracks else ():
            try:
                settings.check_resolutions()
            except BadKeyError as error:
                raise BadKeyError(f"maps.{name}.{error.key}", str(error)) from None
            if all(isinstance(method, Tracks) for method in self.clustering.values()):
                self.maps[name] = settings.as_list()
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.detectors)) < len(self.detectors):
            raise BadKeyError("detectors", "a detector is listed twice; name two or more different ones")
        if NO_FLAG in self.flags:
            raise BadKeyError(f"flags.{NO_FLAG}", "this name stands for no flag; choose another")
        for section, studies in (("safety", self.safety), ("reconstructions", self.reconstructions)):
            for name, study in studies.items():
                _refer(f"{section}.{name}.map", study.map, self.maps, needed=True)
                choices = self.directions if section == "safety" else self.points
                _refer(f"{section}.{name}.direction", study.direction, choices, needed=section != "safety")
        for name, study in self.reconstructions.items():
            if self.map_of(study).for_tracks:
                raise BadKeyError(
                    f"reconstructions.{name}.map", "needs a map of one segment, with density or seedless"
                )
        for name, study in self.safety.items() if self.directions else ():
            direction, needed = study.direction or self.whole_sky, self.has_tracks or not study.distances
            _refer(f"safety.{name}.direction", direction, self.directions, needed=needed)
        return self

    @model_validator(mode="after")
    def _tuning_fits(self) -> Self:
        for name, tuning in self.tuning.items():
            _refer(f"tuning.{name}.flag", tuning.flag, self.flags, needed=True)
            _refer(f"tuning.{name}.safety", tuning.safety, self.safety, needed=True)
            _refer(f"tuning.{name}.clustering", tuning.clustering, self.clustering, needed=True)
            method = self.clustering[tuning.clustering or next(iter(self.clustering))]
            if isinstance(method, Tracks) and self.map_of(self.safety[tuning.safety]).as_list().is_long:
                raise BadKeyError(
                    f"tuning.{name}.safety", "long segments cannot be tuned; list several flags"
                )
            if self.map_of(self.safety[tuning.safety]).for_tracks and not isinstance(method, Tracks):
                raise BadKeyError(
                    f"tuning.{name}.clustering", "the study's map has several resolutions; use tracks"
                )
        return self

    @model_validator(mode="after")
    def _grids_fit(self) -> Self:
        for name, direction in self.directions.items():
            self.check_grid(f"directions.{name}", direction)
        return self

    def check_grid(self, key: str, direction: Direction) -> None:
        """Refuse a direction whose grid would be too large for any map."""
        tops = [settings.band[1] for settings in self.maps.values() if not settings.for_tracks]
        for pair in self.pairs if tops else ():
            try:
                direction.check_size(pair, max(tops))
            except BadKeyError as error:
                raise BadKeyError(f"{key}.{error.key}", str(error)) from None

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Every pair of detectors, in the order of the config."""
        return list(itertools.combinations(self.detectors, 2))

    @property
    def points(self) -> dict[str, Direction]:
        """The directions that are single points."""
        return {name: direction for name, direction in self.directions.items() if direction.is_point}

    @property
    def whole_sky(self) -> str | None:
        """The name of a direction that is the whole sky."""
        return next((name for name, direction in self.directions.items() if direction.sky), None)

    @property
    def has_tracks(self) -> bool:
        """Whether any clustering is `tracks`."""
        return any(isinstance(method, Tracks) for method in self.clustering.values())

    def map_of(self, study: Safety | Reconstruction) -> Map:
        """Return the map that a study names, or else the only one."""
        return self.maps[study.map or next(iter(self.maps))]

    def forms_of(self, name: str) -> list[Map]:
        """Return an entry of `maps`; and if `tracks` searches it beside other methods, its form for that."""
        settings = self.maps[name]
        return [settings, settings.as_list()] if self.has_tracks and not settings.for_tracks else [settings]

    @property
    def provenance(self) -> str:
        """What the tables say of the data."""
        if self.data.source == "simulated":
            return "simulated"
        return "real with simulated signals" if self.injections else "real"


def _refer(key: str, name: str | None, named: Mapping[str, Any], *, needed: bool) -> None:
    """Check a reference; it may be left out where there is only one choice."""
    if name not in named and (name is not None or (needed and len(named) != 1)):
        fault = "is missing" if name is None else f"{name} is not among the choices"
        raise BadKeyError(key, f"{fault}; use one of: {', '.join(named) or 'none is defined'}")
