"""The whole config."""

import functools
import itertools
import math
import operator
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    field_serializer,
    model_validator,
)

from xiveto.conditioning.layout import are_long
from xiveto.engines import ENGINES
from xiveto.io.values import Detector, File, Name, Span
from xiveto.pipeline.chunks import Form
from xiveto.pipeline.engine import Engine
from xiveto.pipeline.jobs import anonymous
from xiveto.science.flags import Xi
from xiveto.science.support.settings import BadKeyError, Count, Method, NotNegative, Seed, Settings
from xiveto.sections.cluster import Cluster
from xiveto.sections.directions import Direction
from xiveto.sections.methods import FlagMethod, Tracks
from xiveto.sections.search import Batch, Category, Lags, Map, Terms
from xiveto.sections.studies import FOR_TRIGGERS, FalseGlitches, Injection, Reconstruction, Safety, Tuning
from xiveto.sections.triggers import Trigger, TriggerColumns, TriggerDefaults
from xiveto.sources import AnySource

NO_FLAG = "none"
_OF_A_SEARCH = [
    "directions",
    "safety",
    "reconstructions",
    "tuning",
    "candidates",
    "calibration_error",
    "false_glitches",
    "seed",
]
Item = TypeVar("Item")
# Sorted, so that the order in the file changes nothing.
_ByName = AfterValidator(lambda named: dict(sorted(named.items())))
Named = Annotated[dict[Name, Item], _ByName]
if TYPE_CHECKING:
    ClusteringMethod = Method
else:
    _METHODS = functools.reduce(operator.or_, (kind for engine in ENGINES for kind in engine.methods))
    ClusteringMethod = Annotated[_METHODS, Field(discriminator="method")]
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


def _is_none(given: Any) -> bool:
    return isinstance(given, str) and given.lower() == "none"


def _no_clustering(given: Any) -> Any:
    if given == {}:
        raise ValueError("is empty; name a method, or write none for the flag alone")
    return {} if _is_none(given) else given


def _files_by_default(data: Any) -> Any:
    return {"source": "files"} | data if isinstance(data, dict) and "files" in data else data


