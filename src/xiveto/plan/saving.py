"""Plan a config and store the plan where its jobs will look for it."""

import os
import shlex
import sys
from pathlib import Path

from xiveto.config import Config
from xiveto.io.atomic import write_bytes
from xiveto.io.folders import STATE
from xiveto.io.receipts import revoke_if_changed
from xiveto.jobs.base import RESULTS, WORK, digest
from xiveto.plan.build import Plan
from xiveto.plan.index import Entry, Header, write_index

COMMAND = Path(RESULTS, STATE, "command.txt")  # the one that planned last, for the history of runs


def index_path(config: Config) -> Path:
    """Return where a config's plan is stored."""
    return Path(WORK, "plans", f"{digest(config)}.sqlite")


def save_plan(plan: Plan) -> Path:
    """Store a plan, and return its path. Tables and a report that were changed by hand are due again."""
    for receipt in (plan.tables, plan.report):
        revoke_if_changed(Path(receipt))
    entries = (
        (job, Entry(job.stage, ", ".join(filter(None, [job.covers(), names])), cost.seconds, cost.memory))
        for job, cost, names in plan.jobs.by_path.values()
    )
    program = Path(sys.argv[0])
    words = [program.parent.name if program.stem == "__main__" else program.name, *sys.argv[1:]]
    write_bytes(COMMAND, os.fsencode(shlex.join(words)))
    path = index_path(plan.config)
    cluster = plan.config.cluster
    write_index(
        path, Header(plan.tables, plan.report, cluster.resources(), cluster.submit_commands()), entries
    )
    return path
