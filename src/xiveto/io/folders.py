"""The folders of a run: the working folder, which it holds alone, the caches, and the workflow's own."""

import contextlib
import fcntl
import os
import re
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from xiveto.errors import InputError

STATE = ".state"  # in results/: what belongs to one folder, even if others share its stored work
_LOCK, _READERS = Path(".snakemake/xiveto.lock"), Path(".snakemake/xiveto.readers")


def sign_lock(descriptor: int) -> None:
    """Add this process to those that a held lock names."""
    with contextlib.suppress(OSError):
        os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()}\n".encode())


def _may_live(holder: str) -> bool:
    _, number, _, host = holder.split(" ", 3)
    try:
        if host == socket.gethostname():
            os.kill(int(number), 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True


def _taken(lock: IO[str]) -> InputError:
    lock.seek(0)
    holders = filter(_may_live, re.findall(r"^process \d+ on .*", lock.read(), re.MULTILINE))
    return InputError(
        f"another run is at work in this folder ({next(holders, 'just starting or ending')}); "
        "wait for it, or use another folder"
    )


@contextlib.contextmanager
def claim_folder() -> Iterator[int]:
    """Yield a file descriptor that holds the folder until all who share it have closed it or died."""
    _LOCK.parent.mkdir(exist_ok=True)
    with _LOCK.open("a+", encoding="utf-8") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _taken(lock) from None
        except OSError:
            pass  # Some cluster file systems have no locks; Snakemake's own lock still guards.
        lock.truncate(0)
        sign_lock(lock.fileno())
        yield lock.fileno()


def keep_work_while_alive() -> None:
    """Keep `sole_use_of_work` from being granted until this process ends; wait while it is."""
    _READERS.parent.mkdir(exist_ok=True)
    descriptor = os.open(_READERS, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
    with contextlib.suppress(OSError):
        fcntl.flock(descriptor, fcntl.LOCK_SH)
    sign_lock(descriptor)


@contextlib.contextmanager
def sole_use_of_work() -> Iterator[None]:
    """Hold the folder against xiveto's runs, and against those of plain Snakemake."""
    with claim_folder(), _READERS.open("a+", encoding="utf-8") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _taken(lock) from None
        except OSError:
            if any(Path(".snakemake/locks").glob("*")):
                raise InputError(
                    "Snakemake has locked this folder; if no run is using it, free it with: "
                    "xiveto run CONFIG --unlock"
                ) from None
        lock.truncate(0)
        yield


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


def workflow_folder() -> Path:
    """Return the folder with the Snakefile: the checkout, or the copy that a wheel carries."""
    package = Path(__file__).parents[1]
    checkout = package.parent.parent
    in_checkout = package.parent.name == "src" and (checkout / "Snakefile").exists()
    return checkout if in_checkout else package / "_workflow"
