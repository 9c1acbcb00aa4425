"""Find a place for caches: on a cluster, the home folder may be read-only or absent."""

import os
import tempfile
from pathlib import Path


def cache_home(*inside: str) -> Path:
    """Return a folder in the user's cache if it can be written, or else one in the working folder."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", *inside)
    try:
        usual = usual.expanduser().absolute()
        usual.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=usual).close()
    except (OSError, RuntimeError):
        return Path(".snakemake/cache", *inside).absolute()
    return usual
