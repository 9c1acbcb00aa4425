"""Checksums of strain files. Each is made once, by the first job that reads its file, and then looked up."""

import hashlib
import os
from pathlib import Path

from xiveto.io.atomic import write_bytes
from xiveto.io.folders import STATE
from xiveto.io.moves import Places
from xiveto.io.strain import StrainFile


def sha256_of(path: str | Path) -> str:
    """Return the checksum of a file."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Checksums:
    """Those that a results folder keeps."""

    def __init__(self, results: Path) -> None:
        self._folder, self._places = results / STATE / "checksums", Places.of(results)

    def _record(self, file: StrainFile) -> Path:
        name = hashlib.sha256(os.fsencode(f"{self._places.first_name(file.path)} {file.stamp}")).hexdigest()
        return self._folder / name[:2] / name[:20]

    def known(self, file: StrainFile) -> str | None:
        """Return a file's checksum, if it has been made."""
        return self._record(file).read_text("ascii") if self._record(file).exists() else None

    def of(self, file: StrainFile) -> str:
        """Return it, and read the file if need be."""
        if not (checksum := self.known(file)):
            write_bytes(self._record(file), (checksum := sha256_of(file.path)).encode())
        return checksum
