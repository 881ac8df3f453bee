"""Curves over time, such as survival, as a figure: all strata together, then stratum by stratum.

A Kaplan–Meier curve steps at each patient's own time of event. So in a file that is meant for
sharing, curves are read off at evenly spaced times, and end once too few are left at risk.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.document.blocks import Figure
from engine.document.disclosure import FEWEST, Disclosure, patients_in
from engine.document.plots import StepCurve, SurvivalCurves, SurvivalPanel
from engine.document.shown_study import ShownStudy
from engine.document.suppression import TOTAL, GuardedTable
from engine.families.curves import CurveMeasure
from engine.families.response import Response
from engine.inference.survival import incidence_curve
from engine.questions.common.effects import outcome_text
from engine.questions.strata.term_answer import stratum_names

MOST_LEVELS = 8  # of a covariate that gets curves
MOST_STRATA = 7  # that get a panel each, unless they are asked for
SHARED_TIMES = 241  # at which a curve in a shared file is drawn
MOST_TICKS = 5
HIDDEN_AT_RISK = "–"  # there is no room for a word
ROUND_STEPS = (1, 2, 2.5, 3, 5, 10)  # between ticks, times a power of ten


class TimeAxis(NamedTuple):
    """The stretch of follow-up that is drawn, and the times at which those at risk are counted."""

    begin: float
    end: float
    ticks: Floats


class EstimatedCurve(NamedTuple):
    """One curve, with its numbers at risk before any is withheld."""

    time: Floats
    share: Floats
    at_risk: Floats


def has_curves(study: Study, covariate: str) -> bool:
    """Whether survival curves can be drawn for the levels of a covariate."""
    if study.family.curve(study.response) is None:
        return False
    if covariate in ShownStudy.of(study).personal:
        return False
    return 0 < len(study.groups(covariate)) <= MOST_LEVELS


def survival_title(study: Study) -> str:
    """What the curves are of, or "" for an outcome that has none."""
    measure = study.family.curve(study.response)
    return measure.title if measure else ""


def _measure(study: Study) -> CurveMeasure:
    measure = study.family.curve(study.response)
    assert measure is not None  # callers have asked `has_curves`
    return measure


def survival_note(study: Study) -> str:
    """How to read the curves, and which are left out."""
    adjusted = "weighted but otherwise not" if study.weighted_by else "not"
    sentences = [
        f"{_measure(study).description}, {adjusted} adjusted for anything.",
        "Under each are the numbers still at risk: trust a curve little where they are small.",
    ]
    if _may_enter_late(study.response):
        sentences.append(
            "With late entry they can be small at the start, which bears on the whole curve."
        )
    disclosure = ShownStudy.of(study).disclosure
    if disclosure.withholds_counts:
        sentences.append(
            f"A curve is withheld if it has 1 to {disclosure.fewest - 1} events, and once so few "
            f"are at risk. So is a curve, or a number at risk ({HIDDEN_AT_RISK}), from which a "
            "withheld count could be worked out."
        )
    elif not disclosure.applies:
        sentences.append(f"Groups under {FEWEST} are not drawn.")
    return " ".join(sentences)


def _may_enter_late(response: Response) -> bool:
    """A row that goes on from a patient's earlier event is no late entry."""
    if response.start is None:
        return False
    return response.patient is None or bool(np.ptp(response.start[response.first_rows()]))


def survival_figure(study: Study, covariate: str, strata: Sequence[int] | None = None) -> Figure:
    """The curves of a covariate that `has_curves`, over all strata and in each of `strata`.

    By default every stratum gets a panel if there are a few, and none does if there are many.
    """
    if strata is None:
        strata = range(len(study.strata)) if 1 < len(study.strata) <= MOST_STRATA else ()
    shown = ShownStudy.of(study)
    groups = study.groups(covariate)
    names = stratum_names(study, " = ")
    time = _time_axis(study.recorded.response)
    measure = _measure(study)

    # In a stratum that never recorded the covariate, its values are only placeholders.
    columns = [term.covariate == covariate for term in study.columns]
    recorded = ~study.unrecorded[:, columns].min(axis=1)[study.stratum]

    places = [TOTAL, *strata]
    rows_by_panel = [recorded, *(recorded & (study.stratum == k) for k in strata)]
    curves_by_panel: list[list[StepCurve]] = [[] for _ in places]
    tally = shown.tallies.of_covariate(covariate)
    withholds = shown.has_secret_label(study.terms[j] for j in study.terms_of(covariate))
    for level, members in enumerate(groups.values()):
        # A curve tells its size, but not all its events: it ends before its last few patients.
        may_draw = [
            tally.is_exact(k, level) and not _has_few_events(shown, rows & members)
            for k, rows in zip(places, rows_by_panel, strict=True)
        ]
        estimates = [
            _curve(shown, rows & members, time) if allowed else None
            for rows, allowed in zip(rows_by_panel, may_draw, strict=True)
        ]
        at_risk, hides_some = _at_risk_texts(estimates, shown.disclosure)
        withholds = withholds or hides_some or not all(may_draw)
        for curves, estimate, texts in zip(curves_by_panel, estimates, at_risk, strict=True):
            if estimate is not None:
                curves.append(StepCurve(level, estimate.time, estimate.share, texts))
    titles = ["All strata", *(names[k] for k in strata)]
    panels = [
        SurvivalPanel(title, tuple(curves))
        for title, curves in zip(titles, curves_by_panel, strict=True)
    ]

    plot = SurvivalCurves(
        covariate=covariate,
        levels=tuple(groups),
        panels=tuple(panels),
        all_strata=tuple(names),
        time_title=str(study.roles.time),
        time_range=(time.begin, time.end),
        ticks=time.ticks,
        share_title=measure.axis_title,
        share_range=_share_range(panels, time.end, measure),
        outcome=outcome_text(study),
        as_percent=measure.is_share,
    )
    return Figure(
        title=f"{survival_title(study)} by {covariate}",
        plot=plot,
        key=survival_note(study),
        withholds=withholds,
    )


