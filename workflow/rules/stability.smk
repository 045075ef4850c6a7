# Each method against cond(W), on families of matrices. Not part of `reproduce-all`.


rule stability:
    input:
        paths.EXTRAS["stability"],


rule stability_inputs:
    """The matrices, and their condition numbers."""
    output:
        matrices="results/stability/matrices.npz",
    log:
        "logs/stability/inputs.log",
    benchmark:
        "logs/stability/inputs.benchmark.tsv"
    resources:
        mem_mb=memory.stability_mb(PLAN),
    params:
        families=lambda w: encode(PLAN.families),
        n=config["stability"]["n"],
        m=config["stability"]["m"],
        dtypes=lambda w: encode(config["stability"]["dtype"]),
        points=config["stability"]["points"],
    shell:
        call("randgs_paper.pipeline.stages.stability:inputs")


rule stability_runs:
    """One method on all matrices."""
    input:
        matrices="results/stability/matrices.npz",
    output:
        runs="results/stability/methods/{method}.csv",
    log:
        "logs/stability/methods/{method}.log",
    benchmark:
        "logs/stability/methods/{method}.benchmark.tsv"
    resources:
        mem_mb=memory.stability_mb(PLAN),
    params:
        jobs=PARAMS.stability_jobs,
    shell:
        call("randgs_paper.pipeline.stages.stability:method")


rule stability_plot:
    """The loss of orthogonality, Δ, cond(Q) and the error against cond(W)."""
    input:
        table="results/stability/runs.csv",
    output:
        png=report(
            "figures/stability.png",
            caption="../report/stability.rst",
            category="Figures",
            labels={"figure": "stability", "data": "families of matrices"},
        ),
        pdf="figures/stability.pdf",
    log:
        "logs/stability/plot.log",
    benchmark:
        "logs/stability/plot.benchmark.tsv"
    params:
        own=PARAMS.own_methods,
        name="stability",
    shell:
        call("randgs_paper.pipeline.stages.pictures:of_runs")
