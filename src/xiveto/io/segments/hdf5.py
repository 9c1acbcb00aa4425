"""Segments in HDF5, as gwpy writes a SegmentList, a DataQualityFlag or a DataQualityDict."""

import io
from typing import Any

from xiveto.errors import InputError
from xiveto.io.segments.lists import SegmentList
from xiveto.io.segments.times import Entry, checked


def read(path: str, content: bytes) -> list[SegmentList]:
    """Return the lists in a file's content."""
    import h5py
    from gwpy import segments as gwpy

    found: list[tuple[str, Any]] = []

    def visit(place: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or "start_time" not in (item.dtype.names or ()):
            return
        name = place.rpartition("/")[2]
        if name == "active":
            name = item.parent.attrs.get("name", item.parent.name.rpartition("/")[2])
        elif name in ("known", "valid"):
            return
        spans = gwpy.SegmentList.read(item, format="hdf5", gpstype=float)
        found.append((name.decode() if isinstance(name, bytes) else str(name), spans))

    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            file.visititems(visit)
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not a readable HDF5 segment file ({error})") from None
    if not found:
        raise InputError(f"{path}: this HDF5 file holds no SegmentList or DataQualityFlag of gwpy's")
    return [
        SegmentList.named(name, checked([Entry(f"{path}, {name}", start, end) for start, end in spans]))
        for name, spans in found
    ]
