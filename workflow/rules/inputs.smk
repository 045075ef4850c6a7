# Make or fetch each input once, for all the runs on it.


rule synthetic_input:
    """A dense matrix to factor. The next three rules make it from other sources."""
    output:
        matrix="results/inputs/{source}/matrix.npy",
        about="results/inputs/{source}/about.json",
    log:
        "logs/inputs/{source}.log",
    benchmark:
        "logs/inputs/{source}.benchmark.tsv"
    wildcard_constraints:
        source="synthetic-[^/]+",
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=input_mb,
    params:
        stage=stage("synthetic", input_settings),
        files=named_files,
    shell:
        RUN_STAGE


use rule synthetic_input as cloak_input with:
    wildcard_constraints:
        source="cloak-[^/]+",
    params:
        stage=stage("cloak", input_settings),
        files=named_files,


use rule synthetic_input as own_qr_input with:
    wildcard_constraints:
        source="columns-[^/]+",
    params:
        stage=stage("columns", input_settings),
        files=named_files,


use rule synthetic_input as function_input with:
    wildcard_constraints:
        source="function-[^/]+",
    params:
        stage=stage("function", input_settings),
        files=named_files,


rule stand_in_input:
    """A sparse matrix to solve with. The next two rules take it from other sources."""
    output:
        matrix="results/inputs/{source}/matrix.npz",
        about="results/inputs/{source}/about.json",
    log:
        "logs/inputs/{source}.log",
    benchmark:
        "logs/inputs/{source}.benchmark.tsv"
    wildcard_constraints:
        source="standin-[^/]+",
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=input_mb,
    params:
        stage=stage("standin", input_settings),
        files=named_files,
    shell:
        RUN_STAGE


use rule stand_in_input as own_gmres_input with:
    wildcard_constraints:
        source="file-[^/]+",
    params:
        stage=stage("file", input_settings),
        files=named_files,


use rule stand_in_input as collection_input with:
    wildcard_constraints:
        source="collection-[^/]+",
    params:
        stage=stage("collection", collection_settings),
        files=named_files,


# A cluster's nodes often cannot reach the internet.
localrules:
    collection_input,


rule conditioning:
    """cond(W_i) of a dense input."""
    input:
        unpack(case_files),
    output:
        curves="results/inputs/{case}/conditioning.csv",
    log:
        "logs/conditioning/{case}.log",
    benchmark:
        "logs/conditioning/{case}.benchmark.tsv"
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=lambda wildcards: memory.run_mb(PLAN.case[wildcards.case]),
    params:
        stage=stage("conditioning"),
        files=named_files,
    shell:
        RUN_STAGE
