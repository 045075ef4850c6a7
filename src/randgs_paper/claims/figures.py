"""The statements of the paper's section on numerical experiments, in its order."""

from collections.abc import Callable
from typing import Any

from randgs_paper.claims import quantities as q
from randgs_paper.claims import wording as w
from randgs_paper.claims.claim import OWN_QUESTION, Claim, Measurement
from randgs_paper.claims.evidence import Evidence, Tables
from randgs_paper.experiments.run import MOST_DELTA, MOST_OMEGA_BOUND, Run

CGS, MGS, CGS2 = Run("cgs"), Run("mgs"), Run("cgs2")
SINGLE_1500, SINGLE_5000 = (Run("rgs", "uniform", "srht", k) for k in (1500, 5000))
MIXED_1500, MIXED_5000 = (Run("rgs", "mixed", "srht", k) for k in (1500, 5000))
SINGLE, MIXED = (SINGLE_1500, SINGLE_5000), (MIXED_1500, MIXED_5000)
ALL_RGS = (*SINGLE, *MIXED)
INPUT = None

_EARLY = 10  # the iterations that count as "at first"
_CGS_ONSET = 50
_LAST_COND = q.final("cond_q")


def _claim(
    id: str, statement: str, quantity: q.Quantity, accepted: w.Range, *runs: Run | None, **more: str
) -> Claim:
    """The id starts with the figure, as in "fig1-". `more` may give its origin and its note."""
    figure = f"figure{id[3]}"

    def measure(tables: Tables) -> Measurement:
        evidence = tables.evidence[figure]

        def of_each(read: Callable[[Evidence, Run | None], Any]) -> dict[str, Any]:
            return {run.label if run else "W": read(evidence, run) for run in runs}

        def moved(share: float) -> dict[str, float]:
            return of_each(quantity.moved(share).of) if quantity.moved else values

        values = of_each(quantity.of)
        remarks = of_each(quantity.remark) if quantity.remark else {}
        return Measurement(values, evidence.data, remarks, moved)

    return Claim(id, figure, statement, quantity.text, accepted, measure, **more)


def _above_from(metric: str, level: float, i: int) -> tuple[q.Quantity, w.Range]:
    return q.with_onset(q.since(metric, i), metric, level), w.above(level)


# A table: each claim's id and statement, and below them its quantity, its range and its runs.
# fmt: off
def _certificate_claims(fig: str, *runs: Run) -> list[Claim]:
    """The paper does not say that its certificates apply to its experiments. These ask."""
    questions = [
        _claim(f"{fig}-delta-certifies", "The certificate Δ ≤ 0.1 applies at every i",
               q.with_onset(q.largest("delta"), "delta", MOST_DELTA),
               w.Range(high=MOST_DELTA, sharp=True), *runs),
        _claim(f"{fig}-bound-certifies",
               "ω̄ stays below 1, and so certifies an embedding at every i",
               q.with_onset(q.largest("omega_bound"), "omega_bound", MOST_OMEGA_BOUND),
               w.AN_EMBEDDING, *runs),
    ]
    return [question._replace(origin=OWN_QUESTION) for question in questions]


def _classical_claims(fig: str, cgs2_onset: int) -> list[Claim]:
    return [
        _claim(f"{fig}-cgs-unstable", "CGS is dramatically unstable from i = 50",
               *_above_from("cond_q", w.DRAMATIC, _CGS_ONSET), CGS),
        _claim(f"{fig}-cgs2-unstable", f"CGS2 is dramatically unstable from i = {cgs2_onset}",
               *_above_from("cond_q", w.DRAMATIC, cgs2_onset), CGS2),
        _claim(f"{fig}-mgs-robust", "MGS is more stable than CGS and CGS2",
               q.relative(_LAST_COND, MGS), w.LARGER, CGS, CGS2),
    ]


