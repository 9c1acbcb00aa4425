"""A search for long gravitational-wave transients, with an auto-power glitch flag.

The names in `__all__`, the command line, the config and the tables are public; the modules are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from xiveto.errors import InputError

if TYPE_CHECKING:
    from xiveto._version import __version__
    from xiveto.notebook.analysis import Maps, analyse
    from xiveto.notebook.finished import Run, load
    from xiveto.notebook.flagging import flag_glitches

__all__ = ["InputError", "Maps", "Run", "__version__", "analyse", "flag_glitches", "load"]
_HOMES = {
    **dict.fromkeys(("Maps", "analyse"), "notebook.analysis"),
    **dict.fromkeys(("Run", "load"), "notebook.finished"),
    "flag_glitches": "notebook.flagging",
    "__version__": "_version",
}


def __getattr__(name: str) -> Any:
    """Import each name on first use, so that jobs start without them."""
    if name not in _HOMES:
        raise AttributeError(f"module 'xiveto' has no attribute {name!r}")
    return getattr(importlib.import_module(f"xiveto.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    """List the public names."""
    return __all__
