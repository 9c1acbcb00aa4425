"""What each command does, once its words are understood."""

import argparse
import os
import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.io.folders import claim_folder
from xiveto.runner.launch import only_looks, run_snakemake, workflow_folder
from xiveto.runner.progress.estimate import Due

if TYPE_CHECKING:
    from xiveto.plan.build import Plan

SCHEMA = "xiveto.schema.json"
_RESULTS = Path("results")
# These hold the paths of the config that was started last, and of the one that made the report.
_STARTED, _REPORTED = _RESULTS / "work/started.txt", _RESULTS / "work/reported.txt"


def init(folder: Path, kind: str) -> int:
    """Write a config to start from, and the schema that it names."""
    target, shipped = folder / "config.yaml", workflow_folder() / "config"
    if target.exists():
        raise InputError(f"{target} exists already; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    write_bytes(folder / SCHEMA, (shipped / SCHEMA).read_bytes())
    write_bytes(
        target,
        f"# yaml-language-server: $schema={SCHEMA}\n".encode() + (shipped / f"init/{kind}.yaml").read_bytes(),
    )
    print(f"Wrote {target}. It runs as it is, on simulated data: in that folder, xiveto run config.yaml")
    return 0


def check(config: Path) -> int:
    """Print what was understood."""
    _plan(config, Path(), sys.stdout, in_full=True)
    return 0


def _plan(config: Path, folder: Path, stream: TextIO, *, in_full: bool) -> "Plan":
    """Plan a run in a folder, and print its warnings and notes; `in_full`, also all that was understood."""
    from xiveto.cli import overview
    from xiveto.config import load_config
    from xiveto.plan.build import plan_jobs
    from xiveto.plan.disk import space_for_ftmaps, space_for_jobs
    from xiveto.plan.outlook import look_ahead

    def say(lines: Iterable[str], prefix: str = "") -> None:
        for line in lines:
            print(prefix + line, file=stream, flush=True)

    outlook = look_ahead(load_config([config]))
    # At once: a run that is far too large is also slow to plan.
    least = space_for_ftmaps(outlook, folder)
    if not least.suffices:
        say([overview.disk_warning(least)], "Warning: ")
    plan = plan_jobs(outlook)
    spaces = space_for_jobs(plan, folder)
    if in_full:
        say(overview.describe(plan, spaces))
    unsaid = spaces if least.suffices else spaces[1:]
    say([overview.disk_warning(space) for space in unsaid if not space.suffices], "Warning: ")
    say(overview.shortfalls(outlook), "Warning: ")
    say(plan.notes, "Note: ")
    return plan


def _remember(record: Path, config: Path) -> None:
    """Store a config's path, unless it is the run's own copy. One within the folder may move with it."""
    if config != (_RESULTS / "config.yaml").resolve():
        inside = config.is_relative_to(Path.cwd())
        write_bytes(record, os.fsencode(config.relative_to(Path.cwd()) if inside else config))


def _recalled(record: Path) -> Path | None:
    return Path(os.fsdecode(record.read_bytes())) if record.is_file() else None


def _fitted(summary: str) -> str:
    """Break sentences between words, on a terminal. The lines of tables, which have runs of spaces, stay."""
    if not sys.stdout.isatty():
        return summary
    width = shutil.get_terminal_size().columns
    return "\n".join(line if "  " in line else textwrap.fill(line, width) for line in summary.split("\n"))


def run(config: Path, passed: list[str]) -> int:
    """Run a config, with some arguments for Snakemake."""
    from xiveto.plan.index import digest_in
    from xiveto.plan.saving import save_plan

    ours = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    ours.add_argument("-d", "--directory", type=Path)
    ours.add_argument("--config", "--configfile", "--configfiles", "-C", nargs="+")
    taken, rest = ours.parse_known_args(passed)
    if taken.config:
        raise InputError("xiveto run takes its settings from CONFIG alone; put these there")
    # Standard output is Snakemake's, for such as --dag.
    plan, source = _plan(config, taken.directory or Path(), sys.stderr, in_full=False), config.resolve()
    if taken.directory:
        taken.directory.mkdir(parents=True, exist_ok=True)
        os.chdir(taken.directory)
    stored, last, report = save_plan(plan), _recalled(_REPORTED), _RESULTS / "report.html"
    due = {
        digest_in(path): Due(job.stage, cost.seconds)
        for path, (job, cost, _) in plan.jobs.by_path.items()
        if not Path(path).exists()
    }
    if last and last.resolve() != source and report.exists() and not Path(plan.report).exists():
        verb = "would replace" if only_looks(rest) else "replaces"
        print(
            f"Note: this {verb} the tables and the report of {last}; -d DIR keeps runs apart.",
            file=sys.stderr,
        )
    if not only_looks(rest):
        with claim_folder():
            _remember(_STARTED, source)
    status = run_snakemake(stored, due, rest, ["xiveto", "run", str(config), *passed])
    # After a dry run, the summary may be that of another config.
    if not status and all(
        Path(path).exists() for path in (plan.tables, plan.report, _RESULTS / "summary.txt")
    ):
        if not only_looks(rest):
            _remember(_REPORTED, source)
        print("\n" + _fitted((_RESULTS / "summary.txt").read_text(encoding="utf-8")))
        print(f"Report: {report.absolute()}\nTables: {(_RESULTS / 'tables').absolute()}")
    return status


def clean(config: Path | None, folder: Path, *, dry_run: bool, ask: bool) -> int:
    """Say what stored work a config does not use, and delete that."""
    from xiveto.cli.cleaning import unused_work
    from xiveto.cli.overview import size_of
    from xiveto.config import load_config
    from xiveto.plan.build import build_plan

    config = config and config.absolute()
    if not (folder / _RESULTS / "work").is_dir():
        raise InputError(f"{folder / _RESULTS} holds no stored work; run this in the folder of a run")
    os.chdir(folder)
    known = (path for path in (_recalled(_STARTED), _RESULTS / "config.yaml") if path and path.is_file())
    if not (config := config or next(known, None)):
        raise InputError("no run is on record here, so name the config whose work is to be kept")
    with claim_folder():
        plan = build_plan(load_config([config]))
        if not (unused := unused_work(plan)):
            print(f"{config} uses all the stored work.")
            return 0
        sizes: Counter[str] = Counter()
        for file in unused:
            sizes[file.kind] += file.size
        print(
            f"{config} does not use {len(unused)} stored file(s) in {_RESULTS}, of {size_of(sizes.total())}:"
        )
        for kind, count in Counter(file.kind for file in unused).items():
            print(f"  {kind}: {count} file(s), {size_of(sizes[kind])}")
        if not Path(plan.tables).exists():
            print("The report here is of another config. It stays, but xiveto show may lose its maps.")
        if dry_run or (ask and input("Delete them? [y/N] ").strip().lower() not in ("y", "yes")):
            print("Nothing was deleted.")
            return 0
        for file in unused:
            file.path.unlink(missing_ok=True)
    print("Deleted them.")
    return 0
