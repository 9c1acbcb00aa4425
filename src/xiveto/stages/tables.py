"""Write every table, the flag's segment lists, and the record of the run."""

from pathlib import Path

from xiveto.io.receipts import leave_receipt
from xiveto.jobs.base import RESULTS
from xiveto.plan.record import TablesJob
from xiveto.results.tables import write_tables


def run(job: TablesJob) -> None:
    """Write the files, and a receipt for them."""
    leave_receipt(job.path, job.identity, write_tables(job, Path(RESULTS)))
