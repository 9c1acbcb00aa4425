"""Plan the flag, cluster and gather jobs of one pair, map and direction."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass

from xiveto.config import Config
from xiveto.errors import InputError
from xiveto.io.segments import clip, segments
from xiveto.plan.chunks import Chunk, MapPlan
from xiveto.plan.coverage import Coverage
from xiveto.plan.jobs import Cost, Jobs, Spec, anonymous
from xiveto.science.clustering import Clustering
from xiveto.science.flags import Flag
from xiveto.science.paper.lags import Shifts

_LEAST_LAGS = 32  # in a job of a many-pointed grid
_SETUP = 60e-9  # seconds a pixel to load or simulate, and whiten, both detectors
_BYTES = 64  # a pixel, at a job's peak

Leg = tuple[Chunk, int, int]  # J's chunk, the first of its shifts, and how many


def lags_a_job(config: Config, points: int) -> int:
    """Return the most lags that a job takes, for a grid of so many pointings."""
    return min(config.batch.lags, max(_LEAST_LAGS, config.batch.lags // points))


@dataclass(frozen=True)
class SearchPlanner:
    """Plans searches in one pair's ft-maps of the map called `name`."""

    config: Config
    coverage: Coverage
    pair: tuple[str, str]
    name: str
    maps: MapPlan
    jobs: Jobs

    def shifts(self) -> Shifts:
        """Return the time shifts in columns."""
        return self.config.lags.shifts(self.maps.grid, self.pair)

    def tuned(self, names: Mapping[str, Clustering]) -> dict[str, Clustering]:
        """Return clustering methods with their defaults for this map filled in."""
        tuned = {}
        for name, method in names.items():
            try:
                tuned[name] = method.tuned_for(self.maps.grid)
            except ValueError as error:
                raise InputError(f"clustering.{name}: {error}, for the map {self.name}") from None
        return tuned

    def plan(
        self, direction: str, flags: Mapping[str, Flag], clustering: Mapping[str, Clustering], *, full: bool
    ) -> Spec:
        """Add the jobs, and return where their results will be.

        Unless `full`, only the time-shifted background is made, without data-quality vetoes.
        """
        config, grid, chunks = self.config, self.maps.grid, self.maps.chunks[self.pair]
        settings = config.directions[direction]
        points = len(settings.pointings(self.pair, grid.band[1]))
        flag_list, flag_places = anonymous(flags)
        methods = self.tuned(clustering)
        common = {
            "detectors": self.pair,
            "grid": self.maps.grid_spec(),
            "map_columns": self.maps.map_columns,
            "direction": settings.model_dump(mode="json"),
            "flags": flag_list,
        }
        per_job = lags_a_job(config, points)
        noises = ["timeshift", "gaussian"] if full and config.lags.gaussian else ["timeshift"]
        categories = list(config.quality) if full else []
        off_source = [self._off_source(chunk) for chunk in chunks]
        clustered: dict[str, dict[str, list[str]]] = {
            name: {"background": [], "zerolag": []} for name in methods
        }
        zero_lag_flags = []
        for place, chunk in enumerate(chunks):
            work = [
                (self._background(chunk, legs, noises), legs)
                for legs in self._batches(place, off_source, per_job)
            ]
            if full and (zero_lag := self._zero_lag(chunk)):
                work.append((zero_lag, []))
            for search, legs in work:
                involved = [chunk, *(other for other, _, _ in legs)]
                ftmaps = [path for some in involved for path in some.ftmaps]
                lags = sum(count for _, _, count in legs) or 1
                pixels = float(abs(chunk.ranges)) * len(grid.bins)
                memory = _BYTES * len(grid.bins) * max(float(abs(some.ranges)) for some in involved)
                rounds = points * len(search["noises"]) * pixels
                label = (
                    f"{''.join(self.pair)}-{chunk.window[0] * grid.hop:.0f}-{'lags' if legs else 'zerolag'}"
                )
                cost = Cost(rounds * (_SETUP + 2e-10 * lags * len(flags)), memory, 1e4 + rounds * lags * 3e-5)
                flagged = self.jobs.add("flag", label, common | search, ftmaps, cost)
                zero_lag_flags += [] if legs else [flagged]
                vetoes = {str(some.number): self._vetoes(some) for some in involved} if categories else {}
                variants = (len(flag_list) + 1) * (len(categories) + 1)
                for name, method in methods.items():
                    spec = {
                        "flagged": flagged,
                        "clustering": method.model_dump(mode="json"),
                        "vetoes": vetoes,
                    }
                    seconds = rounds * (_SETUP + method.seconds_per_pixel * lags * variants)
                    cost = Cost(
                        seconds, memory + 5e6 * variants, variants * min(4e5, 2e4 + rounds * lags * 1e-3)
                    )
                    path = self.jobs.add("cluster", label, spec, [flagged, *ftmaps], cost)
                    clustered[name]["background" if legs else "zerolag"].append(path)
        shape = {"flags": len(flag_list), "categories": len(categories), "points": points}
        return {
            "pair": self.pair,
            "map": self.name,
            "direction": direction,
            "grid": common["grid"],
            "map_columns": self.maps.map_columns,
            "columns": sum(off_source),
            "flags": flag_places,
            "categories": categories,
            "zero_lag_flags": zero_lag_flags,
            "summaries": {name: self._gather(shape | parts) for name, parts in clustered.items()},
        }

    def _gather(self, spec: Spec) -> str:
        inputs = spec["background"] + spec["zerolag"]
        spec |= {
            "hop": self.maps.grid.hop,
            "map_columns": self.maps.map_columns,
            "candidates": self.config.candidates,
        }
        variants = (spec["flags"] + 1) * (spec["categories"] + 1)
        return self.jobs.add(
            "gather",
            "".join(self.pair),
            spec,
            inputs,
            Cost(0.02 * len(inputs), 1e7 * variants, 3e5 * variants),
        )

    def _on_source(self, chunk: Chunk) -> tuple[int, int] | None:
        if not self.config.on_source:
            return None
        columns = self.maps.grid.columns_touching(*self.config.on_source)
        first, stop = max(columns.start, chunk.window[0]), min(columns.stop, chunk.window[1])
        return (first, stop) if first < stop else None

    def _off_source(self, chunk: Chunk) -> int:
        window = self._on_source(chunk)
        return int(abs(chunk.ranges - segments([window] if window else [])))

    def _zero_lag(self, chunk: Chunk) -> Spec | None:
        window = self._on_source(chunk) if self.config.on_source else chunk.window
        if not self.config.lags.zero_lag or not window or not chunk.ranges & segments([window]):
            return None
        return {"noises": ["zerolag"], "chunk": chunk.spec() | {"window": window}}

    def _background(self, chunk: Chunk, legs: list[Leg], noises: list[str]) -> Spec:
        def ring(some: Chunk) -> Spec:
            return some.spec() | {"without": self._on_source(some)}

        return {
            "noises": noises,
            "seed": self.config.seed if "gaussian" in noises else None,
            "chunk": ring(chunk),
            "shifts": asdict(self.shifts()),
            "legs": [{"chunk": ring(other), "first": first, "count": count} for other, first, count in legs],
        }

    def _batches(self, place: int, sizes: list[int], per_job: int) -> Iterator[list[Leg]]:
        """Deal a chunk's lags into jobs: first its own shifts, then those of the chunks after it."""
        chunks, shifts = self.maps.chunks[self.pair], self.shifts()
        left = self.config.lags.count if sizes[place] else 0
        batch: list[Leg] = []
        room = per_job
        for step in range(len(chunks) if self.config.lags.across_chunks else 1):
            other = (place + step) % len(chunks)
            available = min(left, len(shifts.available(sizes[other], own=not step)))
            left -= available
            done = 0
            while done < available:
                count = min(room, available - done)
                batch.append((chunks[other], done, count))
                done, room = done + count, room - count
                if not room:
                    yield batch
                    batch, room = [], per_job
            if not left:
                break
        if batch:
            yield batch

    def _vetoes(self, chunk: Chunk) -> list[list[list[list[float]]]]:
        """Return [detector, category, segment, start or end]."""
        start, end = self.maps.grid.strain_span(range(*chunk.window))
        return [
            [clip(spans, start, end).tolist() for spans in self.coverage.vetoes[name]] for name in self.pair
        ]
