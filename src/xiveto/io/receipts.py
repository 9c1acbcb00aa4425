"""Tie files with fixed names, such as the tables, to the job that wrote them."""

from collections.abc import Iterable
from pathlib import Path

from xiveto.errors import InputError
from xiveto.io import store
from xiveto.io.checksums import sha256_of
from xiveto.io.sharing import other_uses


def _fingerprint(path: Path) -> str | None:
    return sha256_of(path) if path.is_file() else None


def _is_shared(receipt: Path) -> bool:
    return bool(other_uses(receipt.parents[2]))


def leave_receipt(output: str, settings: str, written: Iterable[Path]) -> None:
    """Store a job's settings, and a digest of each file that it wrote, as its result.

    Other receipts of its stage go, as their files are overwritten; unless they may be another folder's.
    """
    for other in () if _is_shared(Path(output)) else Path(output).parent.parent.glob("*/*.h5"):
        other.unlink()
    with store.creating(output, settings) as file:
        store.put_json(file, "written", {str(path): _fingerprint(path) for path in written})


def _written(receipt: Path) -> dict[str, str | None]:
    try:
        with store.opening(receipt) as file:
            return dict(store.get_json(file, "written"))
    except (InputError, KeyError):  # the first release did not list its files
        return {}


def holds(receipt: Path) -> bool:
    """Tell whether a receipt is there, and its files are as its job left them."""
    written = _written(receipt)
    return bool(written) and all(_fingerprint(Path(path)) == digest for path, digest in written.items())


def revoke_if_changed(receipt: Path) -> None:
    """Remove a receipt that no longer holds, unless it may be another folder's."""
    if receipt.exists() and not holds(receipt) and not _is_shared(receipt):
        receipt.unlink(missing_ok=True)


def receipt_of_tables(results: Path) -> Path | None:
    """Return that of a results folder, whose stored work may hold those of other folders too."""
    receipts = sorted(results.glob("work/tables/*/*.h5"), key=lambda path: -path.stat().st_mtime)
    config = _fingerprint(results / "config.yaml")
    own = (receipt for receipt in receipts if config in _written(receipt).values())
    return next(own, receipts[0] if len(receipts) == 1 else None)
