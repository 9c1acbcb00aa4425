"""Download one strain file into the cache. This runs on the submit host, which has the network."""

from pathlib import Path

from xiveto.io import store
from xiveto.io.strain import StrainFile, hdf5
from xiveto.jobs.strain import FetchJob


def ensure(file: StrainFile, detector: str) -> None:
    """Download a file if it has a URL and is not in the cache."""
    if file.url and not Path(file.path).exists():
        from xiveto.io.download import download

        download(file.url, Path(file.path), lambda path: hdf5.describe(path, detector, None))


def run(job: FetchJob) -> None:
    """Download, and leave a receipt: Snakemake deletes outputs, and the cache must outlive a run."""
    ensure(job.file, job.detector)
    with store.creating(job.path, job.identity):
        pass
