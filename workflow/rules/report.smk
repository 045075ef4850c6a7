# The HTML report.


rule report_pages:
    """The first page, the claims and the provenance, as pages that the report can show."""
    input:
        claims="results/claims.csv",
        record="results/provenance.json",
        pictures=[path for path in FILES.results if path.endswith(".png")],
    output:
        overview="results/pages/overview.html",
        claims_page=report(
            "results/pages/claims.html",
            caption="../report/claims.rst",
            category="Claims",
            labels={"format": "page"},
        ),
        provenance_page=report(
            "results/pages/provenance.html",
            caption="../report/provenance.rst",
            category="Provenance",
            labels={"content": "config, versions, CPU, BLAS, checksums"},
        ),
    log:
        "logs/report-pages.log",
    benchmark:
        "logs/report-pages.benchmark.tsv"
    shell:
        call("randgs_paper.pipeline.stages.pages:run")


rule report:
    """Everything in one HTML file that needs no network."""
    input:
        contents=[*FILES.everything, *rules.report_pages.output],
    output:
        html="results/report.html",
    log:
        "logs/report.log",
    benchmark:
        "logs/report.benchmark.tsv"
    localrule: True
    params:
        snakefile=lambda w: workflow.main_snakefile,
        config=lambda w: encode(config),
        folders=lambda w: encode([str(folder.absolute()) for folder in PLAN.folders]),
    shell:
        call("randgs_paper.pipeline.stages.report:run")
