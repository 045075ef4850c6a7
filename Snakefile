# Reproduce the experiments of Balabanov and Grigori. See docs/pipeline.md.
#
# PLAN holds the inputs and the runs that the config asks for, by the names that paths carry.
# call("module:function") runs that function with the rule's inputs, outputs and params.

from pathlib import Path

from snakemake.utils import min_version

from randgs_paper.pipeline import memory, paths
from randgs_paper.pipeline.job import call, encode
from randgs_paper.pipeline.lock import take_over
from randgs_paper.pipeline.start import mention_stand_in, start

min_version("9.27")

PLAN, FILES, PARAMS = start(workflow, config)


report: "workflow/report/workflow.rst"


include: "workflow/rules/inputs.smk"
include: "workflow/rules/runs.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/precision.smk"
include: "workflow/rules/stability.smk"
include: "workflow/rules/summation.smk"
include: "workflow/rules/survey.smk"


# All four figures, their tables, the claims and the provenance.
rule reproduce_all:
    name:
        "reproduce-all"
    input:
        FILES.everything,


# The same, but `--report` runs nothing, and so can collect only what is there already.
rule all:
    default_target: True
    input:
        lambda w: FILES.everything if workflow.execution_settings else FILES.so_far(),


for figure in paths.FIGURES:

    rule:
        name:
            figure
        input:
            FILES.products(figure),


onstart:
    take_over(Path.cwd())


onsuccess:
    mention_stand_in(PLAN, logger)
