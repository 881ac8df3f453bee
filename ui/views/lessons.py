"""The lessons: a few sentences, a control or two, a picture, and a question to try."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import streamlit as st

from engine.document.blocks import Figure
from engine.simulation import cut_points, lessons, summarize
from engine.simulation.figures import (
    estimates_figure,
    expanded_matrix_figure,
    kidney_stones_figure,
    means_figure,
)
from ui.forms.replacing import open_instead
from ui.session.store import current_visit

FALSE_FINDINGS = "Data sets with a false finding"
CAUSES = {"visits": "Patients have several rows", "bend": "The effect is a curve"}

# These results are the same for everyone and hold nobody's data, so they may be shared.
_cached = st.cache_data(show_spinner="Simulating …", max_entries=20)
_pool_or_separate = _cached(lessons.pool_or_separate)
_false_findings = _cached(lessons.false_findings)
_faked_differences = _cached(lessons.faked_differences)
_cutting_a_number = _cached(cut_points.cutting_a_number)


class Lesson(NamedTuple):
    """One lesson. Its text is Markdown."""

    text: str
    controls: Callable[[], Figure]  # draws the controls, and returns the figure that they ask for
    question: str


def _kept(key: str) -> dict[str, Any]:
    """The keywords of a control that keeps its value while another lesson is open."""
    return {"key": key, "persist_state": "session"}


def _sharing() -> Figure:
    rows = st.select_slider(
        "Patients in each of 5 strata", [20, 40, 100, 400], value=40, **_kept("lesson_rows")
    )
    means = summarize(_pool_or_separate(rows)).query("metric == 'estimation_error'")
    return means_figure(means, ["heterogeneity"], "Mean squared error of the effects")


def _median() -> Figure:
    last = st.slider("Effect in stratum 5", -1.0, 4.0, value=3.0, step=0.25, **_kept("lesson_last"))
    ratio = st.slider(
        "Pull towards zero (λ1 / λ2)", 0.0, 6.0, value=0.0, step=0.5, **_kept("lesson_ratio")
    )
    truth, fit = lessons.shrunken_median(last, ratio)
    return estimates_figure(truth, {"M1": fit}, limits=(-1.3, 4.3))


def _reference() -> Figure:
    reference = st.radio(
        "Reference stratum", range(1, 6), horizontal=True, **_kept("lesson_reference")
    )
    truth, fits = lessons.reference_matters(reference)
    return estimates_figure(truth, fits, limits=(-0.1, 2.3))


def _cliques() -> Figure:
    pattern = st.radio("True pattern", list(lessons.PATTERNS), index=3, **_kept("lesson_pattern"))
    truth, fits = lessons.stars_and_cliques(pattern)
    return estimates_figure(truth, fits, limits=(-1.9, 1.6))


def _subgroups() -> Figure:
    covariates = st.select_slider(
        "Covariates looked at", [1, 3, 6, 10], value=6, **_kept("lesson_covariates")
    )
    return means_figure(_false_findings(covariates), ["strata"], FALSE_FINDINGS, as_percent=True)


def _fakes() -> Figure:
    cause = st.radio(
        "The cause", list(CAUSES), format_func=CAUSES.__getitem__, **_kept("lesson_cause")
    )
    return means_figure(_faked_differences(cause), [cause], FALSE_FINDINGS, as_percent=True)


def _simpson() -> Figure:
    _, published = lessons.STONES["open"]["large"]
    label = f"Large stones given to open surgery (published: {published} of 343)"
    large_in_open = st.slider(label, 40, 300, value=published, **_kept("lesson_stones"))
    table = lessons.kidney_stones(large_in_open)
    crude, stratified = lessons.crude_and_stratified(table)
    st.markdown(
        f"Open against keyhole, the ratio of successes is **{crude:.2f}** ignoring size, and "
        f"**{stratified:.2f}** with size as the strata."
    )
    if st.button("Analyse this table of counts"):
        visit = current_visit()
        roles = lessons.STONE_ROLES
        names = lessons.STONE_NAMES
        open_instead(visit, partial(visit.open_table, "kidney_stones.csv", table, roles, names))
    return kidney_stones_figure(table)


def _cuts() -> Figure:
    shape = st.radio("The true effect along age", list(cut_points.SHAPES), **_kept("lesson_shape"))
    found = "Trials in which age seems to matter"
    return means_figure(_cutting_a_number(shape), ["span"], found, as_percent=True)


def _one_lasso() -> Figure:
    return expanded_matrix_figure(lessons.expanded_matrix(), strata=3)


LESSONS = {
    "1. Pool, separate or share": Lesson(
        "Pooling all strata is precise, but wrong once their effects differ. Fitting each alone "
        "is never far wrong, but always noisy. M1 shares what is common and frees the rest, so it "
        "stays near whichever is better.",
        _sharing,
        "With 400 patients a stratum, is sharing still worth it?",
    ),
    "2. A shrunken median": Lesson(
        "M1's common effect is the median of the strata's effects, so one odd stratum cannot drag "
        "it far. The ratio λ1 / λ2 adds that many imaginary strata with no effect, which pull the "
        "median towards zero.",
        _median,
        "Move stratum 5 from 2 to 4. Why does the common effect stay put? At what ratio does it "
        "vanish?",
    ),
    "3. The reference stratum": Lesson(
        "The usual interaction model measures every stratum against one that you pick. Pick the "
        "odd one, and all the others look different. M1 has no reference: it finds the common "
        "effect from the data.",
        _reference,
        "Make stratum 5 the reference. How many differences does each method report now?",
    ),
    "4. Stars and cliques": Lesson(
        "M1 and M2 tie strata to one centre, like a star, so they find one group. M2 can also set "
        "a stratum to exactly zero. The clique ties every pair, and can find several groups. All "
        "three use adaptive weights here.",
        _cliques,
        "Which methods need only two parameters for “Two groups”? Which find the zero in the "
        "second pattern?",
    ),
    "5. Why subgroups mislead": Lesson(
        "In these simulated studies no effect differs at all. Yet the more strata and covariates "
        "you look at, the surer it is that one subgroup reaches p < 0.05. Selection is fooled less "
        "often. Only a confirmed finding allows for every look taken.",
        _subgroups,
        "With a single covariate, how many strata make a false subgroup finding about as likely as "
        "not?",
    ),
    "6. Faked differences": Lesson(
        "Here one law holds in all four strata. But repeated visits pass for more evidence than "
        "they are, and strata that lie on different stretches of a curve get different slopes. "
        "StrataLens looks for a shared curve by itself. For visits, name the cluster.",
        _fakes,
        "With how many visits each does the usual test cry wolf in half of all studies?",
    ),
    "7. Simpson's paradox": Lesson(
        "In 700 patients with kidney stones (Charig and colleagues, 1986), open surgery did better "
        "than keyhole surgery for small stones, and better for large ones, yet worse in all. It "
        "got most of the large stones, which are harder to cure. So the overall effect in "
        "StrataLens compares patients only within their stratum.",
        _simpson,
        "Share the large stones equally, as a randomised trial would. Where does the paradox go?",
    ),
    "8. Cutting a number in two": Lesson(
        "In these trials of 400 patients, the treatment's effect may depend on age. A split at "
        "the median averages over each half, and so hides what happens at the ends. Trying cut "
        "after cut finds more, but look at the far left: age does not matter there at all, and "
        "the hunt still finds a cut. So StrataLens tries several shapes at once (a line, a bend "
        "and nine cuts), and adjusts for having tried them all.",
        _cuts,
        "Which shape does the median split miss, however strong it is? How often does the hunt "
        "find a cut in pure noise?",
    ),
    "M1 as one lasso": Lesson(
        "Here are three strata of two rows, with two covariates. The blue columns carry the common "
        "effects. The orange ones repeat each stratum's rows, and carry its deviations. An "
        "ordinary lasso on this matrix is M1.",
        _one_lasso,
        "How many columns would 205 covariates and 18 strata need? StrataLens never builds them.",
    ),
}
