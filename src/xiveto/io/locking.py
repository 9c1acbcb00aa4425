"""One run at a time in a working folder."""

import contextlib
import fcntl
import os
import socket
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
