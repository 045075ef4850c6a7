"""The figures. Each function takes tables of the pipeline and returns a matplotlib Figure."""

from randgs_paper.plots.cost import cost_figure
from randgs_paper.plots.curves import gmres_figure, qr_figure
from randgs_paper.plots.precision import precision_figure
from randgs_paper.plots.stability import stability_figure
from randgs_paper.plots.style import save
from randgs_paper.plots.survey import survey_figure
from randgs_paper.plots.sweep import sweep_figure
from randgs_paper.plots.wave import cloak_figure

__all__ = [
    "cloak_figure",
    "cost_figure",
    "gmres_figure",
    "precision_figure",
    "qr_figure",
    "save",
    "stability_figure",
    "survey_figure",
    "sweep_figure",
]
