"""The bubble plot of one effect against one trait."""

from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.document.blocks import Figure
from engine.document.bubbles import Bubble, BubblePlot, LevelMean
from engine.document.labels import with_unit
from engine.document.plots import AxisTicks
from engine.questions.common.effects import effect, scale_text
from engine.questions.strata.trait_answer import TraitAnswer

LINE_POINTS = 41
# As shares of a level's stretch of the axis, from its middle.
BUBBLES_FROM, BUBBLES_TO, MEAN_AT = -0.28, 0.1, 0.26

BUBBLES_KEY = "Each bubble is one stratum's own estimate, and a larger one has more weight."
LINE_KEY = "The line is the mean effect at each value, in its 95% band."
MEANS_KEY = "A square is the mean effect at that level, with its 95% interval."


def bubble_figure(answer: TraitAnswer) -> Figure | None:
    """The figure, or None if there is no test or too little may be shown."""
    trait = answer.trait
    if answer.test.model is None or not answer.shown_strata:
        return None
    if not trait.levels and answer.axis is None:
        return None
    study = answer.study
    across, places = _across(answer)
    bubbles = _bubbles(answer, places)
    plot = BubblePlot(
        across=across,
        bubbles=bubbles,
        scale=(scale_text(study), answer.term.label),
        ratios=study.family.scale.is_ratio,
        covered=np.array([bubble.effect for bubble in bubbles]),
        test=answer.finding,
        footnote="",
        is_category=bool(trait.levels),
    )
    plot = _with_means(plot, answer) if trait.levels else _with_line(plot, answer)

    key = [BUBBLES_KEY]
    if plot.means or plot.line is not None:
        key.append(MEANS_KEY if plot.means else LINE_KEY)
    if len(bubbles) < answer.test.used.sum():
        key.append(f"Only {len(bubbles):,} of the {answer.test.used.sum():,} strata are drawn.")
    footnote = f"{' '.join(key)} It compares strata, not patients."
    lacks_fit = not all(answer.means.values()) if trait.levels else not answer.has_line
    has_secret_level = not study.secret_labels.isdisjoint(trait.levels)
    lacks_bubble = len(bubbles) < answer.test.used.sum()
    return Figure(
        title=f"The effect of {answer.term.label} in each stratum, by {trait.name}",
        plot=replace(plot, footnote=footnote),
        key=" ".join(key),
        print_key="From a random-effects meta-regression on the strata's own estimates.",
        withholds=bool(
            lacks_fit or lacks_bubble or has_secret_level or study.has_secret_label([answer.term])
        ),
    )


def _across(answer: TraitAnswer) -> tuple[AxisTicks, Floats]:
    """The horizontal axis, and each shown stratum's place on it."""
    trait = answer.trait
    values = trait.values[answer.shown_strata]
    if answer.axis:
        title = with_unit(trait.name, answer.study.unit_names.get(trait.name))
        return answer.axis.ticks(title), answer.axis.places(values)
    levels = answer.test.values
    places = np.empty(len(values))
    for i, level in enumerate(levels):
        members = values == level
        # Side by side, so that equal estimates do not hide each other.
        offsets = np.linspace(BUBBLES_FROM, BUBBLES_TO, members.sum() + 2)[1:-1]
        places[members] = (i + 0.5 + offsets) / len(levels)
    middles = (np.arange(len(levels)) + 0.5) / len(levels)
    return AxisTicks(trait.name, middles, tuple(map(answer.value_text, levels))), places


def _bubbles(answer: TraitAnswer, places: Floats) -> tuple[Bubble, ...]:
    test = answer.test
    assert test.model is not None
    weight = np.zeros(len(test.used))
    weight[test.used] = test.model.weight
    if answer.hides_model:  # the model's weights would give τ back
        weight = (answer.own.high - answer.own.estimate)[test.term] ** -2.0
    diameters = np.sqrt(weight / weight[answer.shown_strata].max())
    bubbles = []
    for k, place in zip(answer.shown_strata, places, strict=True):
        own = answer.own_estimate(k)
        assert own is not None
        hover = (
            f"{answer.study.stratum_name} = {answer.study.strata[k]}",
            f"{answer.trait.name} = {answer.value_text(answer.trait.values[k])}",
            own.text,
        )
        bubbles.append(Bubble(float(place), own.values[0], float(diameters[k]), hover))
    return tuple(sorted(bubbles, key=lambda bubble: -bubble.diameter))


def _with_line(plot: BubblePlot, answer: TraitAnswer) -> BubblePlot:
    if not answer.has_line or answer.axis is None:
        return plot
    places = np.linspace(0, 1, LINE_POINTS)
    fitted = answer.test.effects_at(answer.axis.values_at(places))
    line = effect(answer.study, answer.term, np.array(fitted))
    return replace(plot, places=places, line=line, covered=np.append(plot.covered, line))


def _with_means(plot: BubblePlot, answer: TraitAnswer) -> BubblePlot:
    means = tuple(
        LevelMean(
            place=(i + 0.5 + MEAN_AT) / len(answer.means),
            effects=mean.values,
            text=f"Mean for {answer.value_text(level)}: {mean.text}",
        )
        for i, (level, mean) in enumerate(answer.means.items())
        if mean
    )
    covered = np.append(plot.covered, [mean.effects for mean in means])
    return replace(plot, means=means, covered=covered)
