"""The patients under a curve: their histogram, and what a shared file must withhold of them."""

from itertools import pairwise

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.document.disclosure import patients_by, patients_in
from engine.document.number_axis import NumberAxis
from engine.document.plots import PatientBar
from engine.document.shown_study import ShownStudy
from engine.questions.common.absolute_disclosure import groups_to_withhold, rows_of_arms
from engine.questions.subgroups.factors import Factor
from engine.questions.subgroups.panels import Panel

MOST_BARS = 20
FEWEST_BARS = 6
PATIENTS_PER_BAR = 15  # on average, at least


def patient_bars(panel: Panel, number: Floats, axis: NumberAxis) -> tuple[PatientBar, ...]:
    """The histogram along an axis, with a bar for each value that stands apart.

    In a shared file each count is rounded down to a multiple of the threshold. So no bar shows a
    few patients, and none tells how many lie between its edge and a cut of the forest.
    """
    study = ShownStudy.of(panel.study)
    along = (axis.low <= number) & (number <= axis.high)
    bars = int(np.clip(patients_in(study, along) // PATIENTS_PER_BAR, FEWEST_BARS, MOST_BARS))
    edges = _edges(axis, np.unique(number[along]), bars)
    places = axis.places(edges)
    spans = list(pairwise(places))
    codes = np.digitize(number, edges) - 1
    codes[(codes >= len(spans)) | ~along] = -1
    # The first and the last bar may be cut short by the ends of the line.
    drawn = np.diff(edges.clip(axis.low, axis.high)) / np.diff(edges)
    for value, place in zip(axis.beyond, axis.places(axis.beyond), strict=True):
        codes[number == value] = len(spans)
        spans.append((place - 0.5 / MOST_BARS, place + 0.5 / MOST_BARS))

    counts = patients_by(study, codes, len(spans))
    counts -= counts % max(study.disclosure.fewest, 1)
    widths = np.array([right - left for left, right in spans])
    heights = counts * np.append(drawn, np.ones(len(axis.beyond))) / widths
    return tuple(
        PatientBar(float(left), float(right), float(height / heights.max()))
        for (left, right), height in zip(spans, heights, strict=True)
        if height
    )


def _edges(axis: NumberAxis, distinct: Floats, bars: int) -> Floats:
    """Evenly spaced edges. Values that are recorded in steps get edges between the steps."""
    edges = axis.values_at(np.linspace(0, 1, bars + 1))
    for step in (1, 0.1, 0.01):
        if np.allclose(distinct / step, np.round(distinct / step), rtol=0, atol=1e-4):
            steps = np.floor(edges / step + 1e-9)
            steps[0] = np.ceil(axis.low / step - 1e-9) - 1
            return (np.unique(steps) + 0.5) * step
    return edges


def has_enough_beyond(panel: Panel, number: Floats, values: Floats) -> Bools:
    """The values that have enough patients of each arm on either side, to be in a shared file."""
    study = ShownStudy.of(panel.study)
    enough = np.ones(len(values), dtype=bool)
    if not study.disclosure.withholds_counts:
        return enough
    for arm in rows_of_arms(study, panel.term):
        for place, value in enumerate(values):
            sides = [patients_in(study, arm & side) for side in (number <= value, number >= value)]
            enough[place] &= min(sides) >= study.disclosure.fewest
    return enough


def is_atom_withheld(panel: Panel, factor: Factor, atom: float) -> bool:
    """Whether the estimate at one value would describe too few patients.

    Beside the forest it also tells of the rest of its subgroup, who must be enough too.
    """
    study = ShownStudy.of(panel.study)
    if not study.disclosure.withholds_counts:
        return False
    is_at = factor.number == atom
    codes = np.where(factor.codes == factor.codes[is_at][0], np.where(is_at, 0, 1), -1)
    outcomes = _outcomes_told(panel)
    classes = int(outcomes.max()) + 1
    for arm in rows_of_arms(study, panel.term):
        cells = np.where(arm & (codes >= 0), codes * classes + outcomes, -1)
        if study.disclosure.too_few(patients_by(study, cells, 2 * classes)).any():
            return True
    if panel.absolute is None:
        return False
    return bool(groups_to_withhold(panel.absolute, panel.term, codes, np.zeros(2, bool)).any())


def _outcomes_told(panel: Panel) -> Ints:
    """Each row's class of outcome, if the estimates give the counts of those back. Otherwise 0."""
    study = ShownStudy.of(panel.study)
    y = study.response.y
    if panel.absolute and study.family.is_graded:
        return 1 * (y >= study.response.levels.index(panel.absolute.measure.at))
    has_events = panel.tallies.event is not None
    if study.counts_settle(panel.term) or (panel.absolute and has_events):
        return 1 * (y > 0)
    return np.zeros(len(y), dtype=np.int64)
