rule flag:
    """Compute SNR_Ξ and flag columns, for a chunk, a direction and a batch of lags."""
    input:
        inputs(result("flag")),
    output:
        result=result("flag"),
    log:
        log_of(result("flag")),
    resources:
        **needs(result("flag")),
    shell:
        "{PYTHON:q} -m xiveto.stages {INDEX:q} {output.result} {log}"


rule cluster:
    """Cluster those maps, without and with each flag."""
    input:
        inputs(result("cluster")),
    output:
        result=result("cluster"),
    log:
        log_of(result("cluster")),
    resources:
        **needs(result("cluster")),
    shell:
        "{PYTHON:q} -m xiveto.stages {INDEX:q} {output.result} {log}"


rule gather:
    """Add up the chunks and batches of one search."""
    input:
        inputs(result("gather")),
    output:
        result=result("gather"),
    log:
        log_of(result("gather")),
    resources:
        **needs(result("gather")),
    shell:
        "{PYTHON:q} -m xiveto.stages {INDEX:q} {output.result} {log}"
