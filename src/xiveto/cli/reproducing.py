"""The words of the commands that reproduce a result: `verify`, `remake` and `paper`."""

import argparse
from collections.abc import Callable
from pathlib import Path

COMMANDS = "verify", "remake", "paper"
_PASSING = "Any other option goes to Snakemake, as with xiveto run."


def add_commands(add: Callable[..., argparse.ArgumentParser]) -> None:
    """Add their parsers."""
    verify = add("verify", help="check your copy of the data against a results folder")
    remake = add(
        "remake",
        help="make a results folder's tables again, and compare",
        epilog=_PASSING,
        allow_abbrev=False,
    )
    paper = add(
        "paper",
        help="reproduce the paper's nine figures, on simulated data",
        epilog=_PASSING,
        allow_abbrev=False,
    )
    for command in (verify, remake):
        command.add_argument("results", type=Path, metavar="RESULTS", help="the results folder")
        command.add_argument(
            "--data",
            type=Path,
            action="append",
            default=[],
            metavar="DIR",
            help="a folder with strain files, if they are not where the run had them; may be repeated",
        )
    for command, default in ((remake, "remade"), (paper, "paper")):
        command.add_argument(
            "-d",
            "--directory",
            type=Path,
            default=Path(default),
            metavar="DIR",
            help=f"where to work; by default {default}",
        )


def do(arguments: argparse.Namespace, passed: list[str]) -> int:
    """Run one of them, with the words that are `passed` on to Snakemake."""
    if arguments.command == "verify":
        from xiveto.cli.verifying import verify

        return verify(arguments.results, arguments.data)
    if arguments.command == "remake":
        from xiveto.cli.remaking import remake

        return remake(arguments.results, arguments.directory, arguments.data, passed)
    from xiveto.cli.paper import reproduce

    return reproduce(arguments.directory, passed)
