"""Tie files with fixed names, such as the tables, to the job that wrote them."""

from pathlib import Path

from xiveto.io import store
from xiveto.plan.jobs import Spec


def leave_receipt(output: Path, spec: Spec) -> None:
    """Store a job's settings as its result. Other receipts of its stage go: their files are overwritten."""
    for other in output.parent.parent.glob("*/*.h5"):
        other.unlink()
    with store.creating(output, spec):
        pass