class Config(Settings):
    """Everything that a run needs; docs/config.md describes each key."""

    detectors: Annotated[tuple[Detector, ...], Field(min_length=2)]
    data: Annotated[AnySource, Field(discriminator="source"), BeforeValidator(_files_by_default)]
    maps: Annotated[Named[Map], Field(min_length=1)]
    directions: Named[Direction] = {}
    triggers: Triggers = {}
    trigger_columns: TriggerColumns = {}
    trigger_defaults: TriggerDefaults = TriggerDefaults()
    lags: Lags = Lags()
    flags: Annotated[Named[FlagMethod], BeforeValidator(_method_is_name)] = {"xi": Xi()}
    clustering: Annotated[
        Named[ClusteringMethod], BeforeValidator(_method_is_name), BeforeValidator(_no_clustering)
    ] = {"density": Method.kinds["density"]()}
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

    @model_validator(mode="before")
    @classmethod
    def _without_a_search(cls, given: Any) -> Any:
        """For the flag alone, drop what only a search uses, and look at every resolution by default."""
        if not (isinstance(given, dict) and _is_none(given.get("clustering"))):
            return given
        for key in ("triggers", "on_source"):
            if given.get(key):
                raise BadKeyError(
                    key, "the flag alone looks at all the data; give the times as data.segments"
                )
        if isinstance(lags := given.get("lags"), dict) and lags.get("zero_lag", True) is not True:
            raise BadKeyError("lags.zero_lag", "the flag alone looks at the unshifted data; remove it")
        kept = {key: value for key, value in given.items() if key not in _OF_A_SEARCH}
        if isinstance(maps := given.get("maps"), dict):
            kept["maps"] = {
                name: {"segment": "auto"} | some if isinstance(some, dict) else some
                for name, some in maps.items()
            }
        return kept | {"lags": {"count": 0}}

    @field_serializer("clustering", mode="wrap")
    def _clustering_as_written(self, named: Any, dump: SerializerFunctionWrapHandler) -> Any:
        return dump(named) if named else "none"

    @model_validator(mode="after")
    def _triggers_or_directions(self) -> Self:
        if self.is_flag_alone and not self.flags:
            raise BadKeyError("flags", "is empty, so with clustering: none nothing would run; name a flag")
        if not self.triggers:
            if not (self.directions or self.is_flag_alone):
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
        """Give lists of resolutions their method by default, and each map the form of its main engine."""
        several = [name for name, settings in self.maps.items() if settings.is_list]
        if several and "clustering" not in self.model_fields_set:
            if len(several) == len(self.maps):
                self.clustering.clear()
            self.clustering["tracks"] = Tracks()
        for name, settings in self.maps.items():
            if self.is_flag_alone and are_long(settings.resolutions):
                raise BadKeyError(f"maps.{name}.segment", "glitches need short segments; write auto")
            if not (engines := self.engines_of(name)):
                raise BadKeyError(
                    f"maps.{name}.segment", "several resolutions need the clustering method tracks; add it"
                )
            for engine in engines:
                try:
                    engine.check(settings)
                except BadKeyError as error:
                    raise BadKeyError(f"maps.{name}.{error.key}", str(error)) from None
            self.maps[name] = engines[0].form_of(settings)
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
            if not self.engines_of(self.map_of(study))[0].is_pointed:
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
            engines = [e for e in self.engines_of(self.map_of(self.safety[tuning.safety])) if e.runs(method)]
            if not engines:
                raise BadKeyError(
                    f"tuning.{name}.clustering", "the study's map has several resolutions; use tracks"
                )
            if why := engines[-1].untunable:
                raise BadKeyError(f"tuning.{name}.safety", why)
        return self

    @model_validator(mode="after")
    def _grids_fit(self) -> Self:
        for name, direction in self.directions.items():
            self.check_grid(f"directions.{name}", direction)
        return self

    def check_grid(self, key: str, direction: Direction) -> None:
        """Refuse a direction that any engine cannot search."""
        for engine, pair in itertools.product(self.engines, self.pairs):
            try:
                engine.check_direction(direction, pair)
            except BadKeyError as error:
                raise BadKeyError(f"{key}.{error.key}", str(error)) from None

    def engines_of(self, name: str, *, notched: bool = False, seconds: float = math.inf) -> list[Engine]:
        """Return the engines of an entry of `maps`, main one first. Only `notched` grids read any file.

        The flag alone reads the whitened strain of `tracks`, so a later search finds that stored. No
        signal is sought that is longer than the `seconds` of data.
        """
        found: list[Engine] = []
        for kind, method in itertools.product(ENGINES, self.clustering.values() or [Tracks()]):
            if isinstance(method, kind.methods) and not any(engine.runs(method) for engine in found):
                grid = kind.form_of(self.maps[name]).grid(notched=notched)
                found += [kind(method, grid)] if kind.takes(grid) else []
        longest = min(self.maps[name].longest or 0, seconds)
        for kind, engine in itertools.product(ENGINES, found if self.clustering else ()):
            if isinstance(engine.method, kind.methods) and (long := kind.extending(engine.grid, longest)):
                found.append(kind(engine.method, long))
        return found

    def forms_of(self, name: str, seconds: float = math.inf) -> list[Form]:
        """Return an entry of `maps` as each of its engines searches so many seconds."""
        forms = []
        for engine in self.engines_of(name, notched=True, seconds=seconds):
            columns = engine.form_of(self.maps[name]).columns
            chunk = engine.chunk_columns(self.batch.chunk, columns, of_trigger=bool(self.triggers))
            forms.append(Form(name, engine, columns, chunk))
        return forms

    def methods_of(self, *engines: Engine) -> dict[str, Method]:
        """Return the entries of `clustering` that any of some engines runs."""
        return {name: m for name, m in self.clustering.items() if any(engine.runs(m) for engine in engines)}

    def map_of(self, study: Safety | Reconstruction) -> str:
        """Return the map that a study names, or else the only one."""
        return study.map or next(iter(self.maps))

    @property
    def engines(self) -> list[Engine]:
        """The engines of all maps."""
        return [engine for name in self.maps for engine in self.engines_of(name)]

    @property
    def has_tracks(self) -> bool:
        """Whether any engine yields tracks."""
        return not all(engine.is_pointed for engine in self.engines)

    @property
    def is_flag_alone(self) -> bool:
        """Whether there is no search."""
        return not self.clustering

    @property
    def main_flag(self) -> str:
        """The flag that the answer and the examples use: the paper's, if it is there."""
        return min(self.flags, key=lambda name: self.flags[name].method != "xi", default=NO_FLAG)

    def flag_number(self, name: str) -> int:
        """Return the number by which stored work knows a flag; 0 is none."""
        return 0 if name == NO_FLAG else anonymous(self.flags)[1][name] + 1

    @property
    def categories(self) -> list[str]:
        """The data-quality categories that only label."""
        return [name for name, category in self.quality.items() if not category.apply]

    @property
    def terms(self) -> Terms:
        """What engines are told."""
        trains = any(method.trains for method in self.clustering.values())
        return Terms(self.lags, self.batch, self.flags, self.categories, self.candidates, self.seed, trains)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Every pair of detectors, in the order of the config."""
        return list(itertools.combinations(self.detectors, 2))

    def sets_for(self, engine: Engine, name: str) -> list[tuple[str, ...]]:
        """Return the sets of detectors that an engine searches in an entry of `maps`: all as one, or pairs.

        Short and long signals share one background, so a map with `longest` is searched in pairs.
        """
        as_one = len(self.detectors) <= engine.most_detectors and not self.is_flag_alone
        return [tuple(self.detectors)] if as_one and not self.engines_of(name)[-1].extends else [*self.pairs]

    @property
    def points(self) -> dict[str, Direction]:
        """The directions that are single points."""
        return {name: direction for name, direction in self.directions.items() if direction.is_point}

    @property
    def whole_sky(self) -> str | None:
        """The name of a direction that is the whole sky."""
        return next((name for name, direction in self.directions.items() if direction.sky), None)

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
