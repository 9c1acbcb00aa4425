"""`xiveto verify`: check a copy of the data, and a results folder itself, against the folder's recipe."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from xiveto.errors import InputError
from xiveto.io.checksums import sha256_of
from xiveto.io.moves import Places
from xiveto.results.recipe import INPUTS, RECORD, Recipe, Strain


class Verdict(NamedTuple):
    """Where each strain file is `found`, by its path in the recipe; and a line for each fault."""

    found: dict[str, Path]
    faults: list[str]


def results_in(folder: Path) -> Path:
    """Return a results folder, given itself or the folder that has it."""
    return folder / "results" if not (folder / RECORD).exists() and (folder / "results").is_dir() else folder


def _files_under(data: Sequence[Path]) -> dict[str, list[Path]]:
    """Return by name the files in some folders, however deep, and any that are given themselves."""
    by_name: dict[str, list[Path]] = {}
    seen = set[Path]()
    for given in map(Path.absolute, data):
        if not given.exists():
            raise InputError(f"--data: there is no {given}")
        by_name.setdefault(given.name, []).extend([given] * given.is_file())
        for folder, inner, names in os.walk(given, followlinks=True):
            # A link may lead back to a folder that has been seen.
            if (real := Path(folder).resolve()) in seen:
                inner.clear()
                continue
            seen.add(real)
            inner.sort()
            for name in names:
                by_name.setdefault(name, []).append(Path(folder, name))
    return by_name


def _is_same(file: Strain, path: Path) -> bool:
    return file.size in (None, path.stat().st_size) and (not file.sha256 or sha256_of(path) == file.sha256)


def check_strain(recipe: Recipe, results: Path, data: Sequence[Path]) -> Verdict:
    """Look for each file by its name under `data`, or else where the run had it."""
    by_name, places, verdict = _files_under(data), Places.of(results), Verdict({}, [])
    for path, file in {file.path: file for file in recipe.strain}.items():
        options = by_name.get(Path(path).name, []) if data else [Path(places.present(path))]
        # Of several files with one name, that in a folder of the same name is the likeliest.
        options = sorted(filter(Path.is_file, options), key=lambda p: p.parent.name != Path(path).parent.name)
        if same := next((option for option in options if _is_same(file, option)), None):
            verdict.found[path] = same
        elif options:
            verdict.faults.append(f"{options[0]} differs from the file that the run used")
        elif not file.url:
            verdict.faults.append(f"{Path(path).name if data else path} is missing")
    return verdict


def changed(folder: Path, checksums: dict[str, str]) -> Iterator[str]:
    """Yield a line for each file in a folder that is not as its checksum says."""
    for name, checksum in checksums.items():
        if not (folder / name).is_file():
            yield f"{folder / name} is missing"
        elif sha256_of(folder / name) != checksum:
            yield f"{folder / name} differs from what the run wrote"


def changed_inputs(recipe: Recipe, results: Path) -> Iterator[str]:
    """Yield a line for each copy of a small input that is not as it was made."""
    return changed(results / INPUTS, {copy.place: copy.sha256 for copy in recipe.inputs.values()})


def refuse(faults: Sequence[str], data: Sequence[Path]) -> None:
    """List any faults, and end with the first."""
    if faults:
        print("".join(f"{fault}\n" for fault in faults) * (len(faults) > 1), end="")
        others = f", and so on for {len(faults) - 1} more file(s)" * (len(faults) > 1)
        is_lost = not data and faults[0].endswith("is missing")
        raise InputError(faults[0] + others + "; if it is strain, name its folder with --data" * is_lost)


def verify(folder: Path, data: Sequence[Path]) -> int:
    """Say whether all is as the recipe has it."""
    recipe = Recipe.read(results := results_in(folder))
    found, faults = check_strain(recipe, results, data)
    refuse([*faults, *changed_inputs(recipe, results), *changed(results, recipe.tables)], data)
    print(
        f"{len(found)} strain file(s), {len(recipe.inputs)} other input(s) and {len(recipe.tables)} tables "
        f"and segment lists are those of the run, which xiveto {recipe.xiveto} made."
    )
    if unread := {file.path for file in recipe.strain if file.path in found and not file.sha256}:
        print(f"{len(unread)} of the strain files, which no job read, were checked by their size alone.")
    if absent := {file.path for file in recipe.strain} - found.keys():
        print(f"{len(absent)} file(s) of GWOSC are not here; xiveto remake fetches those that it needs.")
    return 0
