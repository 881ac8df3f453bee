"""Curves over time, such as survival, as a figure: all strata together, then stratum by stratum.

A Kaplan–Meier curve steps at each patient's own time of event. So in a file that is meant for
sharing, curves are read off at evenly spaced times, and end once too few are left at risk.

With adjusters, the focus's curves are standardised unless the crude ones are asked for, so that
they agree with the ratio.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.document.blocks import Figure
from engine.document.disclosure import FEWEST, Disclosure, patients_by_stratum, patients_in
from engine.document.plots import StepCurve, SurvivalCurves, SurvivalPanel
from engine.document.shown_study import ShownStudy
from engine.document.suppression import TOTAL, GuardedTable, estimates_to_hide
from engine.families.curves import CurveMeasure
from engine.families.response import Response
from engine.inference.absolute.curves import ArmCurves, StandardisedCurves, standardised_curves
from engine.inference.survival import MOST_STEPS, incidence_curve
from engine.prose import counted, short_list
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


def has_standardised_curves(study: Study, covariate: str) -> bool:
    """Whether the curves of a covariate that `has_curves` are standardised by default."""
    return covariate == study.focus and standardised_curves(study) is not None


def survival_title(study: Study) -> str:
    """What the curves are of, or "" for an outcome that has none."""
    measure = study.family.curve(study.response)
    return measure.title if measure else ""


def _measure(study: Study) -> CurveMeasure:
    measure = study.family.curve(study.response)
    assert measure is not None  # callers have asked `has_curves`
    return measure


def survival_note(study: Study, standardised: StandardisedCurves | None = None) -> str:
    """How to read the curves, and which are left out."""
    adjusted = "weighted but otherwise not" if study.weighted_by else "not"
    sentences = [f"{_measure(study).description}, {adjusted} adjusted for anything."]
    if standardised:
        sentences = _standardised_sentences(study, standardised)
    sentences += [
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


def _standardised_sentences(study: Study, curves: StandardisedCurves) -> list[str]:
    basis = f"standardised for {short_list(study.adjusters)}"
    if study.weighted_by:
        basis = f"weighted and {basis}"
    assert study.family.follow_up is not None
    whose = "each stratum's own model" if len(study.strata) > 1 else "the model"
    sentences = [
        f"{_measure(study).standardised}, {basis}: what {whose} expects if all its patients had "
        "been in that arm.",
        f"They assume {study.family.follow_up.assumption}, so look at the crude curves to see "
        "whether the arms cross.",
    ]
    if left_out := int((~curves.included).sum()):
        strata = counted(left_out, "stratum", "strata")
        sentences.append(f"“All strata” leaves out {strata} in which the arms cannot be compared.")
    return sentences


def _may_enter_late(response: Response) -> bool:
    """A row that goes on from a patient's earlier event is no late entry."""
    if response.start is None:
        return False
    return response.patient is None or bool(np.ptp(response.start[response.first_rows()]))


def survival_figure(
    study: Study, covariate: str, strata: Sequence[int] | None = None, *, crude: bool = False
) -> Figure:
    """The curves of a covariate that `has_curves`, over all strata and in each of `strata`.

    By default every stratum gets a panel if there are a few, and none does if there are many.
    `crude` asks for the levels' own curves where there are standardised ones.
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
    standardised = None
    models: list[ArmCurves | None] = []
    if not crude and covariate == study.focus and (standardised := standardised_curves(study)):
        is_secret = _secret_when_standardised(shown, covariate, standardised.included)
        by_place = [*standardised.by_stratum, standardised.overall]
        models = [None if is_secret[k] else by_place[k] for k in places]
        withholds = withholds or bool(is_secret[places].any())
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
        # Both kinds of curve print the same numbers, so that neither gives away what one hides.
        at_risk, hides_some = _at_risk_texts(estimates, shown.disclosure)
        withholds = withholds or hides_some or not all(may_draw)
        if standardised:
            estimates = [
                _standardised(shown, own, model, level) if own and model else None
                for own, model in zip(estimates, models, strict=True)
            ]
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
        share_title=f"Adjusted {measure.axis_title.lower()}"
        if standardised
        else measure.axis_title,
        share_range=_share_range(panels, time.end, measure),
        outcome=outcome_text(study),
        as_percent=measure.is_share,
    )
    title = f"{survival_title(study)} by {covariate}"
    if has_standardised_curves(study, covariate):
        title += ", standardised" if standardised else ", crude"
    return Figure(
        title=title,
        plot=plot,
        key=survival_note(study, standardised),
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


def _secret_when_standardised(study: ShownStudy, covariate: str, included: Bools) -> Bools:
    """The strata, and last all together, whose standardised curves a shared file withholds.

    Each arm's curve steps at the other arms' events too, and two curves give the ratio. So they
    are withheld together, and with the ratio. The curve of all strata is the mean of those that it
    has `included`, so one of them is never withheld alone.
    """
    secret = study.withheld[study.terms_of(covariate)].sum(axis=0) > 0
    disclosure = study.disclosure
    if not disclosure.withholds_counts:
        return secret
    tally = study.tallies.of_covariate(covariate)
    arms = study.groups(covariate).values()
    patients = np.column_stack([patients_by_stratum(study, rows) for rows in arms])
    has_event = study.response.y > 0
    events = np.column_stack([patients_by_stratum(study, rows & has_event) for rows in arms])
    by_stratum = secret[:TOTAL] | disclosure.too_few(np.hstack([patients, events])).any(axis=1)
    for k, level in np.ndindex(patients.shape):
        by_stratum[k] |= not tally.is_exact(k, level)

    # A stratum without events has a flat curve, which covers for no other.
    can_cover = (included & events.any(axis=1))[:, None]
    by_stratum = estimates_to_hide(by_stratum, patients * can_cover, disclosure)
    pooled = by_stratum & can_cover[:, 0]
    for k in np.argsort(events.sum(axis=1), kind="stable"):
        if disclosure.too_few(events[pooled].sum(axis=0)).any():
            pooled[k] |= can_cover[k, 0]
    too_few = disclosure.too_few(np.hstack([patients, events])[included].sum(axis=0)).any()
    is_one_secret = pooled.sum() == can_cover.sum() == 1
    return np.append(by_stratum | pooled, secret[TOTAL] or too_few or is_one_secret)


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


def _standardised(
    study: ShownStudy, own: EstimatedCurve, curves: ArmCurves, arm: int
) -> EstimatedCurve | None:
    """An arm's standardised curve, over the stretch for which its `own` is drawn."""
    if np.isnan(curves.ends[arm]) or not len(own.time):
        return None
    end = min(curves.ends[arm], own.time[-1])
    if study.disclosure.applies:
        time = own.time[own.time <= end]
    else:
        steps = curves.times[(curves.times > own.time[0]) & (curves.times <= end)]
        stride = math.ceil(len(steps) / MOST_STEPS) or 1
        time = np.concatenate([own.time[:1], steps[::stride], [end]])
    return EstimatedCurve(time, _measure(study).drawn(curves.at(time)[arm]), own.at_risk)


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
