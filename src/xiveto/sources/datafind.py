"""Frames on a collaboration cluster, found through a GWDataFind server."""

import math
from typing import Literal

from pydantic import Field

from xiveto.errors import InputError
from xiveto.io.strain.base import span_in_name
from xiveto.io.strain.cache import local_path
from xiveto.io.values import Time, for_detector
from xiveto.sources.base import DataSource, Inventory
from xiveto.sources.files import Channels, take_stock


class Datafind(DataSource):
    """Without `host`, the server is the one that GWDATAFIND_SERVER names."""

    source: Literal["datafind"] = "datafind"
    start: Time
    end: Time
    frametypes: Channels
    channels: Channels = Field(default_factory=dict)
    host: str | None = None

    def inventory(self, detector: str) -> Inventory:
        """Ask for a detector's frames."""
        import gwdatafind

        frametype = for_detector(self.frametypes, detector)
        if frametype is None:
            raise InputError(f"data.frametypes: nothing is given for {detector}; add its frame type")
        span = math.floor(self.start), math.ceil(self.end)
        try:
            urls = gwdatafind.find_urls(
                detector[0], frametype, *span, on_gaps="ignore", host=self.host, timeout=120
            )
        except Exception as error:  # noqa: BLE001 - the client passes on whatever went wrong
            raise InputError(
                f"data.host: the datafind query for {frametype} failed ({type(error).__name__}: {error})"
            ) from None
        if not urls:
            raise InputError(
                f"data.frametypes: the server has no {frametype} frames between data.start and data.end"
            )
        listed = [(path, span_in_name(path)) for path in map(local_path, urls)]
        return take_stock(listed, detector, for_detector(self.channels, detector), self.window())
