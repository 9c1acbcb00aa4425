"""Strain files. A new format is a module with `describe` and `read`, named in `format_of`."""

from pathlib import Path
from types import ModuleType

from xiveto.errors import InputError
from xiveto.io.strain import gwf, hdf5, plain
from xiveto.io.strain.base import StrainFile

__all__ = ["StrainFile", "format_of", "gwf", "hdf5"]


def format_of(path: str) -> ModuleType:
    """Return the module that reads a file, judging by its first bytes."""
    try:
        with Path(path).open("rb") as file:
            magic = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not magic:
        raise InputError(f"{path}: the file is empty")
    return {b"\x89HDF": hdf5, b"IGWD": gwf}.get(magic, plain)
