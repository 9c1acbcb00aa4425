"""`xiveto paper`: run the paper's studies on simulated data, and draw its nine figures."""

import os
from pathlib import Path
from typing import cast

from xiveto.cli import commands
from xiveto.config import load_config
from xiveto.errors import InputError
from xiveto.io.atomic import write_bytes
from xiveto.io.folders import workflow_folder
from xiveto.io.moves import Places
from xiveto.io.receipts import holds
from xiveto.jobs.base import RESULTS
from xiveto.plan.build import build_plan
from xiveto.plan.record import ReportJob
from xiveto.results.paper import write_paper
from xiveto.results.paper.monitors import veto_lists
from xiveto.results.reading import Results
from xiveto.runner.launch import only_looks

_HEAD = "# Written by xiveto paper.\n"
STUDIES = workflow_folder() / "config/paper.yaml"


def _write_config(path: Path) -> None:
    """Write the shipped config, with the simulated data-quality lists that Fig. 9 needs."""
    categories: dict[str, list[str]] = {}
    for category, detector, text in veto_lists(load_config([STUDIES])):
        write_bytes(path.parent / (name := f"categories/{detector}-{category}.txt"), text.encode())
        categories.setdefault(category, []).append(f"{detector}: {name}")
    lines = "".join(f"  {name}: {{veto: {{{', '.join(lists)}}}}}\n" for name, lists in categories.items())
    write_bytes(path, f"{_HEAD}{STUDIES.read_text('utf-8')}\nquality:\n{lines}".encode())


def reproduce(folder: Path, passed: list[str]) -> int:
    """Work in a folder; some words are `passed` on to Snakemake."""
    config = folder.absolute() / "config.yaml"
    if not config.exists():
        _write_config(config)
    elif not config.read_text("utf-8", "replace").startswith(_HEAD):
        raise InputError(f"{config} exists already; name another folder with -d")
    status = commands.run(config, ["-d", os.fspath(config.parent), *passed])
    if status or only_looks(passed):
        return status
    with Places.of(Path(RESULTS)).naming_jobs():
        plan = build_plan(load_config([config]))
    if holds(Path(plan.tables)):
        page = write_paper(cast("ReportJob", plan.jobs.by_path[plan.report].job), Results(Path(RESULTS)))
        print(f"The paper's figures: {page.absolute()}")
    return 0
