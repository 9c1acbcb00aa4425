TABLES_JOB = Requests(PLAN, PLAN.header.tables, needed=SIZED)
REPORT_JOB = Requests(PLAN, PLAN.header.report, needed=SIZED)


# Write the tables, the flag's segment lists and the record of the run.
use rule job as tables with:
    input:
        TABLES_JOB.inputs,
    output:
        tables=[
            report(f"results/tables/{name}.csv", category="Tables") for name in TABLES
        ],
        segments=directory("results/segments"),
        config=report("results/config.yaml", category="Provenance"),
        provenance=report("results/provenance.json", category="Provenance"),
        result=PLAN.header.tables,
    log:
        log_of(PLAN.header.tables),
    resources:
        **TABLES_JOB.resources(),
    params:
        covers=TABLES_JOB.covers,


# Draw the figures and write the page.
use rule job as report with:
    input:
        REPORT_JOB.inputs,
        rules.tables.output,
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
    resources:
        **REPORT_JOB.resources(),
    params:
        covers=REPORT_JOB.covers,
