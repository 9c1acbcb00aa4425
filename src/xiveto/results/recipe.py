"""results/recipe: all that a colleague needs to remake the tables, but for the strain and xiveto itself."""

import json
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from xiveto.errors import InputError
from xiveto.io.atomic import replacing, write_bytes
from xiveto.io.checksums import Checksums, sha256_of
from xiveto.io.folders import workflow_folder
from xiveto.io.segments import segments
from xiveto.io.store import packages
from xiveto.io.strain import StrainFile
from xiveto.io.strain.cache import SUFFIXES
from xiveto.io.values import matching
from xiveto.jobs.base import Spans
from xiveto.plan.record import TablesJob
from xiveto.results.provenance import Provenance
from xiveto.results.reading import Results
from xiveto.sections.triggers import targets

RECORD, INPUTS = "recipe/recipe.json", "recipe/inputs"
_LOCKS = "requirements.txt", "environment.yaml"


class Strain(BaseModel):
    """A strain file and its GPS span. One that no job has read has no checksum."""

    detector: str
    path: str
    url: str | None
    start: float
    end: float
    size: int | None
    sha256: str | None


class Copy(BaseModel):
    """Where under recipe/inputs a small input is."""

    place: str
    sha256: str


class Recipe(BaseModel):
    """The content of recipe.json.

    `inputs` go by their first path, the time of listed files that were `missing` by detector, and the
    checksums of the `tables` by their path in the results folder.
    """

    xiveto: str
    commit: str
    packages: dict[str, str]
    config: dict[str, Any]
    inputs: dict[str, Copy]
    strain: list[Strain]
    missing: dict[str, Spans]
    tables: dict[str, str]

    @classmethod
    def read(cls, results: Path) -> "Recipe":
        """Return that of a results folder."""
        try:
            return cls.model_validate_json((results / RECORD).read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(
                f"{results} has no {RECORD}; name the results folder of a finished run, and if an earlier "
                "release made it, have its owner run its config once more"
            ) from None
        except ValidationError:
            raise InputError(f"{results / RECORD} is damaged; ask for another copy") from None


def write_recipe(job: TablesJob, results: Path) -> Path:
    """Write it beside the tables and the provenance, and return its record."""
    provenance = Results(results).provenance
    for name in _LOCKS:
        write_bytes(results / "recipe" / name, (workflow_folder() / "envs" / name).read_bytes())
    tables = sorted(path for name in ("tables", "segments") for path in results.glob(f"{name}/[!.]*"))
    lost = [some.lost for some in job.stored.values()][:1]
    recipe = Recipe(
        xiveto=job.version,
        commit=provenance.history[-1].commit,
        packages=json.loads(packages()),
        config=job.config.model_dump(mode="json", exclude={"cluster"}),
        inputs=_copy_inputs(sorted(set(_small_inputs(job, provenance))), results / INPUTS),
        strain=list(_strain(job, Checksums(results))),
        missing={name: causes.get("missing file", []) for some in lost for name, causes in some.items()},
        tables={path.relative_to(results).as_posix(): sha256_of(path) for path in tables},
    )
    write_bytes(results / RECORD, recipe.model_dump_json(indent=1).encode())
    return results / RECORD


def _small_inputs(job: TablesJob, provenance: Provenance) -> Iterator[str]:
    config = job.config
    yield from provenance.other_files
    # A trigger that has no data is in no job, but its sky map is still looked for.
    listed = targets(config.triggers, config.trigger_defaults, config.trigger_columns).targets
    yield from (target.direction.skymap for target in listed if target.direction.skymap)
    for section in (config.injections, config.safety, config.reconstructions):
        yield from (file for entry in section.values() for file in entry.waveform.files())
    patterns = (pattern for some in getattr(config.data, "files", {}).values() for pattern in some)
    yield from (path for pattern in patterns for path in matching(pattern) if path.endswith(SUFFIXES))


def _copy_inputs(paths: list[str], folder: Path) -> dict[str, Copy]:
    """Copy files as they lie among each other, since some name others by a relative path."""
    plain = {path: Path(os.path.normpath(path)) for path in paths}
    # A package keeps its own folder, by which it is imported.
    parents = [path.parent for path in plain.values()]
    root = Path(os.path.commonpath(parents) if parents else "/")
    while (root / "__init__.py").exists() and root != root.parent:
        root = root.parent
    copies = {path: Copy(place=str(plain[path].relative_to(root)), sha256=sha256_of(path)) for path in paths}
    for path, copy in copies.items():
        if not (target := folder / copy.place).is_file() or sha256_of(target) != copy.sha256:
            with replacing(target) as temporary:
                shutil.copyfile(path, temporary)
    kept = {(folder / copy.place).resolve() for copy in copies.values()} | {Path(p).resolve() for p in paths}
    for stale in [path for path in folder.rglob("*") if path.is_file() and path.resolve() not in kept]:
        stale.unlink()
    return copies


def _strain(job: TablesJob, checksums: Checksums) -> Iterator[Strain]:
    forms = [form for some in job.stored.values() for form in some.forms]
    for detector, files in job.files.items():
        stored = segments(
            (chunk.first * form.grid.hop, (chunk.stop + 1) * form.grid.hop)
            for form in forms
            for chunk in form.chunks.get(detector, ())
        )
        stretches: dict[str, list[StrainFile]] = {}
        for file in files:
            stretches.setdefault(file.path, []).append(file)
        for path, held in stretches.items():
            start, end, there = held[0].start, max(file.end for file in held), Path(path).is_file()
            # Work of an earlier release came without checksums. Files far from all work are left unread.
            is_due = there and stored.intersects(segments([(start, end)]))
            yield Strain(
                detector=detector,
                path=path,
                url=held[0].url,
                start=start,
                end=end,
                size=Path(path).stat().st_size if there else None,
                sha256=checksums.of(held[0]) if is_due else checksums.known(held[0]),
            )
