"""The checks of propensity weights as readers get them: two figures, two tables and a sheet.

Three things are withheld from a shared file.

- A group whose estimate or arms' sizes are withheld has no checks at all.
- A category's difference before weighting follows from four counts, and gives them back. It is
  withheld wherever one of them must be. That after weighting does not, and stays.
- A histogram's bars are joined until each holds enough patients. Each group has its own scores, so
  no histogram is a total of others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.data.propensity.balance import BALANCED, BINS, Balance, balance_of
from engine.data.terms import Term
from engine.document.blocks import Block, Figure, Paragraph, Sheet, Subheading, TableBlock
from engine.document.disclosure import patients_by, patients_in
from engine.document.labels import with_column
from engine.document.numbers import WITHHELD
from engine.document.shown_study import ShownStudy
from engine.document.weighting import (
    BalanceDots,
    BalancePanel,
    OverlapPanel,
    ScoreBar,
    ScoreOverlap,
)
from engine.prose import counted, listing

BALANCE_HEADING = "Did the weights work?"
BALANCE_FIGURES = {"balance": "Balance of the adjusters", "overlap": "Overlap of propensity scores"}
MOST_PANELS = 30
MOST_ROWS = 60
MOST_NAMED = 3  # groups, in a sentence
ONE_ARM = "only one arm"


class Split(NamedTuple):
    """One way to split the patients: into the strata, or into the subgroups of a factor."""

    study: ShownStudy  # with the groups as its strata, and weighted within them
    titles: Sequence[str]
    withheld: Bools  # by group
    whole: ShownStudy | None = None  # all patients, if their counts by arm are printed too


@dataclass(frozen=True, eq=False)
class GroupBalance:
    """One stratum or subgroup. Arrays by row of the checks have NaN where there is nothing."""

    title: str
    absent: str  # why it has no checks
    before: Floats
    after: Floats
    hides_before: Bools
    sizes: Ints  # by arm, with the reference first
    effective: Floats
    study: ShownStudy
    balance: Balance
    place: int  # among that study's strata

    @property
    def worst(self) -> float:
        """The largest difference that the weights leave, or 0."""
        return float(np.fmax.reduce(np.abs(self.after), initial=0))


class BalanceChecks:
    """What a page or a report shows of the weights, in the groups of some `splits`.

    `noun` is what one of those groups is called, and `plural` what several are.
    """

    def __init__(self, splits: Sequence[Split], noun: str, plural: str) -> None:
        self.study = splits[0].study
        self.noun = noun
        self.plural = plural
        self.labels: list[str] = []
        self.groups: list[GroupBalance] = []
        for split in splits:
            balance = balance_of(split.study)
            assert balance is not None
            rows = [j for j, term in enumerate(balance.terms) if _may_name(split.study, term)]
            self.labels = [_label(balance.terms[j]) for j in rows]
            self.arms = balance.arms
            self.groups += _groups(split, balance, rows)

    @property
    def finding(self) -> str:
        """Whether the weights made the arms alike."""
        checked = [group for group in self.groups if not group.absent]
        if not checked or not self.labels:
            return "There is no balance to show."
        among = ""
        if any(group.absent == WITHHELD for group in self.groups):
            among = " that is not withheld"
        limit = f"{BALANCED:g} standard deviations"
        if poor := [group.title for group in checked if group.worst > BALANCED]:
            return (
                f"After weighting, some adjuster still differs between the arms by over {limit} "
                f"in {listing(poor, MOST_NAMED)}. Chance alone can do that among few patients. "
                "A gap beyond chance is a caveat in the answer."
            )
        where = f", in every {self.noun}{among}" if len(self.groups) > 1 else ""
        return (
            f"After weighting, the arms are within {limit} of each other in each adjuster{where}."
        )

    def figures(self) -> dict[str, Figure]:
        """The two figures, by the names that `save_figure` takes."""
        figures = {"overlap": self.overlap_figure()}
        return {"balance": self.balance_figure(), **figures} if self.labels else figures

    def blocks(self) -> list[Block]:
        """The section of a report."""
        blocks: list[Block] = [Paragraph(self.finding)]
        if self.labels:
            balance = self.balance_figure()
            table = replace(self.table(), repeats_figure=True)
            blocks += [Subheading(balance.title), balance, table]
        overlap = self.overlap_figure()
        return [*blocks, Subheading(overlap.title), overlap, self.sizes_table()]

    def balance_figure(self) -> Figure:
        """The dot plot of standardised differences."""
        rows = self._rows_in_figure
        groups = self._groups_in_figure
        panels = [
            BalancePanel(
                group.title, np.abs(group.before[rows]), np.abs(group.after[rows]), group.absent
            )
            for group in groups
        ]
        key = [
            "Each dot is the gap between the arms' means, in standard deviations and without its "
            f"sign. Up to the dashed line at {BALANCED:g}, the arms count as alike."
        ]
        if self.study.propensity and self.study.propensity.target == "overlap":
            key.append("Overlap weights make the means equal wherever a group has its own model.")
        key.append("What the table lacks may still differ.")
        key += self._cuts(with_rows=True)
        hides = any(group.hides_before[rows].any() and not group.absent for group in groups)
        if hides:
            key.append("A dot before weighting is withheld where it would tell a small count.")
        return Figure(
            "Balance of the adjusters, before and after weighting",
            BalanceDots(tuple(self.labels[j] for j in rows), tuple(panels), BALANCED),
            " ".join(key),
            withholds=hides or any(group.absent == WITHHELD for group in groups),
        )

    def overlap_figure(self) -> Figure:
        """The histograms of each arm's scores."""
        panels = [_overlap_panel(group) for group in self._groups_in_figure]
        reference, exposed = (f"{self.study.focus} = {arm}" for arm in self.arms)
        key = [
            "The score is a patient's chance of the treatment or exposure, as the adjusters "
            "predict it. A bar's area is its share of the arm, before weighting. Where one arm has "
            "bars and the other has none, patients have nobody to be compared with.",
            *self._cuts(with_rows=False),
        ]
        disclosure = self.study.disclosure
        if disclosure.withholds_counts:
            key.append(f"Bars are joined so that each has {disclosure.fewest} patients or more.")
        score_title = f"Propensity score: the chance of {exposed}"
        return Figure(
            "Overlap of the propensity scores",
            ScoreOverlap(exposed, reference, score_title, tuple(panels)),
            " ".join(key),
            withholds=any(panel.absent == WITHHELD for panel in panels),
        )

    def table(self) -> TableBlock:
        """The numbers of the dot plot, with their signs."""
        rows = self._rows_in_figure
        groups = self._groups_in_figure
        cells = [[_change_text(group, j) for group in groups] for j in rows]
        labels = pd.Index([self.labels[j] for j in rows], name="Adjuster")
        reference, exposed = self.arms
        return TableBlock(
            "Standardised differences, before → after weighting",
            pd.DataFrame(cells, labels, [group.title for group in groups]),
            f"The mean with {self.study.focus} = {exposed}, less that with {reference}, over the "
            "arms' pooled standard deviation before weighting.",
            can_split=True,
        )

    def sizes_table(self) -> TableBlock:
        """What the weights cost each group."""
        groups = self._groups_in_figure
        reference, exposed = self.arms
        cells = []
        for group in groups:
            if group.absent:
                cells.append([group.absent, "", ""])
                continue
            sizes = [
                " vs ".join(f"{size:,.0f}" for size in by_arm[::-1])
                for by_arm in (group.sizes, group.effective)
            ]
            cells.append([*sizes, f"{group.worst:.2f}"])
        columns = [f"n: {exposed} vs {reference}", "Effective n", "Largest difference left"]
        titles = pd.Index([group.title for group in groups], name=self.noun.capitalize())
        return TableBlock(
            "The arms' sizes, and what they are worth after weighting",
            pd.DataFrame(cells, titles, columns),
            "The effective n is the number of equally weighted patients that would be as precise.",
        )

    def sheet(self) -> Sheet:
        """Every standardised difference, unrounded."""
        rows = [
            (label, group.title, group.before[j], group.after[j])
            for j, label in enumerate(self.labels)
            for group in self.groups
        ]
        columns = ["Adjuster", self.noun.capitalize(), "Before weighting", "After weighting"]
        reference, exposed = self.arms
        return Sheet(
            "Balance",
            pd.DataFrame(rows, columns=columns),
            f"Standardised mean differences: {exposed} less {reference}. An empty cell has nothing "
            "to compare, or is withheld.",
        )

    @cached_property
    def _groups_in_figure(self) -> list[GroupBalance]:
        """All, or of very many the least balanced. They keep their order."""
        places = range(len(self.groups))
        worst_first = sorted(places, key=lambda k: -self.groups[k].worst)
        return [self.groups[k] for k in sorted(worst_first[:MOST_PANELS])]

    @cached_property
    def _rows_in_figure(self) -> list[int]:
        """Likewise, for the adjusters."""
        after = np.abs([group.after for group in self.groups])
        worst = np.fmax.reduce(after, axis=0, initial=0)
        return sorted(np.argsort(-worst, kind="stable")[:MOST_ROWS].tolist())

    def _cuts(self, with_rows: bool) -> list[str]:
        """A sentence on what a figure has no room for."""
        parts = []
        if len(self.groups) > MOST_PANELS:
            parts.append(f"{MOST_PANELS} of {counted(len(self.groups), self.noun, self.plural)}")
        if with_rows and len(self.labels) > MOST_ROWS:
            parts.append(f"{MOST_ROWS} of {counted(len(self.labels), 'row')}")
        if not parts:
            return []
        return [f"Only the least balanced {' and '.join(parts)} are drawn. The workbook has all."]


