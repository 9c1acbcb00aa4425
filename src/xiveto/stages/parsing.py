"""Turn the JSON of a job's spec back into settings."""

import functools
from typing import Any, get_args

from xiveto.io.waveform import Tabulated
from xiveto.plan.jobs import Spec
from xiveto.science.clustering import AnyClustering, Clustering
from xiveto.science.flags import AnyFlag, Flag
from xiveto.science.simulation.waveforms import AnyModel, Waveform


@functools.cache
def _kinds(union: Any, tag: str) -> dict[str, Any]:
    return {name: kind for kind in get_args(union) for name in get_args(kind.model_fields[tag].annotation)}


def flag(spec: Spec) -> Flag:
    """Return a flag."""
    return _kinds(AnyFlag, "method")[spec["method"]](**spec)  # type: ignore[no-any-return]


def clustering(spec: Spec) -> Clustering:
    """Return a clustering method."""
    return _kinds(AnyClustering, "method")[spec["method"]](**spec)  # type: ignore[no-any-return]


def waveform(signal: Spec) -> Waveform:
    """Generate the waveform that `plan.signals.checked_signal` described."""
    model = signal["model"]
    return _kinds(AnyModel | Tabulated, "model")[model["model"]](**model).generate()  # type: ignore[no-any-return]
