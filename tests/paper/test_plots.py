from functools import partial

import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from paper import paper_like
from scipy.spatial.distance import pdist

from randgs_paper import plots
from randgs_paper.claims import survey
from randgs_paper.experiments.run import Run
from randgs_paper.pipeline.stages import pictures
from randgs_paper.pipeline.tables import write_table
from randgs_paper.plots.looks import line_styles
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


def test_the_figures_have_the_papers_panels_in_its_order():
    basis, error, sketch, distortion = plots.qr_figure(QR).axes
    assert plotted(basis, values_of(QR, "cgs", "cond_q"))
    assert plotted(basis, np.sqrt(values_of(QR, "input", "cond_w")))
    assert plotted(error, values_of(QR, "cgs2", "error"))
    assert plotted(sketch, values_of(QR, "mixed5000", "cond_s"))
    assert not plotted(sketch, values_of(QR, "cgs", "cond_q"))
    assert plotted(distortion, values_of(QR, "mixed1500", "omega"))
    assert plotted(distortion, values_of(QR, "mixed1500", "omega_bound"))

    residual, basis = plots.gmres_figure(GMRES).axes
    assert plotted(residual, values_of(GMRES, "cgs", "residual"))
    assert plotted(basis, values_of(GMRES, "single5000", "cond_w"))
    assert plotted(basis, values_of(GMRES, "single5000", "omega"))


@pytest.mark.parametrize(("plot", "table"), PLOTS[:2])
def test_the_diagnostics_have_our_further_panels(plot, table):
    panels = plot(table, diagnostics=True).axes
    for axes, metric in zip(panels, ("omega", "omega_bound", "delta"), strict=False):
        assert plotted(axes, values_of(table, "single1500", metric))


def test_solvers_are_told_apart_and_a_remark_is_shown():
    def with_exact(table, **usual):
        return pd.concat([table.assign(solver="hessenberg", **usual), table.assign(solver="exact")])

    runs = TABLES.runs["figure3"]
    runs = with_exact(runs, remark=np.where(runs["method"] == "cgs", "mind $this", None))
    figure = plots.gmres_figure(with_exact(GMRES), runs=runs)
    looks = legend_looks(figure)
    assert looks["CGS"] != looks["CGS, exact least squares"] and len(set(looks.values())) == 10
    assert notes(figure) == "CGS: mind $this"
    assert "exact least squares" in plots.gmres_figure(GMRES.assign(solver="exact")).get_suptitle()


def test_repeated_timings_show_as_a_range():
    figure = plots.cost_figure(RUNS[:1].assign(seconds=20.0, seconds_min=19.0, seconds_max=25.0))
    (bar,) = figure.axes[0].containers
    assert list(bar.lines[2][0].get_segments()[0][:, 0]) == [19, 25]
    assert "median and range" in figure.get_suptitle()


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


def test_colours_stay_apart_when_the_palette_is_used_up():
    own = [f"mine.py:f{i}" for i in range(9)]
    runs = [Run(name, "mixed", kind, 100) for name in ("rgs", own[7]) for kind in ("srht", "a")]
    styles = line_styles([*runs, Run(own[8])], [*own[:7], runs[2].family, own[8]])
    assert pdist([look["color"] for look in styles.values()]).min() > 0.4
    alone = line_styles([Run(own[8])], [*own[:7], runs[2].family, own[8]])
    assert alone.items() <= styles.items()


def test_each_run_has_a_named_bar_as_long_as_its_certificate_holds():
    table = QR.copy()
    chosen = paper_like.rows_of(table, "mixed5000") & (table["metric"] == "delta")
    table.loc[chosen & table["iteration"].between(140, 200), "value"] = 2.0
    names = [f"RGS {precision}, k = {k}" for precision in ("single", "mixed") for k in (1500, 5000)]
    bars = plots.qr_figure(table, diagnostics=True).axes[-2:]
    for axes, reaches in zip(bars, ([69, 291, 69, 291], [300, 300, 300, 139]), strict=True):
        assert [bar.get_width() for bar in axes.patches] == reaches
        assert [text.get_text() for text in axes.texts[::2]] == names
        assert [int(text.get_text()) for text in axes.texts[1::2]] == reaches


