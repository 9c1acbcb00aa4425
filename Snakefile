# Search for long gravitational-wave transients: snakemake --configfile CONFIG.

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/work.smk"
include: "workflow/rules/results.smk"


rule all:
    """Make the tables and the report."""
    default_target: True
    input:
        rules.tables.output,
        rules.report.output,
        SEARCH.lost_work(),
    message:
        "all: the tables and the report"


# Snakemake cannot measure a job that the warm process forks. Its log has its time and memory.
if WARM in os.environ:
    for each in workflow.rules:
        each._benchmark = None
