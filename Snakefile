# Reproduce the experiments of Balabanov and Grigori. See docs/pipeline.md.

from snakemake.utils import min_version

min_version("9.27")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/inputs.smk"
include: "workflow/rules/runs.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/survey.smk"
include: "workflow/rules/summation.smk"


# All four figures, their tables, the claims and the provenance.
rule reproduce_all:
    name:
        "reproduce-all"
    default_target: True
    input:
        ALL_PRODUCTS,


for figure in FIGURES:

    rule:
        name:
            figure
        input:
            products(figure),


onstart:
    lock_folder()


onsuccess:
    mention_stand_in()
