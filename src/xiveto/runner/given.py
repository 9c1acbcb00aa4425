"""Find the config that plain Snakemake, or a user's Snakefile, gives the workflow.

Snakemake's own reading of YAML is too loose to plan from: it takes the angle 1:30 for 90, and 010 for 8.
"""

import difflib
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from xiveto.config import Config, load_config
from xiveto.config.loading import validated
from xiveto.errors import InputError
from xiveto.io.yaml import read_yaml

_USUAL = Path("config/config.yaml")


class Given(NamedTuple):
    """A config, and the `files` that it came from."""

    config: Config
    files: list[Path]
    is_one_file: bool = False


def given_to(workflow: Any, keys: Mapping[str, Any]) -> Given:
    """Return the config of a Snakefile whose global `config` holds these keys."""
    files = list(dict.fromkeys(Path(file).absolute() for file in workflow.configfiles))
    if workflow.modifier.is_main_snakefile():
        named, overrides = (
            list(map(Path, workflow.overwrite_configfiles or ())),
            workflow.config_settings.config,
        )
        # The command line overrides the `configfile` of a Snakefile that includes this one.
        files = [*(file for file in files if file not in named), *named] or [_USUAL] * _USUAL.is_file()
        if not (files or overrides):
            raise InputError(f"there is no {_USUAL} in this folder; name a config with --configfile")
        return Given(load_config(files, overrides), files, len(files) == 1 and not overrides)
    if not keys:
        raise InputError('the module has no config; give it one, as by config: config["search"]')
    exact, is_whole = dict(keys), keys is workflow.modifier_stack[0].globals["config"]
    for file in files:
        exact = _read_again(exact, file, keys)
    if is_whole:
        exact = _without_users_keys(exact)
    return Given(validated(exact, [file.parent for file in files]), files)


def _read_again(exact: Any, file: Path, keys: Mapping[str, Any]) -> Any:
    """Put what a file really says in place of each value that is as Snakemake read it there."""
    from snakemake.common.configfile import load_configfile

    try:
        return _mended(exact, *_most_alike(keys, load_configfile(file), read_yaml(file))[1:])
    except InputError as error:
        # It may be a file of the user's own keys, or a template.
        print(f"Warning: {error}; Snakemake's reading is used, so put angles in quotes", file=sys.stderr)
        return exact


def _pairs(loose: Any, strict: Any) -> list[tuple[Any, Any]]:
    """Return the keys of two readings of one mapping."""
    if not (isinstance(loose, dict) and isinstance(strict, dict)):
        return []
    odd = [key for key in loose if key not in strict], [key for key in strict if key not in loose]
    same = [(key, key) for key in loose if key in strict]
    return same + (list(zip(*odd, strict=True)) if len(odd[0]) == len(odd[1]) else [])


def _most_alike(keys: Mapping[str, Any], loose: Any, strict: Any) -> tuple[int, Any, Any]:
    """Return the mapping in a file that shares the most entries with a module's config, in both readings."""
    shared = sum(key in loose and loose[key] == keys[key] for key in keys) if isinstance(loose, dict) else 0
    inner = (_most_alike(keys, loose[key], strict[text]) for key, text in _pairs(loose, strict))
    return max([(shared, loose, strict), *inner], key=lambda found: found[0])


def _mended(given: Any, loose: Any, strict: Any) -> Any:
    if given == loose:
        return strict
    if not isinstance(given, Mapping):
        return given
    texts = dict(_pairs(loose, strict))
    return {
        texts.get(key, key): _mended(value, loose[key], strict[texts[key]]) if key in texts else value
        for key, value in given.items()
    }


def _without_users_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """Leave out what is neither a key of xiveto's nor like one, when a module has the whole config."""
    own = [
        key for key in keys if not difflib.get_close_matches(str(key).lower(), Config.model_fields, 1, 0.75)
    ]
    if own:
        print(
            f"Note: xiveto leaves these keys to your own rules: {', '.join(map(str, own))}", file=sys.stderr
        )
    return {key: value for key, value in keys.items() if key not in own}
