"""The figure of a number whose effect is a curve that all strata share."""

import numpy as np

from engine.data.study import Study
from engine.document.blocks import Figure
from engine.document.disclosure import FEWEST, patients_by
from engine.document.number_axis import NumberAxis
from engine.document.numbers import format_difference, format_ratio
from engine.document.plots import BandedCurve, MiddleHalf
from engine.document.shown_study import ShownStudy
from engine.questions.common.effects import scale_text
from engine.questions.strata.answer import Answer

MOST_STRATA = 16  # whose middle halves are drawn
LARGEST_LOG_RATIO = 50  # keeps the end of a vast interval finite
CURVE_KEY = (
    "The overall effect of each value against the median, with its 95% interval. The bars show "
    "where the middle half of each stratum lies: strata on different stretches of a curve have "
    "different slopes, though one law holds in all."
)


def curve_figure(answer: Answer, covariate: str) -> Figure:
    """The curve of one of the covariates in `answer.evidence.pooled.curves`."""
    study = answer.study
    curve = answer.evidence.pooled.curves[covariate]
    ratios = study.family.scale.is_ratio
    effects = np.array(curve.effects)
    if ratios:
        effects = np.exp(np.clip(effects, -LARGEST_LOG_RATIO, LARGEST_LOG_RATIO))
    axis = NumberAxis(float(curve.values[0]), float(curve.values[-1]))
    effect_text = format_ratio if ratios else format_difference
    hover = tuple(
        tuple(
            f"{covariate} = {axis.text(value)}: {effect_text(effect)}"
            for value, effect in zip(curve.values, estimates, strict=True)
        )
        for estimates in effects[0]
    )
    reference = f"{covariate} = {axis.text(curve.median)}"
    plot = BandedCurve(
        across=axis.ticks(covariate),
        places=axis.places(curve.values),
        effects=effects,
        hover=hover,
        names=tuple(str(term.outcome or covariate) for term in study.terms[: study.equations]),
        scale=(scale_text(study), f"against {reference}"),
        ratios=ratios,
        covered=effects[np.isfinite(effects)],
        footnote=f"Against {reference}. Band: 95% interval.",
        middles=_middle_halves(study, covariate, axis),
        all_strata=tuple(map(str, study.strata)),
    )
    return Figure(
        title=f"The curve in {covariate} that all strata share",
        plot=plot,
        key=CURVE_KEY,
        print_key="The overall effect of each value against the median.",
        withholds=ShownStudy.of(study).has_secret_label([]),
    )


def _middle_halves(study: Study, covariate: str, axis: NumberAxis) -> tuple[MiddleHalf, ...]:
    """The quartiles of a number in the largest strata, if each half has enough patients."""
    shown = ShownStudy.of(study)
    patients = patients_by(study, study.stratum, len(study.strata))
    large_enough = (patients >= 2 * (shown.disclosure.fewest or FEWEST)) & ~shown.small_strata
    largest = np.argsort(-patients, kind="stable")[:MOST_STRATA]
    column = [term.covariate for term in study.columns].index(covariate)

    middles = []
    for k in sorted(largest):
        if large_enough[k]:
            values = study.x[(study.stratum == k) & study.response.once, column]
            quartiles = axis.places(np.quantile(values, [0.25, 0.75]))
            middles.append(MiddleHalf(str(study.strata[k]), quartiles))
    return tuple(middles)