def _time_axis(response: Response) -> TimeAxis:
    """Round ticks over the follow-up. A few very long follow-ups do not stretch the axis."""
    begin = 0.0 if response.start is None else float(response.start.min())
    end = max(float(np.quantile(response.time, 0.99)), begin)
    if end == begin:
        end += 1
    power = 10 ** math.floor(math.log10((end - begin) / (MOST_TICKS - 1)))
    steps = (size * power for size in ROUND_STEPS)
    step = next(step for step in steps if (end - begin) / step < MOST_TICKS)
    # Rounded outwards to a tenth of a step, the ends are no patient's own times.
    begin = math.floor(10 * begin / step) * step / 10
    end = math.ceil(10 * end / step) * step / 10
    ticks = np.arange(math.ceil(begin / step) * step, end + step * 1e-9, step)
    return TimeAxis(begin, end, ticks)


def _has_few_events(study: ShownStudy, rows: Bools) -> bool:
    return bool(study.disclosure.too_few(patients_in(study, rows & (study.response.y > 0))))


def _curve(study: ShownStudy, rows: Bools, axis: TimeAxis) -> EstimatedCurve | None:
    """The curve of these rows, or None if they have too few patients."""
    response = study.response
    disclosure = study.disclosure
    if patients_in(study, rows) < (disclosure.fewest or FEWEST):
        return None
    time, risk, at_risk = incidence_curve(response, rows, axis.ticks)
    if disclosure.applies:
        shared_times = _shared_times(response.take(rows), axis, disclosure.fewest)
        last_step = (np.searchsorted(time, shared_times, "right") - 1).clip(0)
        time = shared_times
        risk = risk[last_step]
    return EstimatedCurve(time, _measure(study).drawn(risk), np.round(at_risk))


def _at_risk_texts(
    curves: Sequence[EstimatedCurve | None], disclosure: Disclosure
) -> tuple[list[tuple[str, ...]], bool]:
    """One level's numbers at risk in each panel, and whether any of them is withheld.

    The first panel's are the totals of the others, and of any strata that are not drawn.
    """
    drawn = [place for place, curve in enumerate(curves) if place and curve]
    by_panel = {place: curve.at_risk for place, curve in enumerate(curves) if curve}
    texts: list[list[str]] = [[] for _ in curves]
    withholds = False
    for counts in zip(*by_panel.values(), strict=True):
        at_tick = dict(zip(by_panel, counts, strict=True))
        parts = [at_tick[place] for place in drawn]
        rest = max(at_tick.get(0, 0) - sum(parts), 0)
        table = GuardedTable(
            [*parts, rest],
            disclosure,
            unprinted=[*[False] * len(parts), rest > 0, 0 not in at_tick],
            fixed=[*[False] * len(parts), rest == 0, False],
        )
        for place, count in at_tick.items():
            cell = (drawn.index(place) if place else TOTAL,)
            if table.is_exact(cell):
                texts[place].append(f"{count:,.0f}")
            else:
                texts[place].append(table.text(cell) if table.is_few(cell) else HIDDEN_AT_RISK)
                withholds = True
    return [tuple(row) for row in texts], withholds


def _shared_times(response: Response, axis: TimeAxis, fewest: int) -> Floats:
    """Evenly spaced times, up to the last at which enough are at risk."""
    times = np.linspace(axis.begin, axis.end, SHARED_TIMES)
    enough = response.at_risk(times, response.share) > fewest - 0.5
    return times[times <= times[enough].max(initial=-np.inf)]


def _share_range(
    panels: Sequence[SurvivalPanel], end: float, measure: CurveMeasure
) -> tuple[float, float]:
    """From where all curves start to a little beyond the farthest that one gets."""
    start = measure.upper_limit if measure.is_drawn_falling else 0
    farthest = 0.0
    for panel in panels:
        for curve in panel.curves:
            drawn = curve.share[curve.time <= end]
            farthest = max(farthest, np.abs(drawn - start).max(initial=0))
    reach = 1.06 * farthest + 0.002
    return (start - reach, start + 0.005) if measure.is_drawn_falling else (-0.005, reach)
