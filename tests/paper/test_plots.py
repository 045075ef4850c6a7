import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from paper import paper_like

from randgs_paper import plots
from randgs_paper.problems import cloak

pytestmark = pytest.mark.filterwarnings("error")

TABLES = paper_like.tables()
QR, GMRES, RUNS = TABLES.curves["figure1"], TABLES.curves["figure3"], TABLES.runs["figure1"]
PLOTS = [(plots.qr_figure, QR), (plots.gmres_figure, GMRES), (plots.cost_figure, RUNS)]


def sweep(table):
    random = table[table["method"] == "rgs"]
    other_kind = random.assign(sketch="gaussian")
    other_size = random[random["sketch_size"] == 1500].assign(sketch_size=600)
    return pd.concat([table, other_kind, other_size], ignore_index=True)


def with_own_methods(table, names):
    return pd.concat([table, *(table[table["method"] == "cgs"].assign(method=n) for n in names)])


def with_sizes(table, sizes):
    one = table[paper_like.rows_of(table, "mixed1500")]
    return pd.concat([table[table["method"] != "rgs"], *(one.assign(sketch_size=k) for k in sizes)])


def legend_looks(figure):
    return {
        handle.get_label(): (handle.get_color(), handle.get_marker(), handle.get_linestyle())
        for handle in figure.legends[0].legend_handles
        if handle.get_label().strip()
    }


def plotted(axes, values):
    return [
        line
        for line in axes.lines
        if len(line.get_ydata()) == len(values) and np.allclose(line.get_ydata(), values, atol=0)
    ]


def values_of(table, process, metric):
    return table[paper_like.rows_of(table, process) & (table["metric"] == metric)]["value"]


def test_each_curve_is_in_its_panel():
    basis, error, sketch, embedding, delta = plots.qr_figure(QR).axes
    assert plotted(basis, values_of(QR, "cgs", "cond_q"))
    assert plotted(basis, np.sqrt(values_of(QR, "input", "cond_w")))
    assert plotted(error, values_of(QR, "cgs2", "error"))
    assert plotted(sketch, values_of(QR, "mixed5000", "cond_s"))
    assert not plotted(sketch, values_of(QR, "cgs", "cond_q"))
    assert plotted(embedding, values_of(QR, "mixed1500", "omega_bound"))

    assert plotted(delta, values_of(QR, "mixed1500", "delta"))

    residual, basis, embedding, _ = plots.gmres_figure(GMRES).axes
    assert plotted(residual, values_of(GMRES, "cgs", "residual"))
    assert plotted(basis, values_of(GMRES, "single5000", "cond_w"))
    assert plotted(embedding, values_of(GMRES, "single5000", "omega"))


def test_cost_figure_places_each_run_at_its_time_and_condition():
    plane = plots.cost_figure(RUNS).axes[0]
    points = {tuple(bar.lines[0].get_xydata()[0]) for bar in plane.containers}
    assert points == set(zip(RUNS["seconds"], RUNS["cond_q"], strict=True))


def test_seeds_show_as_a_median_in_a_band():
    basis = plots.qr_figure(paper_like.with_seeds(QR, (1, 2, 8))).axes[0]
    single = values_of(QR, "mixed5000", "cond_q")
    assert plotted(basis, 2 * single)
    heights = basis.collections[-1].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((single.min(), 8 * single.max()))


def test_a_method_has_its_own_look_in_every_figure():
    own = [f"mine.py:f{i}" for i in range(7)]
    qr = legend_looks(plots.qr_figure(with_own_methods(QR, [*own, "householder"]), own))
    gmres = legend_looks(plots.gmres_figure(with_own_methods(GMRES, own[5:]), own))
    assert len(set(qr.values())) == len({colour for colour, _, _ in qr.values()}) == 15
    assert len({marker for _, marker, _ in qr.values()}) == 13  # two sizes share one
    assert gmres.items() <= qr.items()


def test_the_figure_says_from_which_i_the_certificates_fail():
    table = QR.copy()
    table.loc[(table["metric"] == "delta") & (table["iteration"] >= 140), "value"] = 2.0
    *_, embedding, delta = plots.qr_figure(table).axes
    assert embedding.get_xlabel().endswith("from $i$ = 70, 292")
    assert delta.get_xlabel().endswith("from $i$ = 140")
    assert plots.qr_figure(QR).axes[-1].get_xlabel() == "iteration $i$"


def test_a_long_sweep_keeps_its_panels_legible():
    table = with_sizes(QR, [400, 500, 600, 700, 800, 900])
    table.loc[(table["metric"] == "omega_bound") & (table["sketch_size"] == 400), "value"] *= 50
    figure = plots.qr_figure(table)
    sizes = [label.partition("k = ")[2] for label in legend_looks(figure) if "k = " in label]
    assert sizes == ["400", "700", "900"]
    assert "3 of 6 sketch sizes" in figure.get_suptitle()
    assert figure.axes[3].get_yscale() == "log"


