# One job for each process on each input.


rule qr:
    """Figure 2's runs take one core each, and run side by side."""
    input:
        unpack(case_files),
    output:
        curves="results/qr/{case}/{run}/curves.csv",
        runs="results/qr/{case}/{run}/runs.csv",
    log:
        "logs/qr/{case}/{run}.log",
    benchmark:
        "logs/qr/{case}/{run}.benchmark.tsv"
    wildcard_constraints:
        case="cloak-[^/]+",
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=run_mb,
    params:
        stage=stage("qr", run_settings),
        files=named_files,
    shell:
        RUN_STAGE


# Figure 4 shows the times of figure 1's runs. Each claims all cores, so nothing runs beside it.
use rule qr as timed_qr with:
    wildcard_constraints:
        case="(synthetic|columns|function)-[^/]+",
    threads: workflow.cores
    params:
        stage=stage("qr", run_settings),
        files=named_files,
        timed_on=timed_threads,


rule gmres:
    """Figure 3's runs."""
    input:
        unpack(case_files),
    output:
        curves="results/gmres/{case}/{run}/curves.csv",
        runs="results/gmres/{case}/{run}/runs.csv",
    log:
        "logs/gmres/{case}/{run}.log",
    benchmark:
        "logs/gmres/{case}/{run}.benchmark.tsv"
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=run_mb,
    params:
        stage=stage("gmres", run_settings),
        files=named_files,
    shell:
        RUN_STAGE


rule study:
    """An experiment of fixed size that only the claims use."""
    output:
        table="results/studies/{study}.csv",
    log:
        "logs/studies/{study}.log",
    benchmark:
        "logs/studies/{study}.benchmark.tsv"
    wildcard_constraints:
        study="|".join(STUDIES),
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=1000,
    params:
        stage=stage("study", lambda wildcards: {"name": wildcards.study}),
        files=named_files,
    shell:
        RUN_STAGE