def _may_name(study: ShownStudy, term: Term) -> bool:
    return term.covariate not in study.personal and term.level not in study.secret_labels


def _label(term: Term) -> str:
    return with_column(term.sides[0], term.covariate) if term.is_comparison else term.covariate


def _change_text(group: GroupBalance, j: int) -> str:
    """As in "+0.32 → 0.00"."""
    if group.absent or np.isnan(group.after[j]):
        return group.absent
    before = WITHHELD if group.hides_before[j] else _signed(group.before[j])
    return f"{before} → {_signed(group.after[j])}"


def _signed(difference: float) -> str:
    return f"{difference:+.2f}".replace("-", "−") if round(difference, 2) else "0.00"


def _groups(split: Split, balance: Balance, rows: list[int]) -> list[GroupBalance]:
    """The groups of one split, with these of the balance's terms, and without what is secret."""
    names = [balance.terms[j].covariate for j in rows]
    secret = {name: _tells_counts(split, name) for name in set(names)}
    groups = []
    for k, title in enumerate(split.titles):
        absent = ""
        if split.withheld[k]:
            absent = WITHHELD
        elif not balance.sizes[k].all():
            absent = ONE_ARM
        hides_before = np.array([secret[name][k] for name in names], dtype=bool)
        groups.append(
            GroupBalance(
                title=title,
                absent=absent,
                before=np.where(hides_before | bool(absent), np.nan, balance.before[rows, k]),
                after=np.where(bool(absent), np.nan, balance.after[rows, k]),
                hides_before=hides_before,
                sizes=balance.sizes[k],
                effective=balance.effective[k],
                study=split.study,
                balance=balance,
                place=k,
            )
        )
    return groups


