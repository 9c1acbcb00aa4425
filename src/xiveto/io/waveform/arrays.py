"""Waveforms as named arrays, in HDF5 or MATLAB files."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from xiveto.io.hdf5 import open_hdf5
from xiveto.io.rows import NUMBER
from xiveto.io.strain.base import sample_rate
from xiveto.io.waveform.contents import Contents, Quantity, meaning_of, seconds_in
from xiveto.science.simulation.waveforms.samples import Samples, check_length, real_series


def read_matlab(path: str) -> Contents:
    """Read a file of MATLAB 7.2 or before; later ones are HDF5."""
    from scipy.io.matlab import MatReadError, loadmat, whosmat

    try:
        for name, shape, _ in whosmat(path):
            if meaning_of(name)[0]:
                check_length(math.prod(shape))
        variables = loadmat(path)
    except (MatReadError, IndexError, NotImplementedError) as error:
        raise ValueError(f"cannot be read ({error})") from None
    return _contents(variables)


def read_hdf5(path: str, group: str | None) -> Contents:
    """Read the group that has h₊, with the attributes of that, of its parents and of h₊ itself."""
    import h5py

    with open_hdf5(path) as file:
        names = list(file)
        file.visit(names.append)
        parts = (name.rpartition("/") for name in names)
        pluses = {parent: f"{parent}/{name}" for parent, _, name in parts if meaning_of(name)[0] == "plus"}
        if not pluses:
            raise ValueError("expected hp and hc")
        chosen = next(iter(pluses)) if len(pluses) == 1 and not group else (group or "").strip("/")
        if chosen not in pluses:
            listing = ", ".join(name or "/" for name in list(pluses)[:20])
            raise ValueError(f"has waveforms in {listing}; set the waveform's group to one")
        variables: dict[str, Any] = {}
        for depth in range(len(steps := pluses[chosen].split("/")) + 1):
            variables.update(file["/" + "/".join(steps[:depth])].attrs)
        return _contents(
            variables | {k: v for k, v in file[f"/{chosen}"].items() if isinstance(v, h5py.Dataset)}
        )


def _contents(variables: Mapping[str, Any]) -> Contents:
    names = {meaning_of(name)[0]: name for name in variables}
    if not {"plus", "cross"} <= names.keys():
        raise ValueError("expected hp and hc")

    def series(meaning: str) -> Any:
        check_length(np.size(variables[names[meaning]]))
        return real_series(names[meaning], variables[names[meaning]])

    samples, unit = Samples(series("plus"), series("cross")), 1.0
    # Beside a rate or a step, a single time is that of the start.
    if "time" in names and (np.size(variables[names["time"]]) > 1 or not {"rate", "step"} & names.keys()):
        unit = seconds_in(_unit(variables, names["time"], "xunit", "time_unit"))
        samples = samples._replace(times=series("time") * unit)
    elif "rate" in names and len(rates := series("rate")):
        samples = samples._replace(rate=rates[0])
    elif "step" in names and (steps := series("step")).any():
        unit = seconds_in(_unit(variables, names["step"], "xunit", "time_unit"))
        samples = samples._replace(rate=sample_rate(steps[0] * unit))
    return Contents(samples, [_distance(variables, names["distance"])] if "distance" in names else [], unit)


def _distance(variables: Mapping[str, Any], name: str) -> Quantity:
    if not (match := re.fullmatch(rf"({NUMBER.pattern})\s*(\w*)", text := _text(variables[name]))):
        raise ValueError(f"its {name}, {text[:40]!r}, is no distance")
    return Quantity(float(match[1]), match[2] or _unit(variables, name))


def _unit(variables: Mapping[str, Any], name: str, *others: str) -> str:
    """Find a variable's unit: in its name, its attributes, a variable named after it, or some others."""
    own = {f"{name}_{key}": value for key, value in getattr(variables[name], "attrs", {}).items()}
    labels = {key.lower().removesuffix("s"): value for key, value in {**variables, **own}.items()}
    stated = (_text(labels[key]) for key in (f"{name.lower()}_unit", *others) if key in labels)
    return meaning_of(name)[1] or next(stated, "")


def _text(value: Any) -> str:
    item = np.ravel(value)[0] if np.size(value) == 1 else ""
    return (item.decode() if isinstance(item, bytes) else str(item)).strip()
