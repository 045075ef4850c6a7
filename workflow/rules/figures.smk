# Draw the figures from the tables.


rule plot:
    """A figure or its diagnostics, for one n and m."""
    input:
        unpack(FILES.plot),
    output:
        png=report(
            "figures/{figure}{size}{view}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels=PARAMS.labels,
        ),
        pdf="figures/{figure}{size}{view}.pdf",
    log:
        "logs/plots/{figure}{size}{view}.log",
    benchmark:
        "logs/plots/{figure}{size}{view}.benchmark.tsv"
    wildcard_constraints:
        figure="figure[1-4]",
        size=r"(-n\d+-m\d+)?",
        view="(-diagnostics)?",
    params:
        name="{figure}{view}",
        m=lambda w: PLAN.picture[w.figure + w.size].m,
        own=PARAMS.own_methods,
    shell:
        call("randgs_paper.pipeline.stages.pictures:figure")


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
    params:
        own=PARAMS.own_methods,
        name="{figure}",
    shell:
        call("randgs_paper.pipeline.stages.pictures:of_runs")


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
    resources:
        mem_mb=1000,
    params:
        mesh=lambda w: encode(FILES.first_case("figure2").input.settings["mesh"]),
    shell:
        call("randgs_paper.pipeline.stages.pictures:wave")
