# The plan names every job. A result's path holds a digest of all that decides it.

import gc
import os

from snakemake.settings.types import DeploymentMethod

from xiveto.results.schema import TABLES
from xiveto.runner import launch
from xiveto.runner.handover import ADDRESS as WARM
from xiveto.runner.queues import watch_queues
from xiveto.runner.scheduling import Requests
from xiveto.runner.snakefile import export_to_jobs, open_search

# The graph of jobs is many objects and little garbage, which Python would keep searching.
gc.set_threshold(100_000)

SEARCH = open_search(workflow, config)
PLAN = SEARCH.plan
export_to_jobs(
    in_conda=DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method,
    on_node=SEARCH.on_node,
    is_module=not workflow.modifier.is_main_snakefile(),
)
if workflow.is_main_process:
    watch_queues(PLAN.header.submit_commands)
# A job's size matters on a cluster, which needs --jobs, and under a limit from --resources.
SIZED = (
    workflow.resource_settings.nodes is not None
    or not workflow.is_main_process
    or not set(workflow.global_resources) <= {"_cores", "_nodes", "downloads"}
)
JOBS = Requests(PLAN, needed=SIZED)


wildcard_constraints:
    shard=r"[0-9a-f]{2}",
    digest=r"[0-9a-f]{20}",
    detector=r"\w\w",
    pair=r"\w\w\w\w+",
    gps=r"\d+",
    kind="lags|zerolag",


def result(stage, label):
    return f"results/work/{stage}/{{shard}}/{label}-{{digest}}.h5"


def log_of(path):
    return path.replace("results/work", launch.LOGS).removesuffix(".h5") + ".log"


def benchmark_of(path):
    return log_of(path).removesuffix(".log") + ".tsv"
