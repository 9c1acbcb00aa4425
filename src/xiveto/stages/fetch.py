"""Download one strain file into the cache. This runs on the submit host, which has the network."""

from xiveto.io import store
from xiveto.jobs.strain import FetchJob
from xiveto.pipeline.reading import ensure


def run(job: FetchJob) -> None:
    """Download, and leave a receipt: Snakemake deletes outputs, and the cache must outlive a run."""
    ensure(job.file, job.detector)
    with store.creating(job.path, job.identity):
        pass
