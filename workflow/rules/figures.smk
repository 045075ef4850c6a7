# Draw the figures from the tables.


rule plot:
    """A figure, for one n and m."""
    input:
        unpack(plot_files),
    output:
        png=report(
            "figures/{picture}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels=picture_labels,
        ),
        pdf="figures/{picture}.pdf",
    log:
        "logs/plots/{picture}.log",
    benchmark:
        "logs/plots/{picture}.benchmark.tsv"
    wildcard_constraints:
        picture=r"figure[1-4](-n\d+-m\d+)?",
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=memory.BASE_MB,
    params:
        stage=stage("plot", plot_settings),
        files=named_files,
    shell:
        RUN_STAGE


rule plot_sweep:
    """The final values of a figure's runs against each swept key."""
    input:
        table="results/{figure}/runs.csv",
    output:
        png=report(
            "figures/{figure}-sweep.png",
            caption="../report/sweep.rst",
            category="Figures",
            labels={"figure": "{figure}-sweep", "data": "all sizes"},
        ),
        pdf="figures/{figure}-sweep.pdf",
    log:
        "logs/plots/{figure}-sweep.log",
    benchmark:
        "logs/plots/{figure}-sweep.benchmark.tsv"
    wildcard_constraints:
        figure="figure[1-3]",
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=memory.BASE_MB,
    params:
        stage=stage("sweep", lambda w: {"figure": w.figure, "own": own_methods(w.figure)}),
        files=named_files,
    shell:
        RUN_STAGE


rule plot_wave:
    """The wave with and without the cloak."""
    output:
        png=report(
            "figures/cloak.png",
            caption="../report/cloak.rst",
            category="Figures",
            labels={"figure": "the wave", "data": "cloak look-alike"},
        ),
        pdf="figures/cloak.pdf",
    log:
        "logs/plots/cloak.log",
    benchmark:
        "logs/plots/cloak.benchmark.tsv"
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=1000,
    params:
        stage=stage("wave", wave_settings),
        files=named_files,
    shell:
        RUN_STAGE
