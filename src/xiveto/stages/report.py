"""Draw the figures, and write the page and the summary for the terminal."""

from pathlib import Path

from xiveto.io.receipts import leave_receipt
from xiveto.jobs.base import RESULTS
from xiveto.plan.record import ReportJob
from xiveto.results.exhibits import exhibits
from xiveto.results.page import write_report
from xiveto.results.reading import Results


def run(job: ReportJob) -> None:
    """Write the files, and a receipt for them."""
    results = Results(Path(RESULTS))
    leave_receipt(job.path, job.identity, write_report(results, exhibits(job, results)))
