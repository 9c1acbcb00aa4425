"""The command `xiveto`: its words, and its one line for any fault."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from xiveto._version import __version__
from xiveto.cli import commands, reproducing
from xiveto.errors import InputError
from xiveto.runner.running import FAILED

KINDS = "paper", "trigger", "all-sky", "flag"
_NAMES = "map", "direction", "clustering", "pair", "flag", "study"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="xiveto",
        description="Search for long gravitational-wave transients, and flag the glitches that fake them.",
    )
    parser.add_argument("--version", action="version", version=f"xiveto {__version__}")
    add = parser.add_subparsers(dest="command", required=True).add_parser
    init = add("init", help="write a commented config that runs on simulated data")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument(
        "--kind",
        choices=KINDS,
        default="paper",
        help="the paper's study of the flag (the default), the follow-up of a trigger, an observing run, "
        "or the flag alone",
    )
    check = add("check", help="validate a config; print what was understood, and what it costs")
    check.add_argument("config", type=Path, metavar="CONFIG")
    run = add(
        "run",
        help="run the workflow; write results/ in the current folder",
        epilog="Options may stand before CONFIG too. Snakemake's log goes to results/logs/snakemake.log.",
    )
    run.add_argument("config", type=Path, metavar="CONFIG")
    run.add_argument(
        "snakemake",
        nargs=argparse.REMAINDER,
        help="any of Snakemake's options, such as --cores 4, --profile slurm, -n for a dry run, -d DIR to "
        "work in another folder, or --verbose to see its log",
    )
    show = add("show", help="make a page for one candidate, loud time shift, time or missed injection")
    subject = show.add_mutually_exclusive_group()
    subject.add_argument(
        "candidate",
        type=int,
        nargs="?",
        metavar="N",
        help="the N-th candidate, as the report numbers them; by default the first",
    )
    subject.add_argument("--shift", type=int, metavar="N", help="the N-th loudest time shift")
    subject.add_argument(
        "--missed", type=int, metavar="N", help="the N-th loudest injection that was not found"
    )
    subject.add_argument("--time", metavar="GPS", help="any time that was searched, in GPS or UTC")
    for name in _NAMES:
        aliases = ["--trigger"] * (name == "direction")
        show.add_argument(f"--{name}", *aliases, metavar="NAME", help=f"look only at this {name}")
    clean = add("clean", help="delete the stored work that a config does not use")
    clean.add_argument(
        "config",
        type=Path,
        nargs="?",
        metavar="CONFIG",
        help="by default the one that was run last, as it now is",
    )
    clean.add_argument("-n", "--dry-run", action="store_true", help="only say what would be deleted")
    clean.add_argument("-y", "--yes", action="store_true", help="do not ask, even on a terminal")
    for command in (show, clean):
        command.add_argument(
            "-d", "--directory", type=Path, default=Path(), metavar="DIR", help="the folder that has results/"
        )
    reproducing.add_commands(add)
    return parser


def _config_first(words: list[str]) -> list[str]:
    """Move the config of `run` before any options. Only Snakemake knows which of those take a value."""
    if words[:1] != ["run"] or len(words) < 3 or not words[1].startswith("-"):
        return words

    def likelihood(n: int) -> tuple[bool, ...]:
        word = Path(words[n])
        return not words[n].startswith("-"), word.suffix.lower() in (".yaml", ".yml"), word.is_file()

    place = max(reversed(range(1, len(words))), key=likelihood)
    return (
        words if words[place].startswith("-") else ["run", words[place], *words[1:place], *words[place + 1 :]]
    )


def _show(arguments: argparse.Namespace) -> int:
    from pydantic import TypeAdapter, ValidationError

    from xiveto.cli.showing import show
    from xiveto.io.values import Time

    try:
        time = None if arguments.time is None else TypeAdapter(Time).validate_python(arguments.time)
    except ValidationError:
        raise InputError(
            f"--time: {arguments.time} is no GPS time, nor UTC like 2015-09-14 09:50:45"
        ) from None
    wanted = {name: getattr(arguments, name) for name in _NAMES if getattr(arguments, name)}
    page = show(
        arguments.directory / "results",
        wanted,
        candidate=arguments.candidate,
        shift=arguments.shift,
        time=time,
        missed=arguments.missed,
    )
    print(f"Page: {page.absolute()}")
    return 0


def _do(arguments: argparse.Namespace, passed: list[str]) -> int:
    if arguments.command in reproducing.COMMANDS:
        return reproducing.do(arguments, passed)
    if arguments.command == "init":
        return commands.init(arguments.folder, arguments.kind)
    if arguments.command == "check":
        return commands.check(arguments.config)
    if arguments.command == "run":
        return commands.run(arguments.config, arguments.snakemake)
    if arguments.command == "show":
        return _show(arguments)
    ask = sys.stdin.isatty() and sys.stdout.isatty() and not arguments.yes
    return commands.clean(arguments.config, arguments.directory, dry_run=arguments.dry_run, ask=ask)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments, passed = _parser().parse_known_args(
        _config_first(list(sys.argv[1:] if argv is None else argv))
    )
    if passed and arguments.command not in ("remake", "paper"):
        _parser().error(f"unrecognized arguments: {' '.join(passed)}")
    try:
        status = _do(arguments, passed)
        sys.stdout.flush()
    except BrokenPipeError:
        return commands.end_quietly()
    except InputError as error:
        print(f"{FAILED}{error}", file=sys.stderr)
    except OSError as error:
        print(f"{FAILED}{error.filename or Path.cwd()}: {error.strerror or error}", file=sys.stderr)
    except (KeyboardInterrupt, EOFError):
        return 130
    else:
        return status
    return 1