def _tells_counts(split: Split, adjuster: str) -> Bools:
    """By group, whether a category's difference before weighting would tell a withheld count."""
    study = split.study
    too_few = study.disclosure.too_few
    hidden = np.zeros(len(study.strata), dtype=bool)
    if not study.disclosure.withholds_counts or not study.unweighted.groups(adjuster):
        return hidden
    counts = _by_arm_and_level(study, adjuster)
    hidden |= too_few(counts).any(axis=(1, 2))
    if split.whole is None:  # the characteristics have both arms together
        tally = study.tallies.of_covariate(adjuster)
        for k in range(len(hidden)):
            hidden[k] |= not all(tally.is_exact(k, level) for level in range(counts.shape[2]))
        return hidden

    # What is hidden can be had by subtraction, so together it must not be few.
    hidden |= split.withheld
    total = _by_arm_and_level(split.whole, adjuster).sum(axis=0)
    for k in np.argsort(counts.sum(axis=(1, 2)), kind="stable"):
        if not too_few(total - counts[~hidden].sum(axis=0)).any():
            break
        hidden[k] = True
    return hidden


def _by_arm_and_level(study: ShownStudy, adjuster: str) -> Ints:
    """The patients (strata, arms, levels) for whom a category is recorded."""
    recorded = study.recorded.unweighted
    _, treated = recorded.groups(str(study.focus)).values()
    cell = 2 * recorded.stratum + treated
    by_level = [
        patients_by(recorded, np.where(members, cell, -1), 2 * len(study.strata)).reshape(-1, 2)
        for members in recorded.groups(adjuster).values()
    ]
    return np.stack(by_level, axis=-1)


def _overlap_panel(group: GroupBalance) -> OverlapPanel:
    if group.absent:
        return OverlapPanel(group.title, (), (), group.absent)
    return OverlapPanel(group.title, _histogram(group, arm=1), _histogram(group, arm=0))


def _histogram(group: GroupBalance, arm: int) -> tuple[ScoreBar, ...]:
    """One arm's bars. One with too few patients takes in the next, or at the end the one before."""
    study = group.study
    overlap = group.balance.overlap
    assert overlap is not None
    assert study.propensity is not None
    assert study.propensity.scored is not None
    counts = overlap.counts[group.place, arm]
    members = (study.stratum == group.place) & (study.propensity.treated == bool(arm))
    bin_of_row = np.minimum(study.propensity.scored.score * BINS // 1, BINS - 1)
    fewest = study.disclosure.fewest

    def is_enough(first: int, last: int) -> bool:
        if not study.disclosure.withholds_counts:
            return True
        if counts[first : last + 1].sum() < fewest - 1e-9:
            return False
        return patients_in(study, members & (first <= bin_of_row) & (bin_of_row <= last)) >= fewest

    spans: list[tuple[int, int]] = []
    first = None
    filled = np.flatnonzero(counts).tolist()
    for last in filled:
        first = last if first is None else first
        if is_enough(first, last):
            spans.append((first, last))
            first = None
    if first is not None and spans:
        spans[-1] = (spans[-1][0], filled[-1])
    return tuple(
        ScoreBar(
            low=float(overlap.edges[first]),
            high=float(overlap.edges[last + 1]),
            share=float(counts[first : last + 1].sum() / counts.sum()),
        )
        for first, last in spans
    )
