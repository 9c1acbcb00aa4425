"""Whether what a run has still to write fits on the disk."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from xiveto.jobs.base import WORK, Job
from xiveto.jobs.strain import FetchJob, StrainJob
from xiveto.plan.build import Plan
from xiveto.plan.outlook import Outlook


@dataclass(frozen=True)
class Space:
    """Bytes on the file system that holds `folder`."""

    folder: Path
    needed: float
    free: float

    @property
    def suffices(self) -> bool:
        """Whether what is needed fits."""
        return self.needed <= self.free


def _existing(path: Path) -> Path:
    return next(folder for folder in (path.absolute(), *path.absolute().parents) if folder.exists())


def space_for_ftmaps(outlook: Outlook, folder: Path) -> Space:
    """Return the least that a run in a folder needs; any ft-map there may be one of its own."""
    place, needed = _existing(folder / WORK), outlook.ftmap_bytes()
    free = shutil.disk_usage(place).free
    if needed > free:
        stages = {kind.stage for kind in Job.kinds.values() if issubclass(kind, StrainJob)}
        stored = [path for stage in stages for path in (folder / WORK).glob(f"{stage}/*/*.h5")]
        needed -= sum(path.stat().st_size for path in stored)
    return Space(place, needed, free)


def space_for_jobs(plan: Plan, folder: Path) -> list[Space]:
    """Return what the jobs not yet done need, on the results' file system and any other for downloads."""
    work = _existing(folder / WORK)
    places, needed = {work.stat().st_dev: work}, {work: 0.0}
    for path, (job, cost, _) in plan.jobs.by_path.items():
        target, place = folder / path, work
        if isinstance(job, FetchJob):
            target = Path(job.file.path)
            cache = _existing(target.parent)
            place = places.setdefault(cache.stat().st_dev, cache)
        if not target.exists():
            needed[place] = needed.get(place, 0) + cost.disk
    return [Space(place, size, shutil.disk_usage(place).free) for place, size in needed.items()]