def test_kinds_of_sketch_share_their_panels_and_differ_in_look():
    def with_gaussian(table, column):
        random = table[table["method"] == "rgs"]
        return pd.concat([table, random.assign(sketch="gaussian", **{column: 3 * random[column]})])

    figure = plots.qr_figure(with_gaussian(QR, "value"))
    srht = values_of(QR, "mixed1500", "cond_q")
    (first,), (second,) = plotted(figure.axes[0], srht), plotted(figure.axes[0], 3 * srht)
    looks = legend_looks(figure)
    assert looks["RGS mixed, SRHT, k = 1500"][0] == first.get_color()
    assert looks["RGS mixed, Gaussian, k = 1500"][0] == second.get_color()
    assert len(set(looks.values())) == 11

    summary = plots.sweep_figure(with_gaussian(RUNS, "cond_q"))
    assert plotted(summary.axes[0], [2.5, 1.7]) and plotted(summary.axes[0], [7.5, 5.1])
    assert len(set(legend_looks(summary).values())) == 7


BREAKDOWN = "breakdown at column 21: LinAlgError: Matrix is not positive definite"


def crosses(axes):
    return [tuple(line.get_xydata()[0]) for line in axes.lines if line.get_marker() == "x"]


def notes(figure):
    return " ".join(figure.legends[0].get_title().get_text().split())


def ending(process, last, curves=QR, runs=RUNS):
    return paper_like.ended(curves, runs, lambda t: paper_like.rows_of(t, process), BREAKDOWN, last)


@pytest.mark.parametrize(("process", "name"), [("cgs", "CGS"), ("mixed1500", "mixed, k = 1500")])
def test_a_run_that_ended_early_has_a_cross_and_its_cause(process, name):
    curves, runs = ending(process, 20)
    figure = plots.qr_figure(curves, runs=runs)
    assert crosses(figure.axes[0]) == [(20, values_of(QR, process, "cond_q").iloc[19])]
    cost = plots.cost_figure(runs)
    assert len(cost.axes[0].containers) == 6 and len(crosses(cost.axes[1])) == 1
    assert all(notes(each).endswith(f"{name}: {BREAKDOWN}") for each in (figure, cost))


def test_only_the_seed_that_ended_early_is_marked():
    curves, runs = paper_like.ended(
        paper_like.with_seeds(QR, (1, 2)),
        paper_like.with_seeds(RUNS, (1, 2), "cond_q"),
        lambda table: paper_like.rows_of(table, "mixed5000") & table["seed"].eq(1).fillna(False),
        BREAKDOWN,
        20,
    )
    figure, summary = plots.qr_figure(curves, runs=runs), plots.sweep_figure(runs)
    assert crosses(figure.axes[0]) == [(20, 2 * values_of(QR, "mixed5000", "cond_q").iloc[19])]
    assert [x for x, _ in crosses(summary.axes[0])] == [5000]
    assert notes(figure) == notes(summary) == f"✕ RGS mixed, k = 5000, seed 1: {BREAKDOWN}"


def test_a_sweep_has_no_cross_for_the_omega_of_a_method_without_a_sketch():
    runs = RUNS.assign(omega=0.3, status=np.where(RUNS["method"] == "cgs", BREAKDOWN, "ok"))
    marks = {axes.get_ylabel(): len(crosses(axes)) for axes in plots.sweep_figure(runs).axes}
    assert (marks["final cond$(Q)$"], marks[r"final $\omega$"]) == (2, 0)


def test_the_stage_names_a_run_that_left_no_curve(tmp_path, monkeypatch):
    table, runs, about = (tmp_path / name for name in ("curves.csv", "runs.csv", "about.json"))
    for rows, path in zip(ending("mgs", 0), (table, runs), strict=True):
        write_table(rows, path)
    about.write_text('{"name": "synthetic", "rows": 1000000}')
    saved = []
    monkeypatch.setattr(plots, "save", lambda figure, *paths: saved.append(figure))
    pictures.figure(table, runs, about, None, None, "figure1", 300, [])
    assert "MGS" in legend_looks(saved[0]) and notes(saved[0]) == f"✕ MGS: {BREAKDOWN}"


def test_every_figure_is_drawn_when_no_run_has_a_result():
    runs = TABLES.runs["figure3"].drop(columns=["seconds", "cond_q"]).assign(status=BREAKDOWN)
    for figure in (
        plots.gmres_figure(GMRES[:0], runs=runs),
        plots.cost_figure(runs),
        plots.sweep_figure(runs),
        plots.survey_figure(runs, survey.verdicts(GMRES[:0], runs)),
    ):
        figure.draw_without_rendering()
        assert notes(figure) == f"✕ Every run: {BREAKDOWN}"


