# One job for each process on each input.


rule qr:
    """Figure 2's runs take one core each, and run side by side."""
    input:
        unpack(FILES.case),
    output:
        curves="results/qr/{case}/{run}/curves.csv",
        runs="results/qr/{case}/{run}/runs.csv",
    log:
        "logs/qr/{case}/{run}.log",
    benchmark:
        "logs/qr/{case}/{run}.benchmark.tsv"
    wildcard_constraints:
        case="cloak-[^/]+",
    resources:
        mem_mb=lambda w: memory.run_mb(PLAN.case[w.case], PLAN.run[w.run]),
    params:
        process=PARAMS.process,
        own_code=PARAMS.own_code,
        epsilon=PARAMS.epsilon,
        repeats=1,
    shell:
        call("randgs_paper.pipeline.stages.qr:factorization")


# Figure 4 shows the times of figure 1's runs. Each claims all cores, so nothing runs beside it.
use rule qr as timed_qr with:
    wildcard_constraints:
        case="(synthetic|columns|function)-[^/]+",
    threads: workflow.cores
    params:
        repeats=config["figure4"]["repeats"],
        # As parameters, these two rerun times that were taken on another number of threads.
        timed_on=str(workflow.resource_settings.overwrite_threads.get("timed_qr", workflow.cores)),
        at_most=workflow.resource_settings.max_threads,


rule gmres:
    """Figure 3's runs."""
    input:
        unpack(FILES.case),
    output:
        curves="results/gmres/{case}/{run}/curves.csv",
        runs="results/gmres/{case}/{run}/runs.csv",
    log:
        "logs/gmres/{case}/{run}.log",
    benchmark:
        "logs/gmres/{case}/{run}.benchmark.tsv"
    resources:
        mem_mb=lambda w: memory.run_mb(PLAN.case[w.case], PLAN.run[w.run]),
    params:
        process=PARAMS.process,
        own_code=PARAMS.own_code,
        epsilon=PARAMS.epsilon,
        m=PARAMS.of_case("m"),
        preconditioner=PARAMS.of_case("preconditioner"),
        rhs=PARAMS.of_case("rhs"),
    shell:
        call("randgs_paper.pipeline.stages.gmres:one_run")


rule study:
    """An experiment of fixed size that only the claims use."""
    output:
        table="results/studies/{name}.csv",
    log:
        "logs/studies/{name}.log",
    benchmark:
        "logs/studies/{name}.benchmark.tsv"
    wildcard_constraints:
        name="|".join(paths.STUDIES),
    resources:
        mem_mb=1000,
    params:
        name="{name}",
    shell:
        call("randgs_paper.pipeline.stages.studies:study")