def _degradation_claims(fig: str, subject: str, stable_until: int, *runs: Run) -> list[Claim]:
    return [
        _claim(f"{fig}-stable-at-first",
               f"With {subject}, cond(Q) stays close to 1 up to i = {stable_until}",
               q.with_onset(q.until("cond_q", stable_until), "cond_q", w.CLOSE_TO_ONE.high),
               w.CLOSE_TO_ONE, *runs),
        _claim(f"{fig}-degrades-later",
               f"With {subject}, cond(Q) then grows by more than an order of magnitude",
               _LAST_COND, w.AN_ORDER_OR_MORE, *runs),
        _claim(f"{fig}-single-like-mgs",
               "Single-precision RGS with k = 1500 is about as stable as MGS",
               q.relative(_LAST_COND, MGS), w.SIMILAR, SINGLE_1500),
    ]


def _rgs_claims(fig: str) -> list[Claim]:
    return [
        _claim(f"{fig}-mixed-stable", "Mixed-precision RGS keeps cond(Q) close to 1 throughout",
               q.largest("cond_q"), w.CLOSE_TO_ONE, *MIXED),
        _claim(f"{fig}-small-error", "The error of MGS and RGS stays close to machine precision",
               q.largest("error"), w.MACHINE_PRECISION, MGS, *ALL_RGS),
        _claim(f"{fig}-sketch-estimates", "cond(S) is a good estimate of cond(Q)",
               q.MISJUDGEMENT, w.SIMILAR, *ALL_RGS),
        _claim(f"{fig}-omega-5000", "With k = 5000, ω ≤ 1/2 nearly holds",
               q.largest("omega"), w.nearly_at_most(0.5), SINGLE_5000, MIXED_5000),
        _claim(f"{fig}-omega-1500", "With k = 1500, ω is above 1/2 from i = 70",
               *_above_from("omega", 0.5, 70), SINGLE_1500, MIXED_1500),
        _claim(f"{fig}-omega-1500-small",
               "With k = 1500, ω stays below 1, so that Θ is an embedding at every i",
               q.with_onset(q.largest("omega"), "omega", w.AN_EMBEDDING.high), w.AN_EMBEDDING,
               SINGLE_1500, MIXED_1500,
               origin=OWN_QUESTION,
               note=f"The paper calls ω small enough for stability, which {fig}-mixed-stable "
                    "checks. It never says that ω is below 1."),
        _claim(f"{fig}-bound-holds", "ω̄ is an upper bound of ω at every i",
               q.least_ratio("omega_bound", "omega"), w.NO_SMALLER, *ALL_RGS),
        _claim(f"{fig}-bound-twice", "ω̄ is nearly twice ω",
               q.median_ratio("omega_bound", "omega"), w.nearly(2), *ALL_RGS),
    ]


_FIGURE_1 = [
    _claim("fig1-singular", "W is numerically singular from i = 150",
           *_above_from("cond_w", w.NUMERICALLY_SINGULAR, 150), INPUT),
    *_classical_claims("fig1", cgs2_onset=150),
    *_degradation_claims("fig1", "MGS", 130, MGS),
    _claim("fig1-larger-k-embeds", "k = 5000 gives a better embedding than k = 1500",
           q.relative(q.final("omega"), SINGLE_1500), w.SMALLER, SINGLE_5000),
    _claim("fig1-larger-k-single", "In single precision, k = 5000 is less stable than k = 1500",
           q.relative(_LAST_COND, SINGLE_1500), w.LARGER, SINGLE_5000,
           note="The paper says that k = 5000 only worsens it. One seed cannot settle this."),
    _claim("fig1-larger-k-mixed", "In mixed precision, k = 5000 is no less stable than k = 1500",
           q.relative(_LAST_COND, MIXED_1500), w.NO_LARGER, MIXED_5000),
    _claim("fig1-mixed-beats-mgs",
           "Mixed-precision RGS has a cond(Q) an order of magnitude below that of MGS",
           q.relative(_LAST_COND, MGS), w.Range(high=1 / w.AN_ORDER_OR_MORE.low), *MIXED),
    _claim("fig1-cgs-error-early", "The error of CGS is close to machine precision at first",
           q.relative(q.largest("error", up_to=_CGS_ONSET), MGS), w.Range(high=w.SIMILAR.high),
           CGS),
    _claim("fig1-cgs-error-grows", "The error of CGS then grows by two orders of magnitude",
           q.quotient(q.largest("error"), q.largest("error", up_to=_EARLY)), w.TWO_ORDERS, CGS),
    _claim("fig1-cgs2-error", "The error of CGS2 is dramatically large from i = 150",
           *_above_from("error", w.DRAMATIC * w.SINGLE_ROUNDOFF, 150), CGS2,
           note="The paper does not say what the R of CGS2 is. Ours adds up both passes."),
    *_rgs_claims("fig1"),
    _claim("fig1-bound-twice-always", "The factor of nearly 2 between ω̄ and ω shows at every i",
           q.worst_ratio("omega_bound", "omega", target=2), w.nearly(2), *ALL_RGS,
           note="The paper says 'at all iterations', so the first count too, where ε* dominates."),
    _claim("fig1-bound-halved", "In practice ω̄ may be halved",
           q.least_ratio("omega_bound", "omega"), w.Range(low=w.nearly(2).low), *ALL_RGS),
    *_certificate_claims("fig1", *ALL_RGS),
]

