"""`xiveto remake`: run a results folder's recipe in another folder, and compare the tables."""

import json
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from xiveto._version import __version__
from xiveto.cli import commands
from xiveto.cli.verifying import changed_inputs, check_strain, refuse, results_in
from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.io.store import packages
from xiveto.io.strain.base import span_in_name
from xiveto.results.recipe import INPUTS, Recipe
from xiveto.runner.launch import only_looks

_HEAD = "# Written by xiveto remake.\n"


def remake(folder: Path, target: Path, data: Sequence[Path], passed: list[str]) -> int:
    """Check the inputs, write a config that names them in `target`, and run it there."""
    results, target = results_in(folder).resolve(), target.resolve()
    recipe, config = Recipe.read(results), target / "config.yaml"
    if (target / "results").resolve() == results or target.is_relative_to(results):
        raise InputError(f"{target} would overwrite the results that are to be remade; name another with -d")
    taken = [path for path in (config, target / "results", target / "inputs") if path.exists()]
    if taken and not (config.is_file() and config.read_text("utf-8", "replace").startswith(_HEAD)):
        raise InputError(f"{taken[0]} exists already; name another folder with -d")
    found, faults = check_strain(recipe, results, data)
    refuse([*faults, *changed_inputs(recipe, results)], data)
    for line in _other_software(recipe, results):
        print(f"Warning: {line}", file=sys.stderr)
    write_bytes(config, _HEAD.encode())
    keys = _relocated(recipe.config, _copy_inputs(recipe, results, target / "inputs"))
    keys["data"] = _data(keys["data"], recipe, found, target / "inputs")
    write_bytes(config, (_HEAD + yaml.safe_dump(keys, allow_unicode=True, default_flow_style=None)).encode())
    status = commands.run(config, ["-d", str(target), *passed])
    if not (status or only_looks(passed)):
        _compare(recipe, Recipe.read(target / "results"))
    return status


def _other_software(recipe: Recipe, results: Path) -> list[str]:
    lines, ours = [], json.loads(packages())
    if recipe.xiveto != __version__:
        commit = f", at commit {recipe.commit}" * bool(recipe.commit)
        lines.append(f"this is xiveto {__version__}, but {recipe.xiveto} made the results{commit}.")
    if others := [f"{name} {made}" for name, made in recipe.packages.items() if ours.get(name) != made]:
        lock = results / "recipe/requirements.txt"
        lines.append(f"the results were made with other versions: {', '.join(others)}. Their lock is {lock}.")
    return lines


def _copy_inputs(recipe: Recipe, results: Path, folder: Path) -> dict[str, str]:
    """Return the new path of each small input, by its first."""
    paths = {first: folder / copy.place for first, copy in recipe.inputs.items()}
    if escaping := [path for path in paths.values() if not path.resolve().is_relative_to(folder.resolve())]:
        raise InputError(f"{results}: its recipe is damaged, as it names {escaping[0]}; ask for another copy")
    for first, copy in recipe.inputs.items():
        content = (results / INPUTS / copy.place).read_bytes()
        # A table of triggers may name its sky maps by their whole paths.
        if first == recipe.config["triggers"] and b"\0" not in content:
            for old in sorted(paths, key=len, reverse=True):
                content = content.replace(
                    os.fsencode(old), os.fsencode(os.path.relpath(paths[old], paths[first].parent))
                )
        write_bytes(paths[first], content)
    return {first: str(path) for first, path in paths.items()}


def _relocated(value: Any, paths: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _relocated(item, paths) for key, item in value.items()}
    if isinstance(value, list):
        return [_relocated(item, paths) for item in value]
    return paths.get(value, value) if isinstance(value, str) else value


def _data(keys: dict[str, Any], recipe: Recipe, found: Mapping[str, Path], folder: Path) -> dict[str, Any]:
    """Return a `data` section that names just the files that were found, in a cache for each detector."""
    if keys["source"] == "gwosc":
        caches = {str(path.parent) for path in found.values()}
        return keys | {"cache": caches.pop() if len(caches) == 1 else None}
    if keys["source"] == "simulated":
        return keys
    files = {}
    for detector in recipe.config["detectors"]:
        entries = [
            (span_in_name(file.path) if file.path.endswith(".gwf") else None) or (file.start, file.end)
            for file in recipe.strain
            if file.detector == detector
        ]
        paths = [found[file.path] for file in recipe.strain if file.detector == detector]
        gaps = recipe.missing.get(detector, [])
        paths += [folder / f"missing-{detector}-{n}" for n in range(len(gaps))]
        lines = (
            f"{detector[0]} {detector} {start!r} {end - start!r} {path}\n"
            for (start, end), path in zip([*entries, *gaps], paths, strict=True)
        )
        write_bytes(cache := folder / f"remade-{detector}.lcf", os.fsencode("".join(lines)))
        files[detector] = str(cache)
    kept = {key: value for key, value in keys.items() if key not in ("frametypes", "host")}
    return kept | {"source": "files", "files": files}


def _compare(first: Recipe, again: Recipe) -> None:
    checksums = {file.url: file.sha256 for file in first.strain if file.url and file.sha256}
    for file in again.strain:
        if file.url and file.sha256 and checksums.get(file.url, file.sha256) != file.sha256:
            raise InputError(f"{file.url} differs from the file that the run used")
    if others := [name for name, checksum in first.tables.items() if again.tables.get(name) != checksum]:
        raise InputError(
            f"{len(others)} of the {len(first.tables)} files differ from the original's: "
            f"{', '.join(others)}; other versions, or another kind of CPU, may change the last digits"
        )
    print(f"All {len(first.tables)} tables and segment lists are the same as the original's, byte for byte.")
