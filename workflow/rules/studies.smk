rule inject:
    """Inject a signal at one distance, from a batch of directions."""
    input:
        inputs(result("inject")),
    output:
        result=result("inject"),
    log:
        log_of(result("inject")),
    resources:
        **needs(result("inject")),
    shell:
        "{PYTHON:q} -m xiveto.stages {INDEX:q} {output.result} {log}"


rule false_glitch:
    """Flag fresh Gaussian noise."""
    input:
        inputs(result("false_glitch")),
    output:
        result=result("false_glitch"),
    log:
        log_of(result("false_glitch")),
    resources:
        **needs(result("false_glitch")),
    shell:
        "{PYTHON:q} -m xiveto.stages {INDEX:q} {output.result} {log}"
