"""Compile hot loops once per kind of CPU, into a cache outside the installation.

A kernel may call only kernels of its own folder, because the cache notices changes to no other.
Fast-math stays off so that every CPU rounds alike.
"""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core.caching import IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])
_KERNELS: dict[str, Any] = {}


def _cpu_tag() -> str:
    name = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    config: Any = numba.config
    # numba's cache does not tell code that checks bounds from code that does not.
    return f"{name}-{hashlib.sha256(features.encode()).hexdigest()[:8]}" + "-checked" * bool(
        config.BOUNDSCHECK
    )


@functools.cache
def cache_folder() -> Path:
    """Return the first usable folder for this CPU's machine code."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for root in (os.environ.get("NUMBA_CACHE_DIR"), f"{home}/xiveto/numba", ".snakemake/numba"):
        if not root:
            continue
        folder = Path(root, _cpu_tag()).absolute()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(tempfile.mkdtemp(prefix="xiveto-numba-"))


@functools.cache
def _sources_tag(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()[
        :12
    ]


class _FiledByTypes(IndexDataCacheFile):  # type: ignore[misc]
    """Names each file of machine code for its argument types.

    numba numbers them as they come, without a lock, so two jobs could file code under each other's types.
    Here the worst is that an entry of the index is lost, and compiled again.
    """

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:15], 16))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function with numba when it is first called."""
    config: Any = numba.config
    previous, config.CACHE_DIR = (
        config.CACHE_DIR,
        str(cache_folder() / _sources_tag(Path(function.__code__.co_filename).parent)),
    )
    try:
        compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
    finally:
        config.CACHE_DIR = previous
    if not config.DISABLE_JIT:
        compiled._cache._cache_file.__class__ = _FiledByTypes  # noqa: SLF001
    # Kernels that a function makes would share a name.
    if function.__qualname__.isidentifier():
        _KERNELS[f"{function.__module__}.{function.__name__}"] = compiled
    return cast("Function", compiled)


def loaded() -> set[tuple[str, Any]]:
    """Return the name and argument types of each kernel whose machine code this process holds."""
    return {(name, types) for name, compiled in _KERNELS.items() for types in compiled.signatures}


def compiled_before() -> bool:
    """Tell whether the cache holds any of the kernels that are imported."""
    return any(any(Path(compiled.stats.cache_path).glob("*.nbc")) for compiled in _KERNELS.values())


def load(kernels: set[tuple[str, Any]]) -> None:
    """Load those of another process's kernels whose modules are imported here."""
    for name, types in kernels:
        if name in _KERNELS:
            _KERNELS[name].compile(types)


def lean_kernel(function: Function) -> Function:
    """Compile a function that makes no array, and so need not count references to those it is given."""
    return kernel(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    return cast("Function", numba.njit(inline="always", error_model="numpy")(function))
