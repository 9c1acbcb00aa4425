# The rules that fan out. What a path does not show, such as lags and distances, is in each job's message.

FETCH = result("fetch", "{detector}")
FTMAP = result("ftmap", "{detector}-{gps}")
FLAG = result("flag", "{pair}-{gps}-{kind}")
CLUSTER = result("cluster", "{pair}-{gps}-{kind}")
WHITEN = result("whiten", "{detector}-{gps}")
TRACKS = result("tracks", "{pair}-{gps}-{kind}")
GLITCHES = result("glitches", "{pair}-{gps}")
EXAMPLES = result("examples", "{pair}-{gps}")
TRAIN = result("train", "{pair}")
RANK = result("rank", "{pair}")
GATE = result("gate", "{detector}-{gps}")
LINES = result("lines", "{detector}-{gps}")
SWEEP = result("sweep", "{pair}-{gps}-{kind}")
GATHER = result("gather", "{pair}")
INJECT = result("inject", "{pair}")
FALSE_GLITCH = result("false_glitch", "gaussian")


rule job:
    """What all rules share: a job finds its inputs, size and settings in the plan."""
    input:
        JOBS.inputs,
    log:
        log_of(result("job", "job")),
    conda:
        "../../envs/environment.yaml"
    resources:
        **JOBS.resources(),
    params:
        covers=JOBS.covers,
    message:
        "{rule}: {params.covers}"
    shell:
        '"$XIVETO_PYTHON" -m xiveto.stages "$XIVETO_PLAN" {output.result} {log}'


use rule job as fetch with:
    """Download a strain file, on the submit host."""
    output:
        result=FETCH,
    log:
        log_of(FETCH),
    benchmark:
        benchmark_of(FETCH)
    localrule: True
    resources:
        downloads=1,


use rule job as ftmap with:
    """Fourier transform one detector's strain: a job for each detector, map and chunk."""
    output:
        result=FTMAP,
    log:
        log_of(FTMAP),
    benchmark:
        benchmark_of(FTMAP)
    group:
        JOBS.group


use rule job as flag with:
    """Compute SNR_Ξ and flag columns: a job for each pair, map, direction, chunk and batch of lags."""
    output:
        result=FLAG,
    log:
        log_of(FLAG),
    benchmark:
        benchmark_of(FLAG)
    group:
        JOBS.group


use rule job as cluster with:
    """Cluster those, without and with each flag: a job for each flag job and clustering."""
    output:
        result=CLUSTER,
    log:
        log_of(CLUSTER),
    benchmark:
        benchmark_of(CLUSTER)
    group:
        JOBS.group


use rule job as whiten with:
    """For tracks, find one detector's lines and whiten its strain: a job for each detector, map and chunk."""
    output:
        result=WHITEN,
    log:
        log_of(WHITEN),
    benchmark:
        benchmark_of(WHITEN)
    group:
        JOBS.group


use rule job as tracks with:
    """Flag and search it at every resolution: a job for each pair, map, direction, chunk and batch of lags."""
    output:
        result=TRACKS,
    log:
        log_of(TRACKS),
    benchmark:
        benchmark_of(TRACKS)
    group:
        JOBS.group


use rule job as glitches with:
    """For the flag alone, find and judge bursts in whitened strain: a job for each pair, map and chunk."""
    output:
        result=GLITCHES,
    log:
        log_of(GLITCHES),
    benchmark:
        benchmark_of(GLITCHES)
    group:
        JOBS.group


use rule job as examples with:
    """For a trained ranking, search for generic signals in time shifts: a job for each pair, map, direction and chunk."""
    output:
        result=EXAMPLES,
    log:
        log_of(EXAMPLES),
    benchmark:
        benchmark_of(EXAMPLES)
    group:
        JOBS.group


use rule job as train with:
    """Learn from those and from the time shifts: a job for each pair, map and direction."""
    output:
        result=TRAIN,
    log:
        log_of(TRAIN),
    benchmark:
        benchmark_of(TRAIN)


use rule job as rank with:
    """Rank the stored tracks with what was learnt, and add them up: a job for each pair, map and direction."""
    output:
        result=RANK,
    log:
        log_of(RANK),
    benchmark:
        benchmark_of(RANK)


use rule job as gate with:
    """For long segments, gate one detector's glitches and transform it: a job for each detector, map and chunk."""
    output:
        result=GATE,
    log:
        log_of(GATE),
    benchmark:
        benchmark_of(GATE)
    group:
        JOBS.group


use rule job as lines with:
    """Find the lines that last through all those chunks: a job for each detector, map and sweep."""
    output:
        result=LINES,
    log:
        log_of(LINES),
    benchmark:
        benchmark_of(LINES)


use rule job as sweep with:
    """Follow tracks through all of them: a job for each pair, map, direction, sweep and batch of lags."""
    output:
        result=SWEEP,
    log:
        log_of(SWEEP),
    benchmark:
        benchmark_of(SWEEP)


use rule job as gather with:
    """Add up the chunks and batches: a job for each pair, map, direction and clustering."""
    output:
        result=GATHER,
    log:
        log_of(GATHER),
    benchmark:
        benchmark_of(GATHER)


use rule job as inject with:
    """Inject a signal: a job for each pair, study, distance, epoch and batch of directions."""
    output:
        result=INJECT,
    log:
        log_of(INJECT),
    benchmark:
        benchmark_of(INJECT)
    group:
        JOBS.group


use rule job as false_glitch with:
    """Flag fresh Gaussian noise: a job for each map and span of days."""
    output:
        result=FALSE_GLITCH,
    log:
        log_of(FALSE_GLITCH),
    benchmark:
        benchmark_of(FALSE_GLITCH)
