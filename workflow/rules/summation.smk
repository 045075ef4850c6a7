# What the order of summation does to the paper's claims. Not part of `reproduce-all`.


rule summation:
    input:
        SUMMATION_PRODUCTS,


rule summation_orders:
    """Each process with each order in its inner products, on one input."""
    input:
        unpack(case_files),
    output:
        table="results/summation/{case}.csv",
    log:
        "logs/summation/{case}.log",
    benchmark:
        "logs/summation/{case}.benchmark.tsv"
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=lambda wildcards: 2 * memory.run_mb(PLAN.case[wildcards.case]),
    params:
        stage=stage("summation"),
        files=named_files,
    shell:
        RUN_STAGE


use rule table as summation_table with:
    input:
        parts=[f"results/summation/{case.name}.csv" for case in PLAN.summation_cases],
    wildcard_constraints:
        figure="studies",
        table="summation",


use rule summation_orders as cgs_error with:
    input:
        unpack(lambda wildcards: files_of(PLAN.cgs_error_case)),
    output:
        table="results/studies/cgs-error.csv",
    log:
        "logs/studies/cgs-error.log",
    benchmark:
        "logs/studies/cgs-error.benchmark.tsv"
    threads: workflow.cores  # as in figure 1, so that BLAS sums alike
    resources:
        mem_mb=lambda wildcards: 2 * memory.run_mb(PLAN.cgs_error_case),
    params:
        stage=stage("cgs_error"),
        files=named_files,
