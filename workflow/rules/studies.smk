rule inject:
    """Inject a signal at one distance, from a batch of directions."""
    input:
        inputs(result("inject")),
    output:
        result=result("inject"),
    log:
        log_of(result("inject")),
    group:
        group_of(result("inject"))
    conda:
        "../../envs/environment.yaml"
    resources:
        **needs(result("inject")),
    shell:
        '"$XIVETO_PYTHON" -m xiveto.stages "$XIVETO_PLAN" {output.result} {log}'


rule false_glitch:
    """Flag fresh Gaussian noise."""
    input:
        inputs(result("false_glitch")),
    output:
        result=result("false_glitch"),
    log:
        log_of(result("false_glitch")),
    conda:
        "../../envs/environment.yaml"
    resources:
        **needs(result("false_glitch")),
    shell:
        '"$XIVETO_PYTHON" -m xiveto.stages "$XIVETO_PLAN" {output.result} {log}'
