"""Strain files. A new format is a module with `describe` and `read`, named in `format_of`."""

import os
import re
from pathlib import Path
from types import ModuleType

from xiveto.errors import InputError
from xiveto.io.strain import gwf, hdf5, plain
from xiveto.io.strain.base import StrainFile

__all__ = ["StrainFile", "format_of", "gwf", "hdf5", "is_present"]
_GUARDED = re.compile(r"/osdf/|/cvmfs/[^/]*(igwn|ligo)[^/]*/")


def _unreadable(path: str, error: OSError) -> InputError:
    needs_token = isinstance(error, PermissionError) and _GUARDED.match(os.path.realpath(path))
    advice = "; it needs a token with a scope such as read:/ligo: get one with htgettoken, and for "
    advice += "HTCondor's jobs set cluster.token"
    return InputError(f"{path}: {error.strerror}{advice if needs_token else ''}")


def is_present(path: str) -> bool:
    """Tell whether a file exists. One that may not be read is refused, since it is no gap in the data."""
    try:
        Path(path).open("rb").close()
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise _unreadable(path, error) from None
    return True


def format_of(path: str) -> ModuleType:
    """Return the module that reads a file, judging by its first bytes."""
    try:
        with Path(path).open("rb") as file:
            magic = file.read(4)
    except OSError as error:
        raise _unreadable(path, error) from None
    if not magic:
        raise InputError(f"{path}: the file is empty")
    return {b"\x89HDF": hdf5, b"IGWD": gwf}.get(magic, plain)
