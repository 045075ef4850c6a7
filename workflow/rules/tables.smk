# Gather the runs into tables, and judge the paper's claims by them.


rule table:
    """A figure's curves, or its runs with one row each."""
    input:
        parts=FILES.parts,
    output:
        table="results/{figure}/{table}.csv",
    log:
        "logs/tables/{figure}-{table}.log",
    benchmark:
        "logs/tables/{figure}-{table}.benchmark.tsv"
    wildcard_constraints:
        figure="figure[1-4]|precision|stability|survey",
        table="curves|runs",
    params:
        pictures=lambda w: encode(FILES.pictures(w.figure)),
        figure="{figure}",
    shell:
        call("randgs_paper.pipeline.stages.join:run")


rule claims:
    """A verdict for each of the paper's claims."""
    input:
        curves=expand("results/{figure}/curves.csv", figure=paths.CURVE_FIGURES),
        runs=expand("results/{figure}/runs.csv", figure=paths.CURVE_FIGURES),
        studies=expand("results/studies/{name}.csv", name=paths.STUDIES),
    output:
        table=report(
            "results/claims.csv",
            caption="../report/claims.rst",
            category="Claims",
            labels={"format": "CSV"},
        ),
    log:
        "logs/claims.log",
    benchmark:
        "logs/claims.benchmark.tsv"
    shell:
        call("randgs_paper.pipeline.stages.claims:run")


rule provenance:
    """The config, versions, CPU, BLAS and the inputs' checksums, once the results are there."""
    input:
        inputs=[paths.about(source) for source in PLAN.input.values()],
        results=FILES.results,
    output:
        record="results/provenance.json",
    log:
        "logs/provenance.log",
    benchmark:
        "logs/provenance.benchmark.tsv"
    params:
        config=lambda w: encode(config),
        own_code=lambda w: encode(PLAN.own_digests()),
    shell:
        call("randgs_paper.pipeline.stages.provenance:run")


rule reference:
    """Copy this run into figures/reference and results/reference, with the extras that it has."""
    input:
        sorted({*FILES.everything, *FILES.so_far()}),
    log:
        "logs/reference.log",
    shell:
        """
        for file in {input:q}; do
            copy=${{file%%/*}}/reference/${{file#*/}}
            mkdir -p "${{copy%/*}}"
            cp -v "$file" "$copy"
        done >{log:q}
        """
