"""Plan a config and store the plan where its jobs will look for it."""

import json
from pathlib import Path

from xiveto.config import Config
from xiveto.io.receipts import revoke_if_changed
from xiveto.plan.build import Plan
from xiveto.plan.index import write_index
from xiveto.plan.jobs import WORK, digest


def index_path(config: Config) -> Path:
    """Return where a config's plan is stored."""
    return Path(WORK, "plans", f"{digest(config.model_dump(mode='json'))}.sqlite")


def save_plan(plan: Plan) -> Path:
    """Store a plan, and return its path. Tables and a report that were changed by hand are due again."""
    for receipt in (plan.tables, plan.report):
        revoke_if_changed(Path(receipt))
    jobs = plan.jobs.by_path
    header = {
        "tables": plan.tables,
        "report": plan.report,
        "cluster": plan.config.cluster.model_dump(),
    }
    path = index_path(plan.config)
    rows = (
        (key, json.dumps(job.inputs), job.spec, job.cost.seconds, job.cost.memory)
        for key, job in jobs.items()
    )
    write_index(path, header, rows)
    return path
