"""The folders that a run writes in: the working folder, which it holds alone, and the caches."""

import contextlib
import fcntl
import os
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

from xiveto.errors import InputError

_LOCK = Path(".snakemake/xiveto.lock")


@contextlib.contextmanager
def claim_folder() -> Iterator[int]:
    """Yield a file descriptor that holds the folder until all who share it have closed it or died."""
    _LOCK.parent.mkdir(exist_ok=True)
    with _LOCK.open("a+", encoding="utf-8") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            raise InputError(
                f"another run is at work in this folder ({lock.read().strip() or 'just starting'}); "
                "wait for it, or use another folder"
            ) from None
        except OSError:
            pass  # Some cluster file systems have no locks; Snakemake's own lock still guards.
        lock.truncate(0)
        print(f"process {os.getpid()} on {socket.gethostname()}", file=lock, flush=True)
        yield lock.fileno()


def cache_home(*inside: str) -> Path:
    """Return a folder in the user's cache, or in the working folder: a node's home may be read-only."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", *inside)
    try:
        usual = usual.expanduser().absolute()
        usual.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=usual).close()
    except (OSError, RuntimeError):
        return Path(".snakemake/cache", *inside).absolute()
    return usual
