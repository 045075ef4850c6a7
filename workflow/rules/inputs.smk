# Make or fetch each input once, for all the runs on it.


rule synthetic_input:
    """Figure 1's functions."""
    output:
        matrix="results/inputs/{source}/matrix.npy",
        about="results/inputs/{source}/about.json",
    log:
        "logs/inputs/{source}.log",
    benchmark:
        "logs/inputs/{source}.benchmark.tsv"
    wildcard_constraints:
        source="synthetic-[^/]+",
    resources:
        mem_mb=lambda w: memory.input_mb(PLAN.source[w.source]),
    params:
        n=PARAMS.of_input("n"),
        m=PARAMS.of_input("m"),
        dtype=PARAMS.of_input("dtype"),
    shell:
        call("randgs_paper.pipeline.stages.generated:synthetic_functions")


rule own_qr_input:
    """The leading columns of a user's file."""
    output:
        matrix="results/inputs/{source}/matrix.npy",
        about="results/inputs/{source}/about.json",
    log:
        "logs/inputs/{source}.log",
    benchmark:
        "logs/inputs/{source}.benchmark.tsv"
    wildcard_constraints:
        source="columns-[^/]+",
    resources:
        mem_mb=lambda w: memory.input_mb(PLAN.source[w.source]),
    params:
        path=PARAMS.of_input("path"),
        name=PARAMS.of_input("name"),
        sha256=PARAMS.of_input("sha256"),
        m=PARAMS.of_input("m"),
        dtype=PARAMS.of_input("dtype"),
    shell:
        call("randgs_paper.pipeline.stages.given:leading_columns")


rule function_input:
    """What a user's function f(n, m) returns."""
    output:
        matrix="results/inputs/{source}/matrix.npy",
        about="results/inputs/{source}/about.json",
    log:
        "logs/inputs/{source}.log",
    benchmark:
        "logs/inputs/{source}.benchmark.tsv"
    wildcard_constraints:
        source="function-[^/]+",
    resources:
        mem_mb=lambda w: memory.input_mb(PLAN.source[w.source]),
    params:
        function=PARAMS.of_input("function"),
        n=PARAMS.of_input("n"),
        m=PARAMS.of_input("m"),
        dtype=PARAMS.of_input("dtype"),
    shell:
        call("randgs_paper.pipeline.stages.given:from_function")


rule cloak_input:
    """Figure 2's snapshots of the cloak look-alike."""
    output:
        matrix="results/inputs/{source}/matrix.npy",
        about="results/inputs/{source}/about.json",
    log:
        "logs/inputs/{source}.log",
    benchmark:
        "logs/inputs/{source}.benchmark.tsv"
    wildcard_constraints:
        source="cloak-[^/]+",
    resources:
        mem_mb=lambda w: memory.input_mb(PLAN.source[w.source]),
    params:
        mesh=PARAMS.of_input("mesh"),
        m=PARAMS.of_input("m"),
        seed=PARAMS.of_input("seed"),
        dtype=PARAMS.of_input("dtype"),
        varied_layers=PARAMS.of_input("varied_layers"),
    shell:
        call("randgs_paper.pipeline.stages.generated:cloak_snapshots")


rule collection_input:
    """A SuiteSparse matrix. A cluster's nodes often cannot reach the internet."""
    output:
        matrix="results/inputs/{source}/matrix.npz",
        about="results/inputs/{source}/about.json",
    log:
        "logs/inputs/{source}.log",
    benchmark:
        "logs/inputs/{source}.benchmark.tsv"
    wildcard_constraints:
        source="collection-[^/]+",
    localrule: True
    resources:
        mem_mb=lambda w: memory.input_mb(PLAN.source[w.source]),
    params:
        name=PARAMS.of_input("name"),
        fallback=PARAMS.of_input("fallback"),
        key=PARAMS.of_input("key"),
        attempt=PARAMS.attempt,
    shell:
        call("randgs_paper.pipeline.stages.given:collection")


rule stand_in_input:
    """The stand-in for SiO2."""
    output:
        matrix="results/inputs/{source}/matrix.npz",
        about="results/inputs/{source}/about.json",
    log:
        "logs/inputs/{source}.log",
    benchmark:
        "logs/inputs/{source}.benchmark.tsv"
    wildcard_constraints:
        source="standin-[^/]+",
    resources:
        mem_mb=lambda w: memory.input_mb(PLAN.source[w.source]),
    params:
        radius_squared=PARAMS.of_input("radius_squared"),
    shell:
        call("randgs_paper.pipeline.stages.generated:stand_in_matrix")


rule own_gmres_input:
    """A user's square matrix."""
    output:
        matrix="results/inputs/{source}/matrix.npz",
        about="results/inputs/{source}/about.json",
    log:
        "logs/inputs/{source}.log",
    benchmark:
        "logs/inputs/{source}.benchmark.tsv"
    wildcard_constraints:
        source="file-[^/]+",
    resources:
        mem_mb=lambda w: memory.input_mb(PLAN.source[w.source]),
    params:
        path=PARAMS.of_input("path"),
        name=PARAMS.of_input("name"),
        sha256=PARAMS.of_input("sha256"),
        key=PARAMS.of_input("key"),
    shell:
        call("randgs_paper.pipeline.stages.given:square_file")


rule conditioning:
    """cond(W_i) of a dense input."""
    input:
        unpack(FILES.case),
    output:
        curves="results/inputs/{case}/conditioning.csv",
    log:
        "logs/conditioning/{case}.log",
    benchmark:
        "logs/conditioning/{case}.benchmark.tsv"
    resources:
        mem_mb=lambda w: memory.run_mb(PLAN.case[w.case]),
    shell:
        call("randgs_paper.pipeline.stages.qr:conditioning")
