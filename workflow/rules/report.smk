# The HTML report.


rule report_pages:
    """The first page, the claims and the provenance, as pages that the report can show."""
    input:
        claims="results/claims.csv",
        record="results/provenance.json",
        pictures=[path for path in RESULTS if path.endswith(".png")],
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
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=memory.BASE_MB,
    params:
        stage=stage("pages"),
        files=named_files,
    shell:
        RUN_STAGE


rule report:
    """Everything in one HTML file that needs no network."""
    input:
        contents=[*ALL_PRODUCTS, *rules.report_pages.output],
    output:
        html="results/report.html",
    log:
        "logs/report.log",
    benchmark:
        "logs/report.benchmark.tsv"
    localrule: True
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=memory.BASE_MB,
    params:
        stage=stage("report", report_settings),
        files=named_files,
    shell:
        RUN_STAGE
