"""An ordered outcome as it was observed: stacked bars, their table and their sheet.

A question says which groups of patients to show, each as a `Distribution`. Every count comes from
the study's tallies, and a share is given only where its count and its total may be printed. The
levels that are withheld share one piece of their bar, whose length the other pieces tell anyway.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools
from engine.data.study import Study
from engine.document.bars import BarGroup, BarPiece, ScaleBars, StackedBar
from engine.document.blocks import Figure, Sheet, TableBlock
from engine.document.labels import needs_column_name
from engine.document.numbers import WITHHELD
from engine.document.shown_study import ShownStudy
from engine.document.tallies import Tally
from engine.prose import capitalised

MOST_BARS = 20  # in a figure. The table has them all.
ALL_LEVELS = "All levels"


class LevelCount(NamedTuple):
    """The patients of one group who are at one level."""

    text: str  # "12", "<5" or "withheld"
    share: float | None  # None if it is withheld

    @property
    def with_share(self) -> str:
        """As in "12 (15.0%)"."""
        return self.text if self.share is None else f"{self.text} ({self.share:.1%})"


class Distribution(NamedTuple):
    """One group of patients over the levels of the outcome."""

    label: str
    size: str  # "80", "<5" or "withheld"
    counts: tuple[LevelCount, ...]

    @property
    def is_empty(self) -> bool:
        """Whether it is known to have no patients."""
        return self.size == "0"

    @property
    def withholds(self) -> bool:
        """Whether any of its shares is withheld."""
        return not self.is_empty and any(count.share is None for count in self.counts)


class DistributionGroup(NamedTuple):
    """The arms of one stratum or subgroup. Where there are no arms, it has one distribution."""

    column: str  # whose value it is, or "" for all patients
    title: str
    arms: tuple[Distribution, ...]

    def name_of(self, arm: Distribution) -> str:
        """What a table calls one of its distributions."""
        return f"{self.title}: {arm.label}" if arm.label else self.title


def arm_name(focus: str, arm: str) -> str:
    """An arm as its bar is labelled: "placebo", or "aspirin = yes"."""
    return f"{focus} = {arm}" if needs_column_name(arm) else arm


def distribution(
    study: Study, label: str, rows: Bools, tally: Tally, place: tuple[int, int]
) -> Distribution:
    """The outcomes of these `rows` of `study.recorded`, which the tally counts at this place."""
    response = study.recorded.response
    levels = len(response.levels)
    table = tally.table
    size = table.text(tally.cell(*place))
    if not tally.is_exact(*place):
        return Distribution(label, size, (LevelCount(WITHHELD, None),) * levels)

    mass = np.bincount(response.y[rows].astype(np.int64), response.mass[rows], levels)
    counts = []
    for level in range(levels):
        cell = tally.cell(*place, level)
        has_share = table.is_exact(cell) and rows.any()
        share = float(mass[level] / mass.sum()) if has_share else None
        counts.append(LevelCount(table.text(cell), share))
    return Distribution(label, size, tuple(counts))


def bars_figure(
    study: Study, by: Sequence[str], groups: Sequence[DistributionGroup], left_out: str = ""
) -> Figure:
    """The bars of these groups, which are split `by` some columns. `left_out` joins the key."""
    levels = tuple(map(str, study.response.levels))
    if any(arm.label for group in groups for arm in group.arms):
        bar_groups = [
            BarGroup(group.title, tuple(_bar(levels, arm.label, arm) for arm in group.arms))
            for group in groups
        ]
    else:
        bars = [_bar(levels, group.title, group.arms[0]) for group in groups]
        bar_groups = [BarGroup("", tuple(bars))]

    share = "Weighted share" if study.weighted_by else "Share"
    plot = ScaleBars(
        levels=levels,
        better=study.response.better_end,
        groups=tuple(bar_groups),
        share_title=f"{share} of patients, by {study.roles.outcome}",
    )
    sentences = [
        f"Each bar is cut into the levels of {study.roles.outcome}, from {levels[0]} on the left "
        f"to {levels[-1]} on the right.",
        _basis(study),
        left_out,
    ]
    withholds = any(arm.withholds for group in groups for arm in group.arms)
    if withholds:
        sentences.append(
            "Withheld levels share one hatched piece, at the right end unless they are neighbours. "
            "Compare such a bar by its numbers, and not by where its pieces lie."
        )
    key = " ".join(sentence for sentence in sentences if sentence)
    return Figure(_title(study, by), plot, key, withholds=withholds)


def bars_table(study: Study, by: Sequence[str], groups: Sequence[DistributionGroup]) -> TableBlock:
    """The counts and shares behind the bars, with a row for each bar."""
    names = [group.name_of(arm) for group in groups for arm in group.arms]
    cells = [
        [arm.size, *(count.with_share for count in arm.counts)]
        for group in groups
        for arm in group.arms
    ]
    headings = [ALL_LEVELS, *map(str, study.response.levels)]
    frame = pd.DataFrame(cells, pd.Index(names, name="Patients"), headings)
    note = f"Values are n (%). {_basis(study)}"
    return TableBlock(
        _title(study, by), frame, note, can_split=True, repeats_figure=True, in_workbook=True
    )


def bars_sheet(study: Study, groups: Sequence[DistributionGroup]) -> Sheet:
    """A row for each bar and level, from the lowest level to the highest."""
    rows = [
        {
            "Group of": group.column,
            "Group": group.title,
            "Arm": arm.label,
            "Level": str(level),
            "Patients": count.text,
            "Out of": arm.size,
            "Percent": np.nan if count.share is None else 100 * count.share,
        }
        for group in groups
        for arm in group.arms
        for level, count in zip(study.response.levels, arm.counts, strict=True)
    ]
    description = f"The patients at each level of the outcome, lowest first. {_basis(study)}"
    return Sheet("Outcome levels", pd.DataFrame(rows), description, has_own_headings=True)


def _title(study: Study, by: Sequence[str]) -> str:
    outcome = study.roles.outcome
    if outcome in ShownStudy.of(study).labelled:
        outcome = capitalised(outcome)
    return f"{outcome} by {' and '.join(by)}" if by else outcome


def _basis(study: Study) -> str:
    """What the shares allow for."""
    basis = "The shares are as observed, not adjusted for anything."
    if study.weighted_by:
        basis = "The shares are weighted but not otherwise adjusted; the counts are not weighted."
    if study.focus in study.gaps:
        basis += f" A patient whose {study.focus} was imputed is in no arm."
    return basis


def _bar(levels: Sequence[str], label: str, patients: Distribution) -> StackedBar:
    size = "" if patients.size == WITHHELD else f"n = {patients.size}".replace("= <", "< ")
    if patients.is_empty:
        return StackedBar(label, size, (), absent="no patients")
    counts = patients.counts
    pieces = [
        BarPiece(level, count.share, f"{levels[level]}: {count.with_share}")
        for level, count in enumerate(counts)
        if count.share
    ]
    if not pieces:
        return StackedBar(label, size, (), absent=WITHHELD)

    hidden = [level for level, count in enumerate(counts) if count.share is None]
    if hidden:
        rest = max(1 - sum(piece.share for piece in pieces), 0.0)
        details = f"Withheld: {', '.join(levels[level] for level in hidden)}"
        # Two separate pieces would tell how the withheld patients are shared between them.
        is_split = any(count.share for count in counts[hidden[0] : hidden[-1]])
        place = len(pieces) if is_split else sum(bool(count.share) for count in counts[: hidden[0]])
        pieces.insert(place, BarPiece(None, rest, details))
    return StackedBar(label, size, tuple(pieces))
