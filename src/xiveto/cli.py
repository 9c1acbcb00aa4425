"""The command `xiveto`."""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from xiveto._version import __version__
from xiveto.errors import InputError
from xiveto.launch import run_snakemake, workflow_folder
from xiveto.stages.__main__ import FAILED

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
    check = commands.add_parser("check", help="validate a config; print livetime, jobs and disk use")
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
            print(_describe(_plan(arguments.config)))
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


def _plan(config: Path) -> "Plan":
    from xiveto.config import load_config
    from xiveto.plan.build import build_plan

    return build_plan(load_config([config]))


def _describe(plan: "Plan") -> str:
    lines = [f"The config is valid. Data: {plan.config.provenance}."]
    for pair in plan.config.pairs:
        coincident = plan.coverage.coincident(pair)
        seconds = float(abs(coincident))
        lines.append(
            f"{'-'.join(pair)} coincident livetime: {seconds:.15g} s ({seconds / 86400:.3f} days) "
            f"in {len(coincident)} stretch(es)"
        )
        for name, maps in plan.maps.items():
            analysed = sum(abs(chunk.ranges) for chunk in maps.chunks[pair]) * maps.grid.hop
            lines.append(f"  {name}: {analysed:.15g} s can be analysed, in {len(maps.chunks[pair])} chunk(s)")
    for detector, causes in plan.coverage.lost.items():
        lines += [
            f"{detector} not used, {cause}: {abs(spans):.15g} s" for cause, spans in causes.items() if spans
        ]
    jobs = plan.jobs.by_path.values()
    counts = ", ".join(f"{count} {stage}" for stage, count in Counter(job.stage for job in jobs).items())
    downloads = sum(job.cost.disk for job in jobs if job.stage == "fetch")
    disk = sum(job.cost.disk for job in jobs) - downloads
    return "\n".join(
        [
            *lines,
            f"Jobs: {len(jobs)} ({counts})",
            f"Expected disk use: {disk / 1e9:.3g} GB"
            + (f", and {downloads / 1e9:.3g} GB of downloads" if downloads else ""),
            (
                "Expected CPU time: "
                f"{sum(job.cost.seconds + 1.5 for job in jobs if job.stage != 'fetch') / 3600:.2g} core-hours"
            ),
        ]
    )


def _run(config: Path, passed: list[str]) -> int:
    from xiveto.plan.jobs import RESULTS
    from xiveto.plan.saving import save_plan

    ours = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    ours.add_argument("-d", "--directory", type=Path)
    ours.add_argument("--config", "--configfile", "--configfiles", "-C", nargs="+")
    taken, rest = ours.parse_known_args(passed)
    if taken.config:
        raise InputError("xiveto run takes its settings from CONFIG alone; put these there")
    plan = _plan(config)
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
