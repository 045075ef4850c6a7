# Figure 3's experiment on a list of matrices. Not part of `reproduce-all`.


rule survey:
    input:
        paths.EXTRAS["survey"],


rule survey_runs:
    """All runs on one matrix."""
    input:
        unpack(FILES.case),
    output:
        curves="results/surveyed/{case}/curves.csv",
        runs="results/surveyed/{case}/runs.csv",
    log:
        "logs/surveyed/{case}.log",
    benchmark:
        "logs/surveyed/{case}.benchmark.tsv"
    resources:
        mem_mb=lambda w: max(memory.run_mb(PLAN.case[w.case], run) for run in PLAN.survey_runs),
    params:
        jobs=PARAMS.survey_jobs,
        epsilon=config["epsilon"],
        m=PARAMS.of_case("m"),
        preconditioner=PARAMS.of_case("preconditioner"),
        rhs=PARAMS.of_case("rhs"),
    shell:
        call("randgs_paper.pipeline.stages.gmres:all_runs")


rule survey_summary:
    """The verdicts on each matrix, their counts, and the picture."""
    input:
        curves="results/survey/curves.csv",
        runs="results/survey/runs.csv",
    output:
        verdicts="results/survey/verdicts.csv",
        claims="results/survey/claims.csv",
        png=report(
            "figures/survey.png",
            caption="../report/survey.rst",
            category="Figures",
            labels={"figure": "survey", "data": "several matrices"},
        ),
        pdf="figures/survey.pdf",
    log:
        "logs/survey.log",
    benchmark:
        "logs/survey.benchmark.tsv"
    params:
        own=PARAMS.own_methods,
    shell:
        call("randgs_paper.pipeline.stages.pictures:of_survey")
