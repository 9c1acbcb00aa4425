"""Fetch a file once: retried, resumed, and never half-written."""

import contextlib
import fcntl
import os
import time
from collections.abc import Callable
from pathlib import Path

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from xiveto.errors import InputError

ATTEMPTS = 6
PAUSE = 1.0  # seconds before the second attempt; doubles each time
_LONGEST_PAUSE = 3600  # seconds that a server may ask for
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
        asked = 0.0
        for attempt in range(ATTEMPTS):
            if path.exists():
                return
            time.sleep(max(asked, PAUSE * (2**attempt // 2)))
            asked = 0
            try:
                _resume(url, partial)
                check(str(partial))
            except InputError:
                partial.unlink()
                cause = "the server's reply is no readable strain file"
            except requests.RequestException as error:
                status = None if error.response is None else error.response.status_code
                cause = f"HTTP {status}" if status else type(error).__name__
                if (asked := _pause_asked(error.response)) > _LONGEST_PAUSE:
                    cause += ", and the server asks for a pause of over an hour"
                    break
                if status and status < 500 and status not in _WORTH_RETRYING:
                    break
            else:
                partial.replace(path)
                return
    raise InputError(f"{url}: the download failed ({cause}); run again to resume it")


def _pause_asked(reply: requests.Response | None) -> float:
    """Return the seconds in a reply's Retry-After, which may be a date."""
    try:
        return 0 if reply is None else Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
    except InvalidHeader:
        return 0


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
