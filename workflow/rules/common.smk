# The plan names every job. A result's path holds a digest of all that decides it.

from snakemake.settings.types import DeploymentMethod

from xiveto import launch, slurm
from xiveto.report.schema import TABLES
from xiveto.scheduling import Requests

PLAN = launch.open_plan(
    config,
    workflow.overwrite_configfiles,
    workflow.config_settings.config,
    on_node=not workflow.is_main_process,
)
launch.export_to_jobs(
    PLAN, conda=DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
)
if workflow.is_main_process:
    slurm.watch_queue()


wildcard_constraints:
    job=r"[0-9a-f]{2}/[\w-]+",


def result(stage):
    return f"results/work/{stage}/{{job}}.h5"


def log_of(path):
    return path.replace("results/work", launch.LOGS).removesuffix(".h5") + ".log"


def inputs(path):
    return lambda wildcards: PLAN.inputs(path.format(**wildcards))


def needs(path):
    return Requests(PLAN, path).resources()


def group_of(path):
    return Requests(PLAN, path).group
