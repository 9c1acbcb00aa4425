"""A few numbers for each field of some stored results, which follow its size, its signs and its order."""

from collections import defaultdict

import h5py
import numpy as np

_SURE = 7  # the SNR from which another CPU's rounding leaves a track as it is


def fields_of(path):
    """Yield the name and the values of each array, and of each column of a table of tracks."""
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        for name in names:
            if isinstance(item := file[name], h5py.Dataset) and item.dtype.kind != "O":
                values = np.asarray(item[()])
                if values.dtype.names:
                    tracks = values["track"] if "track" in values.dtype.names else values
                    yield from _columns(
                        name, values[tracks["snr"] > _SURE] if "snr" in tracks.dtype.names else values
                    )
                elif name.startswith("loudest/"):
                    yield name, values[values > _SURE]
                elif "variants" not in name:
                    yield name, values


def _columns(name, table):
    for field in table.dtype.names:
        if table[field].dtype.names:
            yield from _columns(f"{name}/{field}", table[field])
        elif table[field].dtype.kind != "S":
            yield f"{name}/{field}", table[field]


def print_of(values):
    """Return the logarithm of their size, and two sums over them with uneven weights, in that unit."""
    values = np.nan_to_num(np.ravel(values).astype(complex), posinf=0, neginf=0)
    values = values.real + 2 * values.imag
    # GPS times, and the numbers of columns, differ only in their last digits.
    values = np.where(np.abs(values) > 1e8, values % 1000, values)
    if not values.any():
        return np.zeros(3)
    size, along = np.sqrt(np.mean(values**2)), np.arange(len(values))
    pattern = np.random.default_rng(0).standard_normal(len(values)) @ values / np.sqrt(len(values))
    return np.array([np.log(size), values @ (1 + along) / len(values) ** 2 / size, pattern / size])


def fingerprints(paths):
    """Return those of each field, by the last part of its name; other parts and the files are added up."""
    sums = defaultdict(lambda: np.zeros(3))
    for path in paths:
        for name, values in fields_of(path):
            parts = [part for part in name.split("/") if part.isidentifier()] or [name]
            sums[parts[-1]] += print_of(values) * (1 + sum(name.encode()) % 7 / 7)
    return {name: np.round(total, 6).tolist() for name, total in sorted(sums.items())}