def test_each_working_precision_gets_its_own_row():
    double = QR.assign(dtype="float64", value=QR["value"] * 3)
    axes = plots.qr_figure(pd.concat([QR.assign(dtype="float32"), double])).axes
    single = values_of(QR, "cgs", "error")
    assert plotted(axes[1], single) and not plotted(axes[1], 3 * single)
    assert plotted(axes[6], 3 * single) and not plotted(axes[6], single)


def test_the_summary_draws_final_values_against_each_swept_key():
    runs = with_sizes(RUNS, [400, 800, 1600]).assign(error=1e-7)
    runs["omega"] = 400 / runs["sketch_size"].astype(float)
    runs = paper_like.with_seeds(runs, (1, 2, 8), "omega")
    runs = pd.concat([runs, runs.assign(data="synthetic n=500 m=300", seconds=runs["seconds"] / 5)])
    against_k, against_n = np.reshape(plots.sweep_figure(runs).axes, (2, 4))
    (omega,) = plotted(against_k[2], [2, 1, 0.5])
    assert list(omega.get_xdata()) == [400, 800, 1600]
    heights = against_k[2].collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (0.25, 8)
    assert plotted(against_k[3], [60] * 3)
    assert list(plotted(against_n[3], [12, 60])[0].get_xdata()) == [500, 10**6]


def test_times_from_different_thread_counts_are_flagged():
    assert plots.cost_figure(RUNS.assign(threads=2)).get_suptitle().endswith("2 threads")
    mixed = RUNS.assign(threads=[1, *[2] * 6])
    assert "NOT COMPARABLE" in plots.cost_figure(mixed).get_suptitle()


@pytest.mark.parametrize(("plot", "table"), PLOTS)
@pytest.mark.parametrize(
    "variant",
    [
        lambda table: table,
        sweep,
        lambda table: with_own_methods(table, [f"folder/a_long_name.py:f{i}" for i in range(9)]),
        lambda table: table[table["method"] == "rgs"],
        lambda table: table[table["method"] == "mgs"],
    ],
    ids=["paper", "sweep", "own", "randomized", "classical"],
)
def test_no_legend_covers_a_panel_or_its_title(plot, table, variant):
    figure = plot(variant(table))
    FigureCanvasAgg(figure)
    figure.draw_without_rendering()
    legends = figure.legends + [axes.get_legend() for axes in figure.axes if axes.get_legend()]
    for axes in figure.axes:
        assert axes.get_xlabel()
        for legend in legends:
            box = legend.get_window_extent().padded(-1)
            assert not box.overlaps(axes.bbox)
            assert not box.overlaps(axes._left_title.get_window_extent())
            assert 0 <= box.x0 < box.x1 <= figure.bbox.x1


@pytest.mark.parametrize(("plot", "table"), PLOTS)
def test_a_users_name_stays_plain_text(plot, table, tmp_path):
    name = r"$\nosuch{ a_1^$ <b>.mtx"
    figure = plot(with_own_methods(table, [f"{name}.py:f"]).assign(data=f"{name} n=9 m=3"))
    plots.save(figure, tmp_path / "figure.pdf")
    assert figure.get_suptitle().startswith(name)
    assert f"{name}.py:f" in [text.get_text() for text in figure.findobj(Text)]


def test_look_alike_and_stand_in_are_labelled():
    assert "look-alike" in plots.qr_figure(TABLES.curves["figure2"]).get_suptitle()
    assert "look-alike" in plots.cloak_figure(cloak.field(cloak.Mesh(2, 3))).get_suptitle()
    stand_in = GMRES.assign(data="SiO2 stand-in n=155331 m=200")
    assert "stand-in" in plots.gmres_figure(stand_in).get_suptitle()


@pytest.mark.parametrize("value", [0.0, np.inf, 1.0])
def test_values_off_a_logarithmic_axis_still_give_a_figure(value, tmp_path):
    plots.save(plots.qr_figure(QR[QR["iteration"] == 1].assign(value=value)), tmp_path / "qr.png")
    plots.save(plots.cost_figure(RUNS.assign(cond_q=value or 1.0)), tmp_path / "cost.png")
    assert (tmp_path / "qr.png").read_bytes().startswith(b"\x89PNG")


def test_saving_is_repeatable(tmp_path):
    for name in ("first.pdf", "second.pdf"):
        plots.save(plots.cost_figure(RUNS), tmp_path / name)
    content = (tmp_path / "first.pdf").read_bytes()
    assert content == (tmp_path / "second.pdf").read_bytes()
    assert b"CreationDate" not in content


def test_two_inputs_are_refused():
    with pytest.raises(ValueError, match="one input"):
        plots.cost_figure(pd.concat([RUNS, TABLES.runs["figure2"]]))
