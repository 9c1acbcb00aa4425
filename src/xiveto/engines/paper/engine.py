"""What the paper's method takes and costs, and how its results are read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from xiveto.conditioning.layout import TrackGrid
from xiveto.engines.paper.follow_up import cluster_again, describe_clusters
from xiveto.engines.paper.injection import inject
from xiveto.engines.paper.jobs import FalseGlitchJob, FtmapJob
from xiveto.engines.paper.kernels.density import Density
from xiveto.engines.paper.kernels.seedless import Seedless
from xiveto.engines.paper.plan import PaperPlacer, PaperPlanner, lags_a_grid_job
from xiveto.engines.paper.stitching import PointedClusters
from xiveto.engines.paper.stored import read_candidates
from xiveto.errors import InputError
from xiveto.events.candidates import Description
from xiveto.io import store
from xiveto.io.segments import Segments
from xiveto.jobs.base import Detectors, Job
from xiveto.jobs.search import Search
from xiveto.jobs.strain import HALO_COLUMNS, StrainJob
from xiveto.jobs.studies import InjectJob
from xiveto.pipeline.engine import Engine, LagRule, chunk_of_maps
from xiveto.pipeline.follow_up import AnyBox
from xiveto.pipeline.jobs import Cost, Jobs, anonymous
from xiveto.pipeline.pixels import White
from xiveto.science.flags.base import Flag, flag_masks
from xiveto.science.paper.clusters import Clustering, summarise
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import Spectra
from xiveto.science.support.settings import Method
from xiveto.sections.directions import Direction
from xiveto.sections.methods import FlagMethod
from xiveto.sections.search import Terms
from xiveto.stored.ftmaps import read_asd, read_spectra
from xiveto.stored.injections import AtDistance

_CHUNK = 32768, 10_000_000  # the most seconds and pixels, which keep a job under 1 GB
_DEFAULT_SHIFT = 4  # windows of P′
_UNIT_PIXELS, _UNITS_A_JOB = 2**22, 128  # of Gaussian noise that is made at once


@dataclass(frozen=True)
class PaperEngine(Engine):
    """All its methods share the ft-maps, the flag jobs and the injections."""

    method: Clustering

    methods = Density, Seedless
    planner, placer = PaperPlanner, PaperPlacer
    is_pointed = True

    @classmethod
    def takes(cls, grid: Grid) -> bool:
        return not isinstance(grid, TrackGrid)

    def runs(self, method: Method) -> bool:
        return isinstance(method, self.methods)

    def check_direction(self, direction: Direction, pair: Detectors) -> None:
        direction.check_size(pair, self.grid.band[1])

    @property
    def lag_rule(self) -> LagRule:
        return LagRule(self.grid.segment, _DEFAULT_SHIFT * (self.grid.reach + 1) * self.grid.segment)

    @property
    def bytes_a_second(self) -> float:
        return 8 * len(self.grid.bins) / self.grid.hop

    def chunk_columns(self, seconds: float | None, map_columns: int, *, of_trigger: bool) -> int:
        return chunk_of_maps(self.grid, seconds, map_columns, _CHUNK, exact=of_trigger)

    def columns_to_read(self, window: tuple[int, int], stretches: Segments) -> tuple[int, int]:
        return window[0] - HALO_COLUMNS, window[1] + HALO_COLUMNS

    def preparation(self, reading: StrainJob, cost: Cost, flags: tuple[FlagMethod, ...]) -> tuple[Job, Cost]:
        # An ft-map keeps its notched bins, so that a change to the notches does not rerun it.
        return FtmapJob(**vars(replace(reading, grid=replace(self.grid, notches=())))), cost

    def job_count(self, terms: Terms, direction: Direction, pair: Detectors, methods: int) -> tuple[int, int]:
        return lags_a_grid_job(terms, len(direction.pointings(pair, self.grid.band[1]))), 1 + methods

    def false_glitch_jobs(self, terms: Terms, days: float, jobs: Jobs, names: str) -> list[str]:
        """Lags would test the same few odd columns again, so the noise is fresh."""
        grid, results = self.grid, []
        total, unit = round(days * 86400 / grid.hop), max(HALO_COLUMNS, _UNIT_PIXELS // len(grid.bins))
        jobs.allow(total / (unit * _UNITS_A_JOB))
        for first in range(0, total, unit * _UNITS_A_JOB):
            stop = min(total, first + unit * _UNITS_A_JOB)
            job = FalseGlitchJob(grid, anonymous(terms.flags)[0], terms.seed, (first, stop, unit))
            results.append(
                jobs.add(job, Cost(6e-8 * (stop - first) * len(grid.bins), 80 * _UNIT_PIXELS, 1e4), names)
            )
        return results

    def inject(self, job: InjectJob) -> dict[float, AtDistance]:
        return inject(job)

    def candidates(self, search: Search, file: store.Group) -> list[list[Description]]:
        return [list(describe_clusters(search, clusters)) for clusters in read_candidates(file)]

    def read(self, paths: Sequence[str], flag: int, grid: Grid, span: tuple[float, float]) -> White:
        columns, bins = grid.columns_within(*span), grid.bins - self.grid.bins[0]
        spectra = Spectra.join([read_spectra(path, columns.start, columns.stop) for path in paths], self.grid)
        spectra, asd = spectra.distinct(), read_asd(paths[0])[bins].clip(1e-30)
        return White(spectra.index, spectra.values[:, bins] / asd, asd)

    def find_again(self, box: AnyBox, flag: Flag | None, snr: float, pointing: int | None = None) -> AnyBox:
        return cluster_again(box, self.method.tuned_for(self.grid), flag, snr, pointing)

    def analyse(
        self, search: Search, pair: Pair, spectra_in: Callable[[Grid], Sequence[Spectra]]
    ) -> list[Description]:
        try:
            method = self.method.tuned_for(self.grid)
        except ValueError as error:
            raise InputError(f"clustering: {error}") from None
        pixels = next(
            method.find(pair, pair.unshifted()[None], flag_masks(pair, [None, *search.flags])[None])
        )[-1]
        found = PointedClusters.at(0, summarise(pixels._replace(column=pair.i.index[pixels.column])))
        return list(describe_clusters(search, found[found.snr > 0].loudest_first()))
