"""What the Snakefile needs: the plan of its config, and the environment in which its jobs find that."""

import contextlib
import hashlib
import os
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.io.folders import STATE, cache_home, keep_work_while_alive
from xiveto.plan.index import Index, digest_in
from xiveto.runner.handover import ADDRESS
from xiveto.runner.launch import CONFIG_KEY, PLAN_KEY, only_looks
from xiveto.runner.running import FAILED

_PACKAGE = Path(__file__).parents[1]
_SEARCHES: dict[Path, tuple[Mapping[str, Any], "Search"]] = {}  # by folder, with the keys that were given


@dataclass(frozen=True)
class Search:
    """A plan, and the `folder` that has its results. It may have been made `from_own_copy` of its config."""

    plan: Index
    folder: Path
    from_own_copy: bool
    on_node: bool

    def due(self, receipt: str, ancient: Callable[[str], Any]) -> Any:
        """Return an input that is newer than a job's files just if its receipt does not hold.

        Snakemake misses a receipt only if that is the very file that is asked for.
        """
        marker = f"results/{STATE}/{Path(receipt).parts[-3]}.due"
        if self.on_node:
            return ancient(marker)
        from xiveto.io.receipts import holds

        with contextlib.chdir(self.folder):
            is_current = holds(Path(receipt))
            if not (is_current and Path(marker).exists()):
                # New content, as Snakemake overlooks a newer file that has its old checksum.
                write_bytes(Path(marker), b"%d\n" % time.time_ns())
        return ancient(marker) if is_current else marker

    def lost_work(self) -> list[str]:
        """Return what the finished tables came from and is gone; `xiveto show` reads it."""
        tables = self.plan.header.tables
        if self.on_node or not (self.folder / tables).exists():
            return []
        return [path for path in self.plan.inputs(digest_in(tables)) if not (self.folder / path).exists()]


def open_search(workflow: Any, config: Mapping[str, Any]) -> Search:
    """Plan what a Snakefile or a module was given, or end with the cause."""
    try:
        folder = _folder(workflow)
        if folder not in _SEARCHES:
            folder.mkdir(parents=True, exist_ok=True)
            _SEARCHES[folder] = config, _open(workflow, config, folder)
    except InputError as error:
        sys.exit(f"{FAILED}{error}")
    except OSError as error:
        sys.exit(f"{FAILED}{error.filename or Path.cwd()}: {error.strerror or error}")
    given, search = _SEARCHES[folder]
    if given != config:
        sys.exit(f"{FAILED}two searches would write {folder / 'results'}; give each module its own prefix")
    return search


def _folder(workflow: Any) -> Path:
    """Return where a module's prefix puts results/."""
    work, logs = (
        str(workflow.modifier.path_modifier.replace_prefix(f"results/{n}/")) for n in ("work", "logs")
    )
    prefix = work.removesuffix("results/work/")
    if prefix == work or prefix[-1:] not in ("", "/") or logs != f"{prefix}results/logs/":
        raise InputError("a module of xiveto must keep the name results/; use prefix, not replace_prefix")
    return Path(prefix).resolve()


def _open(workflow: Any, config: Mapping[str, Any], folder: Path) -> Search:
    on_node, own_copy = not workflow.is_main_process, (folder / "results/config.yaml").resolve()
    if PLAN_KEY in config:
        return Search(Index(config[PLAN_KEY]), folder, config.get(CONFIG_KEY) == str(own_copy), on_node)
    from xiveto.io.moves import Places
    from xiveto.plan.build import build_plan
    from xiveto.plan.saving import index_path, save_plan
    from xiveto.runner.changes import explain
    from xiveto.runner.given import given_to
    from xiveto.runner.records import note_start

    given = given_to(workflow, config)
    from_own_copy = own_copy in [file.resolve() for file in given.files]
    if on_node:
        return Search(Index(folder / index_path(given.config)), folder, from_own_copy, on_node)
    places, here = Places.of(results := folder / "results"), Path.cwd()
    with places.naming_jobs():
        plan = build_plan(given.config)
        with contextlib.chdir(folder):
            if not (workflow.output_settings.dryrun or only_looks(sys.argv)):
                keep_work_while_alive()
                note_start(plan, given.files[0].resolve() if given.is_one_file else None)
            index = Index(save_plan(plan))
            for line in explain(plan) if workflow.output_settings.dryrun else ():
                print(f"{folder.name}: {line}" if folder != here else line, file=sys.stderr)
    places.save(results)
    return Search(index, folder, from_own_copy, on_node)


def _folder_of_xiveto_alone() -> Path:
    """Return a folder to import xiveto from, without the other packages that may be installed beside it."""
    if _PACKAGE.parent.name == "src":
        return _PACKAGE.parent
    folder = cache_home("xiveto", "packages", hashlib.sha256(os.fsencode(_PACKAGE)).hexdigest()[:12])
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(FileExistsError):
        (folder / "xiveto").symlink_to(_PACKAGE)
    return folder


def export_to_jobs(*, in_conda: bool, on_node: bool, is_module: bool) -> None:
    """Tell the rules' commands where Python and the plans are.

    As params these would rerun every job whenever they changed, though they decide no result.
    """
    os.environ.update(
        XIVETO_PYTHON=str(_PACKAGE / "runner/job_python"),
        XIVETO_INTERPRETER="python" if in_conda else sys.executable,
        # An environment made from envs/ has the dependencies, but not xiveto itself.
        XIVETO_IMPORT_FROM=str(_folder_of_xiveto_alone()) if in_conda else "",
        XIVETO_PLAN="\n".join(str(search.plan.path) for _, search in _SEARCHES.values()),
    )
    if not is_module:
        # For the Snakemake that SLURM starts on a node. A user's own rules may want their folder's modules.
        os.environ["PYTHONSAFEPATH"] = "1"
    if in_conda or on_node:
        # Even a node that can reach the warm process must keep the job within its own allocation.
        os.environ.pop(ADDRESS, None)
