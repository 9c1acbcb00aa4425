"""Tie files with fixed names, such as the tables, to the job that wrote them."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from xiveto.errors import InputError
from xiveto.io import store


def _fingerprint(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def leave_receipt(output: str, settings: str, written: Iterable[Path]) -> None:
    """Store a job's settings, and a digest of each file that it wrote, as its result.

    Other receipts of its stage go: their files are overwritten.
    """
    for other in Path(output).parent.parent.glob("*/*.h5"):
        other.unlink()
    with store.creating(output, settings) as file:
        store.put_json(file, "written", {str(path): _fingerprint(path) for path in written})


def revoke_if_changed(receipt: Path) -> None:
    """Remove a receipt whose files are no longer as its job left them, so that the job runs again."""
    try:
        with store.opening(receipt) as file:
            written = store.get_json(file, "written")
    except InputError:
        written = None
    if written is None or any(_fingerprint(Path(path)) != digest for path, digest in written.items()):
        receipt.unlink(missing_ok=True)
