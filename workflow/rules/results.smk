TABLES_JOB = Requests(PLAN, PLAN.header.tables, needed=SIZED)
REPORT_JOB = Requests(PLAN, PLAN.header.report, needed=SIZED)

# Snakemake deletes a job's outputs, and must not delete the config that it runs.
OWN_COPY = [report("results/config.yaml", category="Provenance")] * (
    not SEARCH.from_own_copy
)


use rule job as tables with:
    """Write the tables, the flag's segment lists, the sky maps and the record of the run."""
    input:
        TABLES_JOB.inputs,
        SEARCH.due(PLAN.header.tables, ancient),
    output:
        *OWN_COPY,
        tables=[
            report(f"results/tables/{name}.csv", category="Tables") for name in TABLES
        ],
        segments=directory("results/segments"),
        skymaps=directory("results/skymaps"),
        provenance=report("results/provenance.json", category="Provenance"),
        result=PLAN.header.tables,
    log:
        log_of(PLAN.header.tables),
    benchmark:
        benchmark_of(PLAN.header.tables)
    resources:
        **TABLES_JOB.resources(),
    params:
        covers=TABLES_JOB.covers,


use rule job as report with:
    """Draw the figures and write the page."""
    input:
        REPORT_JOB.inputs,
        rules.tables.output.tables,
        rules.tables.output.segments,
        rules.tables.output.skymaps,
        rules.tables.output.provenance,
        SEARCH.due(PLAN.header.report, ancient),
    output:
        page=report("results/report.html", category="Report"),
        figures=report(
            directory("results/figures"), patterns=["{name}.png"], category="Figures"
        ),
        summary="results/summary.txt",
        limits="results/limits.tex",
        result=PLAN.header.report,
    log:
        log_of(PLAN.header.report),
    benchmark:
        benchmark_of(PLAN.header.report)
    resources:
        **REPORT_JOB.resources(),
    params:
        covers=REPORT_JOB.covers,
