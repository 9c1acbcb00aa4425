"""Fetch a file once: retried, resumed, and never half-written."""

import contextlib
import fcntl
import os
import time
from collections.abc import Callable
from pathlib import Path

import requests

from xiveto.errors import InputError

ATTEMPTS = 6
PAUSE = 1.0  # seconds before the second attempt; doubles each time
_WORTH_RETRYING = (408, 416, 429)


def download(url: str, path: Path, check: Callable[[str], object]) -> None:
    """Make sure that `path` holds the file; `check` raises `InputError` for a bad one."""
    if path.exists():
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".part")
    with path.with_name(f".{path.name}.lock").open("w") as lock:
        # Runs may share a cache. Some cluster file systems have no locks; `check` still guards.
        with contextlib.suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        for attempt in range(ATTEMPTS):
            if path.exists():
                return
            time.sleep(PAUSE * (2**attempt // 2))
            try:
                _resume(url, partial)
                check(str(partial))
            except InputError:
                partial.unlink()
                cause = "the server's reply is no readable strain file"
            except requests.RequestException as error:
                status = None if error.response is None else error.response.status_code
                cause = f"HTTP {status}" if status else type(error).__name__
                if status and status < 500 and status not in _WORTH_RETRYING:
                    break
            else:
                partial.replace(path)
                return
    raise InputError(f"{url}: the download failed ({cause}); run again to resume it")


def _resume(url: str, partial: Path) -> None:
    have = partial.stat().st_size if partial.exists() else 0
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with requests.get(url, headers=headers, stream=True, timeout=60) as reply:
        if reply.status_code == requests.codes.range_not_satisfiable:
            partial.unlink(missing_ok=True)
        reply.raise_for_status()
        with partial.open("ab" if reply.status_code == requests.codes.partial_content else "wb") as file:
            for block in reply.iter_content(2**16):
                file.write(block)
            file.flush()
            os.fsync(file.fileno())