def test_the_survey_speaks_in_words_and_flags_a_sketch_that_reduces_nothing():
    def small(table):
        kept = table[table["sketch_size"].ne(5000).fillna(True)]
        return pd.concat([kept.assign(data=f"{name} m=200") for name in ("a n=1500", "b n=1501")])

    runs = small(TABLES.runs["figure3"]).assign(residual=1e-7)
    figure = plots.survey_figure(runs, survey.verdicts(small(GMRES), runs))
    texts = [" ".join(text.get_text().split()) for text in figure.findobj(Text)]
    assert {"a † n = 1,500, k = n", "b n = 1,501, k = 1500"} <= set(texts)
    assert "With CGS the residual stagnates early" in texts and "2 of 2" in texts
    assert not [text for text in texts if "0 of 0" in text or "cgs-" in text]
    assert "reduces nothing" in notes(figure)


def test_a_survey_that_tests_no_claim_has_no_panel_of_verdicts():
    runs = TABLES.runs["figure3"].assign(residual=1e-7, method="Mine")[:1]
    figure = plots.survey_figure(runs, survey.verdicts(GMRES[:0], runs))
    assert [axes.get_title("left") for axes in figure.axes] == [
        "(a) Final residual",
        "(b) Final basis",
    ]


@pytest.mark.parametrize("value", [5.3e-8, 1e-7, 1.0])
def test_the_one_run_that_finished_lies_between_ticks(value):
    runs = TABLES.runs["figure3"].assign(residual=value, cond_q=value)
    runs["status"] = np.where(paper_like.rows_of(runs, "single1500"), "ok", BREAKDOWN)
    panels = [
        *(a.xaxis for a in plots.survey_figure(runs, survey.verdicts(GMRES[:0], runs)).axes[:2]),
        *(a.yaxis for a in plots.sweep_figure(runs).axes[:2]),
        plots.cost_figure(runs).axes[0].yaxis,
    ]
    for axis in panels:
        low, high = axis.get_view_interval()
        assert low < value < high
        assert sum(low <= tick <= high for tick in axis.get_majorticklocs()) >= 2


def font_with(letters, path):
    """A font whose every character is a triangle."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 900))
    pen.lineTo((1000, 0))
    pen.closePath()
    font, glyph, names = FontBuilder(1000), pen.glyph(), [".notdef", "triangle"]
    font.setupGlyphOrder(names)
    font.setupCharacterMap({ord(letter): "triangle" for letter in letters})
    font.setupGlyf(dict.fromkeys(names, glyph))
    font.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    font.setupHorizontalHeader(ascent=900, descent=-100)
    font.setupNameTable({"familyName": path.stem, "styleName": "Regular", "psName": path.stem})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def test_chinese_and_japanese_names_get_installed_fonts(tmp_path, monkeypatch, caplog):
    (tmp_path / "damaged.ttf").write_bytes(b"no font")
    installed = [font_with("矩阵", tmp_path / "Han.ttf"), font_with("かな", tmp_path / "Kana.ttf")]
    monkeypatch.setattr(
        font_manager, "findSystemFonts", lambda: [*installed, str(tmp_path / "damaged.ttf")]
    )
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    figure = plots.cost_figure(with_own_methods(RUNS, ["かな"]).assign(data="矩阵.npy n=9 m=3"))
    plots.save(figure, tmp_path / "figure.pdf")  # a missing character would warn
    content = (tmp_path / "figure.pdf").read_bytes()
    assert b"+Han" in content and b"+Kana" in content
    assert not caplog.records


def test_without_a_font_one_warning_names_the_characters(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    figure = plots.cost_figure(RUNS.assign(data="行列.npy n=9 m=3"))
    for name in ("figure.png", "figure.pdf"):
        plots.save(figure, tmp_path / name)
    (record,) = caplog.records
    assert "no installed font has the characters 列行" in record.getMessage()


def test_a_long_sweep_keeps_its_panels_legible():
    table = with_sizes(QR, [400, 500, 600, 700, 800, 900])
    table.loc[(table["metric"] == "omega_bound") & (table["sketch_size"] == 400), "value"] *= 50
    figure = plots.qr_figure(table)
    sizes = [label.partition("k = ")[2] for label in legend_looks(figure) if "k = " in label]
    assert sizes == ["400", "700", "900"]
    assert "3 of 6 sketch sizes" in figure.get_suptitle()
    assert figure.axes[3].get_yscale() == "log"


def test_each_working_precision_gets_its_own_panels():
    double = QR.assign(dtype="float64", value=QR["value"] * 3)
    axes = plots.qr_figure(pd.concat([QR.assign(dtype="float32"), double])).axes
    single = values_of(QR, "cgs", "error")
    assert plotted(axes[1], single) and not plotted(axes[1], 3 * single)
    assert plotted(axes[5], 3 * single) and not plotted(axes[5], single)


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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plot", "table"), [*PLOTS, (partial(plots.qr_figure, diagnostics=True), QR)]
)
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


@pytest.mark.slow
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


@pytest.mark.slow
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
