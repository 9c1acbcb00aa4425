rule flag:
    """Compute SNR_Ξ and flag columns, for a chunk, a direction and a batch of lags."""
    input:
        inputs(result("flag")),
    output:
        result=result("flag"),
    log:
        log_of(result("flag")),
    group:
        group_of(result("flag"))
    conda:
        "../../envs/environment.yaml"
    resources:
        **needs(result("flag")),
    shell:
        '"$XIVETO_PYTHON" -m xiveto.stages "$XIVETO_PLAN" {output.result} {log}'


rule cluster:
    """Cluster those maps, without and with each flag."""
    input:
        inputs(result("cluster")),
    output:
        result=result("cluster"),
    log:
        log_of(result("cluster")),
    group:
        group_of(result("cluster"))
    conda:
        "../../envs/environment.yaml"
    resources:
        **needs(result("cluster")),
    shell:
        '"$XIVETO_PYTHON" -m xiveto.stages "$XIVETO_PLAN" {output.result} {log}'


rule gather:
    """Add up the chunks and batches of one search."""
    input:
        inputs(result("gather")),
    output:
        result=result("gather"),
    log:
        log_of(result("gather")),
    conda:
        "../../envs/environment.yaml"
    resources:
        **needs(result("gather")),
    shell:
        '"$XIVETO_PYTHON" -m xiveto.stages "$XIVETO_PLAN" {output.result} {log}'
