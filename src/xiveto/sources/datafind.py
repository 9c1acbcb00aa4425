"""Frames on a collaboration cluster, found through a GWDataFind server."""

import contextlib
import math
import os
from pathlib import Path
from typing import Literal
from urllib.parse import unquote, urlparse

from pydantic import Field

from xiveto.errors import InputError
from xiveto.io.segments import Segments, segments
from xiveto.io.strain import is_present
from xiveto.io.strain.base import span_in_name
from xiveto.io.strain.cache import local_path
from xiveto.io.values import for_detector
from xiveto.sources.base import DataSource, Inventory
from xiveto.sources.files import Channels, take_stock
from xiveto.sources.state import StateKey

# Where sites mount the Open Science Data Federation: whole, or one namespace in each CVMFS repository.
MOUNTS = (
    "/osdf",
    "/cvmfs/gwosc.osgstorage.org",
    *(f"/cvmfs/{name}.storage.igwn.org" for name in ("ligo", "virgo", "kagra", "shared")),
)


class Datafind(DataSource):
    """Without `host`, the server is the one that GWDATAFIND_SERVER names."""

    source: Literal["datafind"] = "datafind"
    frametypes: Channels
    channels: Channels = Field(default_factory=dict)
    state: StateKey
    host: str | None = None

    def inventory(self, detector: str, near: Segments | None = None) -> Inventory:
        """Ask for a detector's frames."""
        frametype = for_detector(self.frametypes, detector)
        if frametype is None:
            raise InputError(f"data.frametypes: nothing is given for {detector}; add its frame type")
        window = self.window(near)
        paths = [local_path(url) for url in self._urls(detector, frametype, "file", window)]
        here = _time_of([path for path in paths if is_present(path)])
        remote = []
        if window - here:
            # A server that knows no such URLs must not stop a search of the frames that are here.
            with contextlib.suppress(*([InputError] if paths else [])):
                remote = self._urls(detector, frametype, "osdf", window)
        mounts = [mount for mount in MOUNTS if os.access(mount, os.X_OK)] if remote else []
        found = {url: _mounted(url, mounts) for url in remote if _time_of([url]) - here}
        mounted = [path for path in found.values() if path]
        # A server gives each frame's path too, even on a cluster that has it only through a mount.
        names = {Path(url).name for url in found}
        paths = [path for path in paths if Path(path).name not in names] + mounted
        unmounted = [url for url, path in found.items() if not path]
        if unmounted and not paths:
            raise InputError(
                f"data.frametypes: the {len(unmounted)} {frametype} frames are offered only as osdf:// URLs, "
                "which neither /osdf nor /cvmfs holds here; copy them and use source: files "
                f"(the first: pelican object get {unmounted[0]} .)"
            )
        if not paths:
            raise InputError(
                f"data.frametypes: the server has no {frametype} frames between data.start and data.end"
            )
        listed = [(path, span_in_name(path)) for path in paths]
        channel = for_detector(self.channels, detector)
        inventory = take_stock(listed, detector, channel, window, self.state)
        if unmounted:
            inventory.absent["offered only as osdf://"] = _time_of(unmounted) - inventory.present
        return inventory

    def _urls(self, detector: str, frametype: str, scheme: str, window: Segments) -> list[str]:
        import gwdatafind

        span = math.floor(window[0][0]), math.ceil(window[-1][1])
        options = {"urltype": scheme, "on_gaps": "ignore", "host": self.host, "timeout": 120}
        try:
            return list(gwdatafind.find_urls(detector[0], frametype, *span, **options))
        except Exception as error:  # noqa: BLE001 - the client passes on whatever went wrong
            raise InputError(
                f"data.host: the datafind query for {frametype} failed ({type(error).__name__}: {error})"
            ) from None


def _time_of(names: list[str]) -> Segments:
    return segments(span for name in names if (span := span_in_name(name)))


def _mounted(url: str, mounts: list[str]) -> str | None:
    """Return the path at which an osdf:// URL can be read, if there is one."""
    parts = urlparse(url)
    paths = (str(Path(mount, parts.netloc, unquote(parts.path).lstrip("/"))) for mount in mounts)
    return next((path for path in paths if is_present(path)), None)
