rule tables:
    """Write the tables, the flag's segment lists and the record of the run."""
    input:
        inputs(PLAN.header["tables"]),
    output:
        tables=[
            report(f"results/tables/{name}.csv", category="Tables") for name in TABLES
        ],
        segments=directory("results/segments"),
        config=report("results/config.yaml", category="Provenance"),
        provenance=report("results/provenance.json", category="Provenance"),
        result=PLAN.header["tables"],
    log:
        log_of(PLAN.header["tables"]),
    conda:
        "../../envs/environment.yaml"
    resources:
        **needs(PLAN.header["tables"]),
    shell:
        '"$XIVETO_PYTHON" -m xiveto.stages "$XIVETO_PLAN" {output.result} {log}'


rule report:
    """Draw the figures and write the page."""
    input:
        inputs(PLAN.header["report"]),
        rules.tables.output,
    output:
        page=report("results/report.html", category="Report"),
        figures=report(
            directory("results/figures"), patterns=["{name}.png"], category="Figures"
        ),
        summary="results/summary.txt",
        result=PLAN.header["report"],
    log:
        log_of(PLAN.header["report"]),
    conda:
        "../../envs/environment.yaml"
    resources:
        **needs(PLAN.header["report"]),
    shell:
        '"$XIVETO_PYTHON" -m xiveto.stages "$XIVETO_PLAN" {output.result} {log}'
