"""Open an HDF5 file for reading, whoever else has it open."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any


@contextlib.contextmanager
def open_hdf5(path: str | Path) -> Iterator[Any]:
    """Yield the file. It is not locked, since locks work badly on shared file systems."""
    import h5py

    with contextlib.ExitStack() as stack:
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError:
            # HDF5 refuses a file that this process holds with other flags, but cannot tell a stream's file.
            file = h5py.File(stack.enter_context(open(os.fspath(path), "rb")), "r")  # noqa: PTH123 - errors keep the name as given
        yield stack.enter_context(file)
