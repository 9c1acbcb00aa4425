"""Record what a run was made from."""

import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from xiveto._version import FORMAT_VERSION
from xiveto.io.atomic import write_bytes
from xiveto.plan.jobs import REVISIONS, Spec
from xiveto.sources.base import content_stamp


def _small_inputs(value: Any, key: str = "") -> set[str]:
    """Return the segment, notch, ASD and waveform files that a config names."""
    if isinstance(value, dict):
        return {
            path
            for name, item in value.items()
            for path in _small_inputs(item, key if key == "noise" else name)
        }
    if isinstance(value, list):
        return {path for item in value for path in _small_inputs(item, key)}
    return (
        {value}
        if key in ("file", "path", "noise") and isinstance(value, str) and Path(value).is_absolute()
        else set()
    )


def write_provenance(spec: Spec, notes: list[str], folder: Path) -> list[Path]:
    """Write the resolved config, which runs as it is, and the notes, versions and inputs; return both."""
    config, provenance = folder / "config.yaml", folder / "provenance.json"
    text = yaml.safe_dump(spec["config"], allow_unicode=True, default_flow_style=None)
    write_bytes(config, text.encode())
    record = {
        "format_version": FORMAT_VERSION,
        "xiveto": spec["version"],
        "data": spec["data"],
        "notes": notes,
        "stage_revisions": REVISIONS,
        "python": platform.python_version(),
        "packages": dict(
            sorted((item.name.lower(), item.version) for item in metadata.distributions() if item.name)
        ),
        "config": spec["config"],
        "strain_files": {
            detector: [{"path": path, "size:mtime_ns": stamp} for path, stamp in files]
            for detector, files in spec["files"].items()
        },
        "other_files": {
            path: {"sha256": content_stamp(path)} for path in sorted(_small_inputs(spec["config"]))
        },
    }
    write_bytes(provenance, json.dumps(record, indent=1).encode())
    return [config, provenance]
