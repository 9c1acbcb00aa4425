"""Turn files into a validated config, or into one line that says what is wrong."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from xiveto.config.model import Config
from xiveto.errors import InputError
from xiveto.io.moves import followed
from xiveto.io.yaml import read_yaml
from xiveto.sections.faults import explain


def load_config(paths: Sequence[str | Path], overrides: Mapping[str, Any] | None = None) -> Config:
    """Read one config, or several of which the later override the earlier.

    Relative paths in it are looked for beside the config, and then in the current folder.
    """
    given: dict[str, Any] = {}
    for layer in [*(followed(Path(path), read_yaml(Path(path))) for path in paths), overrides or {}]:
        given = _merged(given, layer)
    return validated(given, [Path(path).parent for path in paths])


def validated(given: Mapping[str, Any], folders: Sequence[Path]) -> Config:
    """Return the config that some keys give; relative paths are looked for in `folders`, and then here."""
    try:
        return Config.model_validate(given, context={"folders": folders})
    except ValidationError as error:
        raise InputError(explain(error, dict(given))) from None


def _merged(base: Any, layer: Any) -> Any:
    if isinstance(base, dict) and isinstance(layer, Mapping):
        return base | {key: _merged(base.get(key), value) for key, value in layer.items()}
    return layer