_FIGURE_2 = [
    *_classical_claims("fig2", cgs2_onset=190),
    *_degradation_claims("fig2", "MGS and single-precision RGS at k = 1500", 150, MGS, SINGLE_1500),
    _claim("fig2-classical-error", "The error of CGS and CGS2 is larger than that of MGS and RGS",
           q.step_by_step("error", (MGS, *ALL_RGS), "MGS and RGS"), w.LARGER, CGS, CGS2),
    *_rgs_claims("fig2"),
    *_certificate_claims("fig2", *ALL_RGS),
]

_FIGURE_3 = [
    _claim("fig3-cgs-unstable", "CGS is dramatically unstable from i = 50",
           *_above_from("cond_q", w.DRAMATIC, _CGS_ONSET), CGS),
    _claim("fig3-cgs-stagnates", "With CGS the residual stagnates early",
           q.relative(q.least("residual"), CGS2), w.AN_ORDER_OR_MORE, CGS),
    _claim("fig3-orthogonal", "CGS2 and RGS keep Q almost orthogonal throughout",
           q.largest("cond_q"), w.CLOSE_TO_ONE, CGS2, *SINGLE),
    _claim("fig3-converges", "With CGS2, RGS and MGS the residual reaches machine precision",
           q.with_backward_error(q.least("residual")), w.MACHINE_PRECISION, CGS2, *SINGLE, MGS,
           note="The paper speaks of the residual itself. Its floor depends on the matrix, "
                "so only SiO2 can settle this."),
    _claim("fig3-rgs-optimal", "Single-precision RGS gives a nearly optimal solution",
           q.relative(q.least("residual"), CGS2), w.Range(high=w.SIMILAR.high), *SINGLE),
    _claim("fig3-mgs-ill-conditioned", "The Q of MGS is not well conditioned from i = 110",
           *_above_from("cond_q", w.ILL_CONDITIONED, 110), MGS),
    _claim("fig3-mgs-converges", "MGS still converges about as far as CGS2",
           q.relative(q.least("residual"), CGS2), w.SIMILAR, MGS),
    _claim("fig3-omega-5000", "With k = 5000, ω ≤ 1/2",
           q.largest("omega"), w.Range(high=0.5), SINGLE_5000),
    *_certificate_claims("fig3", *SINGLE),
]

_FIGURE_4 = [
    _claim("fig4-half-of-cgs", "RGS costs half as much as CGS",
           q.cost(CGS), w.nearly_at_most(1 / 2), MIXED_1500),
    _claim("fig4-quarter-of-cgs2", "RGS costs a quarter as much as CGS2",
           q.cost(CGS2), w.nearly_at_most(1 / 4), MIXED_1500),
    _claim("fig4-mixed-is-free", "RGS costs nearly the same in single and in mixed precision",
           q.cost(MIXED_1500), w.nearly(1), SINGLE_1500),
]
# fmt: on

CLAIMS = [*_FIGURE_1, *_FIGURE_2, *_FIGURE_3, *_FIGURE_4]
