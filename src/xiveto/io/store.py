"""A job's stored result: HDF5 that carries a format version and the job's settings."""

import contextlib
import functools
import io
import json
import platform
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any, TypeAlias

import h5py
import numpy as np

from xiveto._version import FORMAT_VERSION, __version__
from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.io.hdf5 import open_hdf5

Group: TypeAlias = Any  # h5py.Group, which has no type hints
_NUMERICAL = "numpy", "scipy", "numba", "lalsuite", "gwpy", "astropy", "lightgbm"


@functools.cache
def packages() -> str:
    """Return, as JSON, the versions of Python and of the packages that can change a number."""
    versions = {"python": platform.python_version()}
    for name in _NUMERICAL:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return json.dumps(versions)


@contextlib.contextmanager
def creating(path: str | Path, settings: str) -> Iterator[Group]:
    """Yield a new file, which appears at `path` only once it is complete; `settings` are JSON."""
    # Built in memory: HDF5 reports a full disk late or not at all, and locks badly on NFS.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, xiveto_version=__version__, packages=packages())
        file.create_dataset("settings", data=settings, track_times=False)
        yield file
    write_bytes(Path(path), buffer.getbuffer())


@contextlib.contextmanager
def opening(path: str | Path) -> Iterator[Group]:
    """Yield a stored result."""
    try:
        with open_hdf5(path) as file:
            version = file.attrs.get("format_version")
            if version != FORMAT_VERSION:
                ours = f"this xiveto reads {FORMAT_VERSION}"
                raise InputError(f"{path}: format version {version}, but {ours}; upgrade xiveto")
            yield file
    except OSError as error:
        # What HDF5 says of a file's content has no number. Any other fault may be another file's.
        if not error.errno:
            raise InputError(f"{path}: this stored result is damaged; delete it and run again") from None
        if error.filename != str(path):
            raise
        gone = isinstance(error, FileNotFoundError) and "this stored work is gone; run the config again"
        raise InputError(f"{path}: {gone or error.strerror}") from None


def put(group: Group, **arrays: Any) -> None:
    """Store arrays by name."""
    for name, array in arrays.items():
        group.create_dataset(name, data=np.asarray(array), track_times=False)


def put_json(group: Group, name: str, value: Any) -> None:
    """Store a value as JSON text."""
    group.create_dataset(name, data=json.dumps(value, sort_keys=True), track_times=False)


def get_json(group: Group, name: str) -> Any:
    """Return a value that `put_json` stored."""
    return json.loads(group[name][()])
