"""The command `xiveto`."""

import argparse
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from xiveto._version import __version__
from xiveto.errors import InputError
from xiveto.launch import run_snakemake, workflow_folder
from xiveto.stages.running import FAILED

if TYPE_CHECKING:
    from xiveto.plan.build import Plan


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="xiveto",
        description="Search for long gravitational-wave transients, and flag the glitches that fake them.",
    )
    parser.add_argument("--version", action="version", version=f"xiveto {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="write a commented config to start from")
    init.add_argument("folder", type=Path, metavar="DIR")
    check = commands.add_parser(
        "check", help="validate a config; print what was understood, and what it costs"
    )
    check.add_argument("config", type=Path, metavar="CONFIG")
    run = commands.add_parser("run", help="run the workflow; write results/ in the current folder")
    run.add_argument("config", type=Path, metavar="CONFIG")
    run.add_argument(
        "snakemake",
        nargs=argparse.REMAINDER,
        help="arguments for Snakemake, such as --cores 4 or --profile slurm",
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        if arguments.command == "init":
            return _init(arguments.folder)
        if arguments.command == "check":
            _plan(arguments.config, Path(), sys.stdout, in_full=True)
            return 0
        return _run(arguments.config, arguments.snakemake)
    except InputError as error:
        print(f"{FAILED}{error}", file=sys.stderr)
    except OSError as error:
        print(f"{FAILED}{error.filename or Path.cwd()}: {error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1


def _init(folder: Path) -> int:
    target = folder / "config.yaml"
    if target.exists():
        raise InputError(f"{target} exists already; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    target.write_bytes((workflow_folder() / "config/template.yaml").read_bytes())
    print(f"Wrote {target}. It runs as it is, on simulated data: in that folder, xiveto run config.yaml")
    return 0


def _plan(config: Path, folder: Path, stream: TextIO, *, in_full: bool) -> "Plan":
    """Plan a run in a folder, and print its warnings and notes; `in_full`, also all that was understood."""
    from xiveto import overview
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


def _run(config: Path, passed: list[str]) -> int:
    from xiveto.jobs.base import RESULTS
    from xiveto.plan.saving import save_plan

    ours = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    ours.add_argument("-d", "--directory", type=Path)
    ours.add_argument("--config", "--configfile", "--configfiles", "-C", nargs="+")
    taken, rest = ours.parse_known_args(passed)
    if taken.config:
        raise InputError("xiveto run takes its settings from CONFIG alone; put these there")
    # Standard output is Snakemake's, for such as --dag.
    plan = _plan(config, taken.directory or Path(), sys.stderr, in_full=False)
    if taken.directory:
        taken.directory.mkdir(parents=True, exist_ok=True)
        os.chdir(taken.directory)
    status = run_snakemake(save_plan(plan), rest, ["xiveto", "run", str(config), *passed])
    # After a dry run, the summary may be that of another config.
    if not status and all(
        Path(path).exists() for path in (plan.tables, plan.report, f"{RESULTS}/summary.txt")
    ):
        print("\n" + Path(RESULTS, "summary.txt").read_text(encoding="utf-8"))
        print(
            f"Report: {Path(RESULTS, 'report.html').absolute()}\nTables: {Path(RESULTS, 'tables').absolute()}"
        )
    return status
