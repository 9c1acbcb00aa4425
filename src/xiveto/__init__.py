"""A search for long gravitational-wave transients, with an auto-power glitch flag.

The names in `__all__`, the command line, the config and the tables are public; the modules are not.
"""

from typing import TYPE_CHECKING, Any

from xiveto._version import __version__
from xiveto.errors import InputError

if TYPE_CHECKING:
    from xiveto.notebook import Maps, analyse

__all__ = ["InputError", "Maps", "__version__", "analyse"]


def __getattr__(name: str) -> Any:
    """Import the notebook interface on first use, so that jobs start without it."""
    if name not in ("Maps", "analyse"):
        raise AttributeError(f"module 'xiveto' has no attribute {name!r}")
    from xiveto import notebook

    return getattr(notebook, name)


def __dir__() -> list[str]:
    """List the public names."""
    return __all__
