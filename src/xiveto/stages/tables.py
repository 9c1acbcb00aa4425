"""Write every table, the flag's segment lists, the record of the run, and its recipe."""

from pathlib import Path

from xiveto.io.receipts import leave_receipt
from xiveto.jobs.base import RESULTS
from xiveto.plan.record import TablesJob
from xiveto.results.recipe import write_recipe
from xiveto.results.tables import write_tables


def run(job: TablesJob) -> None:
    """Write the files, and a receipt for them."""
    written = write_tables(job, Path(RESULTS))
    leave_receipt(job.path, job.identity, [*written, write_recipe(job, Path(RESULTS))])
