"""What each command does, once its words are understood."""

import argparse
import os
import shutil
import signal
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.io.folders import claim_folder, workflow_folder
from xiveto.runner.launch import is_dry, only_looks, run_snakemake
from xiveto.runner.progress.estimate import Due

if TYPE_CHECKING:
    from xiveto.plan.build import Plan

SCHEMA = "xiveto.schema.json"
_RESULTS = Path("results")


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
    from xiveto.io.moves import Places

    with Places.of(_RESULTS).naming_jobs():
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


def _fitted(summary: str) -> str:
    """Break sentences between words, on a terminal. The lines of tables, which have runs of spaces, stay."""
    if not sys.stdout.isatty():
        return summary
    width = shutil.get_terminal_size().columns
    return "\n".join(line if "  " in line else textwrap.fill(line, width) for line in summary.split("\n"))


def run(config: Path, passed: list[str]) -> int:
    """Run a config, with some arguments for Snakemake."""
    from xiveto.io.moves import Places
    from xiveto.io.receipts import holds
    from xiveto.plan.index import digest_in
    from xiveto.plan.saving import save_plan
    from xiveto.runner.changes import explain
    from xiveto.runner.records import REPORTED, note_start, recalled, remember

    ours = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    ours.add_argument("-d", "--directory", type=Path, default=Path())
    ours.add_argument("--config", "--configfile", "--configfiles", "-C", nargs="+")
    taken, rest = ours.parse_known_args(passed)
    if taken.config:
        raise InputError("xiveto run takes its settings from CONFIG alone; put these there")
    places = Places.of(taken.directory / _RESULTS)
    with places.naming_jobs():
        # Standard output is Snakemake's, for such as --dag.
        plan, source = _plan(config, taken.directory, sys.stderr, in_full=False), config.resolve()
        taken.directory.mkdir(parents=True, exist_ok=True)
        os.chdir(taken.directory)
        if not only_looks(rest):
            with claim_folder():
                note_start(plan, source)
        stored = save_plan(plan)
        explained = list(explain(plan)) if is_dry(rest) else []
    places.save(_RESULTS)
    last, report = recalled(REPORTED), _RESULTS / "report.html"
    due = {
        digest_in(path): Due(job.stage, cost.seconds)
        for path, (job, cost, _) in plan.jobs.by_path.items()
        if not Path(path).exists()
    }
    if last and last.resolve() != source and report.exists() and not holds(Path(plan.report)):
        verb = "would replace" if only_looks(rest) else "replaces"
        print(
            f"Note: this {verb} the tables and the report of {last}; -d DIR keeps runs apart.",
            file=sys.stderr,
        )
    status = run_snakemake(stored, source, due, rest, ["xiveto", "run", str(config), *passed])
    # Last, as Snakemake's list of jobs may be long.
    print("".join(f"{line}\n" for line in explained), end="", file=sys.stderr)
    # After a dry run, the summary may be that of another config.
    if not status and holds(Path(plan.tables)) and holds(Path(plan.report)):
        if not only_looks(rest):
            remember(REPORTED, source)
        print("\n" + _fitted((_RESULTS / "summary.txt").read_text(encoding="utf-8")))
        print(f"Report: {report.absolute()}\nTables: {(_RESULTS / 'tables').absolute()}")
    return status


def clean(config: Path | None, folder: Path, *, dry_run: bool, ask: bool) -> int:
    """Say what stored work a config does not use, and delete that."""
    from xiveto.cli.cleaning import clean_folder

    config = config and config.absolute()
    if not (folder / _RESULTS / "work").is_dir():
        raise InputError(f"{folder / _RESULTS} holds no stored work; run this in the folder of a run")
    os.chdir(folder)
    clean_folder(config, dry_run=dry_run, ask=ask)
    return 0


def end_quietly() -> int:
    """Return the status of a command whose reader has had enough, as `head` soon has."""
    for stream in (sys.stdout, sys.stderr):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return 128 + signal.SIGPIPE
