"""The plan names every job. A result's path holds a digest of all that decides it."""

import sys

from xiveto import launch
from xiveto.report.schema import TABLES

PLAN = launch.open_plan(
    config,
    workflow.overwrite_configfiles,
    workflow.config_settings.config,
    on_node=not workflow.is_main_process,
)
# Globals, not params: Snakemake reruns a job when a param changes, and these decide no result.
PYTHON = sys.executable
INDEX = str(PLAN.path)


wildcard_constraints:
    job=r"[0-9a-f]{2}/[\w-]+",


def result(stage):
    return f"results/work/{stage}/{{job}}.h5"


def log_of(path):
    return path.replace("results/work", launch.LOGS).removesuffix(".h5") + ".log"


def inputs(path):
    return lambda wildcards: PLAN.inputs(path.format(**wildcards))


def needs(path):
    return launch.resources(PLAN, lambda wildcards: path.format(**wildcards))
