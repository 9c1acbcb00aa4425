rule fetch:
    """Download a strain file, on the submit host."""
    input:
        inputs(result("fetch")),
    output:
        result=result("fetch"),
    log:
        log_of(result("fetch")),
    localrule: True
    resources:
        downloads=1,
    shell:
        "{PYTHON:q} -m xiveto.stages {INDEX:q} {output.result} {log}"


rule ftmap:
    """Fourier transform one detector's strain in one chunk."""
    input:
        inputs(result("ftmap")),
    output:
        result=result("ftmap"),
    log:
        log_of(result("ftmap")),
    resources:
        **needs(result("ftmap")),
    shell:
        "{PYTHON:q} -m xiveto.stages {INDEX:q} {output.result} {log}"
