# What the order of summation does to the paper's claims. Not part of `reproduce-all`.


rule summation:
    input:
        paths.EXTRAS["summation"],


rule summation_orders:
    """Each process with each order in its inner products, on one input."""
    input:
        unpack(FILES.case),
    output:
        table="results/summation/{case}.csv",
    log:
        "logs/summation/{case}.log",
    benchmark:
        "logs/summation/{case}.benchmark.tsv"
    resources:
        mem_mb=lambda w: 2 * memory.run_mb(PLAN.case[w.case]),
    shell:
        call("randgs_paper.pipeline.stages.studies:summation_orders")


use rule table as summation_table with:
    input:
        parts=[f"results/summation/{case.name}.csv" for case in PLAN.summation_cases],
    wildcard_constraints:
        figure="studies",
        table="summation",


rule cgs_error:
    """The error of CGS by how w − Q r is summed, on figure 1's threads."""
    input:
        **paths.of_case(PLAN.cgs_error_case),
    output:
        table="results/studies/cgs-error.csv",
    log:
        "logs/studies/cgs-error.log",
    benchmark:
        "logs/studies/cgs-error.benchmark.tsv"
    threads: workflow.cores
    resources:
        mem_mb=2 * memory.run_mb(PLAN.cgs_error_case),
    shell:
        call("randgs_paper.pipeline.stages.studies:cgs_errors")
