"""Find and run a user's own Python module, which need not be installed."""

import ast
import contextlib
import importlib
import importlib.machinery
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path


def _file_of(module: str, folders: Sequence[str]) -> str | None:
    """Find a module as an import would, but run nothing."""
    spec = None
    for part in module.split("."):
        if not (spec := importlib.machinery.PathFinder.find_spec(part, list(folders))):
            return None
        folders = list(spec.submodule_search_locations or ())
    return spec.origin if spec else None


def _is_installed(file: str) -> bool:
    return any(Path(file).is_relative_to(sysconfig.get_path(key)) for key in ("purelib", "platlib", "stdlib"))


def find_module(module: str, folders: Sequence[Path]) -> str | None:
    """Return a module's file, if it is in some folders or elsewhere that a job would not look."""
    importlib.invalidate_caches()
    file = _file_of(module, [*(str(folder.absolute()) for folder in folders), *sys.path])
    return None if file and _is_installed(file) else file


@dataclass(frozen=True)
class OwnModule:
    """A module by its `name`, its `file`, and the `folder` that it is imported from."""

    name: str
    file: Path
    folder: Path

    @classmethod
    def at(cls, name: str, path: str | None) -> "OwnModule":
        """Return the module in a file, or else the installed one."""
        if not (found := path or _file_of(name, sys.path)) or not Path(found).is_file():
            raise ValueError(f"there is no module {name} beside the config, nor is one installed")
        file, names = Path(found), tuple(name.split("."))
        parts = (file.parent if file.stem == "__init__" else file.with_name(file.name.split(".")[0])).parts
        if parts[-len(names) :] != names:
            raise ValueError(f"{file} is not the module {name}; remove path, or mend name")
        return cls(name, file, Path(*parts[: -len(names)]))

    def files(self) -> list[str]:
        """Return its file, and those in its folder that it imports; if it is installed, of its package."""
        found: dict[str, str | None] = {}
        waiting, package = [self.name], self.name.partition(".")[0]
        while waiting:
            name = waiting.pop()
            if (
                name
                and name not in found
                and (name.partition(".")[0] == package or not _is_installed(str(self.file)))
            ):
                file = found[name] = _file_of(name, [str(self.folder)])
                waiting += [name.rpartition(".")[0], *(_imported(name, Path(file)) if file else ())]
        return sorted(set(filter(None, found.values())))

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Let its code run, and make any fault one line.

        Its modules are then forgotten, as a notebook or the warm process outlives an edit.
        """
        before, writing = set(sys.modules), sys.dont_write_bytecode
        sys.path.insert(0, str(self.folder))
        sys.dont_write_bytecode = True  # a cache does not see two edits in one second
        importlib.invalidate_caches()
        try:
            with contextlib.redirect_stdout(sys.stderr):
                yield
        except (Exception, SystemExit) as error:  # noqa: BLE001 - a user's code may raise anything
            frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in self.files()]
            where = f" in {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
            raise ValueError(f"{self.name} raised {type(error).__name__}{where}: {error}") from None
        finally:
            sys.path.remove(str(self.folder))
            sys.dont_write_bytecode = writing
            for name in set(sys.modules) - before if not _is_installed(str(self.file)) else ():
                if any(
                    (self.folder / f"{name.partition('.')[0]}{end}").exists() for end in ("", ".py")
                ) and self._is_own(name):
                    del sys.modules[name]

    def _is_own(self, name: str) -> bool:
        file = getattr(sys.modules[name], "__file__", None)
        return not file or (Path(file).is_relative_to(self.folder) and not _is_installed(file))


def _imported(module: str, file: Path) -> Iterator[str]:
    """Yield the names of the modules that a file may import, anywhere in it."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # compiled, or faulty, which running it will say
        return
    package = module.split(".")[: None if file.stem == "__init__" else -1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else []
            yield from (".".join(filter(None, [*start, node.module, alias.name])) for alias in node.names)
