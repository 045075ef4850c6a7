# Stability against the number of rows, in simulated low precision. Not part of `reproduce-all`.


rule precision:
    input:
        paths.EXTRAS["precision"],


rule precision_runs:
    """All methods and sizes in one format."""
    output:
        runs="results/precision/{dtype}/runs.csv",
    log:
        "logs/precision/{dtype}.log",
    benchmark:
        "logs/precision/{dtype}.benchmark.tsv"
    resources:
        mem_mb=memory.precision_mb(PLAN),
    params:
        n=lambda w: encode(config["precision"]["n"]),
        m=config["precision"]["m"],
        sketch_size=config["precision"]["sketch_size"],
        seeds=lambda w: encode(config["precision"]["seed"]),
        dtype="{dtype}",
    shell:
        call("randgs_paper.pipeline.stages.studies:precision_runs")


rule precision_plot:
    """cond(Q) and the error against n."""
    input:
        table="results/precision/runs.csv",
    output:
        png=report(
            "figures/precision.png",
            caption="../report/precision.rst",
            category="Figures",
            labels={"figure": "precision", "data": "simulated rounding"},
        ),
        pdf="figures/precision.pdf",
    log:
        "logs/precision/plot.log",
    benchmark:
        "logs/precision/plot.benchmark.tsv"
    params:
        name="precision",
        own="[]",
    shell:
        call("randgs_paper.pipeline.stages.pictures:of_runs")
