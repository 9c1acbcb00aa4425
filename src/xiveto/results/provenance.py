"""Record what a run was made from."""

import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from xiveto._version import FORMAT_VERSION
from xiveto.config import Config
from xiveto.engines import ENGINES
from xiveto.io.atomic import write_bytes
from xiveto.jobs.base import Job
from xiveto.plan.record import TablesJob
from xiveto.results.history import Entry, history_notes, with_this_run
from xiveto.sources.base import content_stamp


class Provenance(BaseModel):
    """The content of provenance.json; `strain_files` go by detector, and `other_files` by path."""

    format_version: int
    xiveto: str
    data: str
    notes: list[str] = []
    stage_revisions: dict[str, int]
    python: str
    packages: dict[str, str]
    config: Config
    strain_files: dict[str, list[dict[str, str]]]
    other_files: dict[str, dict[str, str]]
    history: list[Entry] = []


def _small_inputs(value: Any, key: str = "") -> set[str]:
    """Return the lists, curves, waveforms, sky maps and tables that a config names."""
    if isinstance(value, dict):
        return {
            p for name, item in value.items() for p in _small_inputs(item, key if key == "noise" else name)
        }
    if isinstance(value, list):
        return {path for item in value for path in _small_inputs(item, key)}
    is_file = (
        key in ("file", "path", "noise", "skymap", "triggers")
        and isinstance(value, str)
        and Path(value).is_absolute()
    )
    return {value} if is_file else set()


def write_provenance(job: TablesJob, notes: list[str], earlier: list[Entry], folder: Path) -> list[Path]:
    """Write the resolved config, which runs as it is, and the provenance; return both."""
    config, provenance = folder / "config.yaml", folder / "provenance.json"
    resolved = job.config.model_dump(mode="json", exclude={"cluster"})
    write_bytes(config, yaml.safe_dump(resolved, allow_unicode=True, default_flow_style=None).encode())
    directions = (search.search.direction for scope in job.scopes for search in scope.searches)
    skymaps = {direction.skymap for direction in directions if direction.skymap}
    history = with_this_run(earlier, folder, resolved, job.version)
    described = (distribution.metadata for distribution in metadata.distributions())
    record = Provenance.model_construct(
        history=history,
        format_version=FORMAT_VERSION,
        xiveto=job.version,
        data=job.config.provenance,
        notes=[*history_notes(history), *notes],
        stage_revisions={kind.stage: kind.revision for kind in Job.kinds.values()}
        | {kind.__name__: kind.revision for kind in ENGINES},
        python=platform.python_version(),
        packages=dict(sorted((m["Name"].lower(), m["Version"]) for m in described if m["Name"])),
        config=job.config,
        strain_files={
            detector: [{"path": file.url or file.path, "size:mtime_ns": file.stamp} for file in files]
            for detector, files in job.files.items()
        },
        other_files={
            path: {"sha256": content_stamp(path)} for path in sorted(_small_inputs(resolved) | skymaps)
        },
    )
    dumped = record.model_dump(mode="json", exclude={"config": {"cluster"}})
    write_bytes(provenance, json.dumps(dumped, indent=1).encode())
    return [config, provenance]
