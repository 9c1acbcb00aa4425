rule fetch:
    """Download a strain file, on the submit host."""
    input:
        inputs(result("fetch")),
    output:
        result=result("fetch"),
    log:
        log_of(result("fetch")),
    localrule: True
    conda:
        "../../envs/environment.yaml"
    resources:
        downloads=1,
    shell:
        '"$XIVETO_PYTHON" -m xiveto.stages "$XIVETO_PLAN" {output.result} {log}'


rule ftmap:
    """Fourier transform one detector's strain in one chunk."""
    input:
        inputs(result("ftmap")),
    output:
        result=result("ftmap"),
    log:
        log_of(result("ftmap")),
    group:
        group_of(result("ftmap"))
    conda:
        "../../envs/environment.yaml"
    resources:
        **needs(result("ftmap")),
    shell:
        '"$XIVETO_PYTHON" -m xiveto.stages "$XIVETO_PLAN" {output.result} {log}'
