"""A survey's design: primary sampling units, drawn independently within design strata.

The study's clusters are the sampling units. The design is counted in the whole table, before any
row is left out, because a unit without a usable row was still drawn. It has a total of 0, and
that is what makes the analysis of a subpopulation right.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.columns.levels import levels_of
from engine.errors import InputError
from engine.families.roles import Roles
from engine.notes import Column, Note, Phrase
from engine.prose import counted

FEWEST_DEGREES = 8  # of freedom, below which the variance is itself too uncertain


@dataclass(frozen=True, eq=False)
class Survey:
    """The design strata of a study's clusters. It describes the whole, whichever rows are taken.

    Attributes:
        column: The column that holds the design strata.
        stratum_of: Each cluster's design stratum, numbered from 0.
        sizes: By design stratum, the number n of clusters drawn, with those that have no row left.
    """

    column: str
    stratum_of: Ints
    sizes: Ints

    @property
    def inflation(self) -> Floats:
        """By design stratum, n / (n − 1), or 1 if it has a single cluster."""
        return self.sizes / np.maximum(self.sizes - 1, 1)

    @property
    def centring(self) -> Floats:
        """By design stratum, the factor by which its total gives the mean that is taken off each
        cluster's. A single cluster has no mean to be compared with, and so is compared with 0."""
        return np.where(self.sizes > 1, 1 / np.maximum(self.sizes, 1), 0.0)

    def degrees_of_freedom(self, clusters: Ints) -> int:
        """Of the rows that have these clusters: the clusters less their design strata."""
        present = np.unique(clusters)
        return len(present) - len(np.unique(self.stratum_of[present]))

    def deviations(self, totals: Floats) -> Floats:
        """A square root of the design's variance of the sum of the first clusters' `totals`.

        It has a row for each of those clusters, and then one for each design stratum, which stands
        for all its other clusters.
        """
        stratum = self.stratum_of[: len(totals)]
        means = np.zeros((len(self.sizes), totals.shape[1]))
        np.add.at(means, stratum, totals)
        means *= self.centring[:, None]
        absent = self.sizes - np.bincount(stratum, minlength=len(self.sizes))
        of_present = (totals - means[stratum]) * np.sqrt(self.inflation[stratum, None])
        return np.vstack([of_present, -means * np.sqrt(absent * self.inflation)[:, None]])

    def resampled(self, drawn: Ints) -> "Survey":
        """The design of a bootstrap sample, whose clusters are copies of the `drawn` ones."""
        stratum_of = self.stratum_of[drawn]
        sizes = np.bincount(stratum_of, minlength=len(self.sizes))
        return replace(self, stratum_of=stratum_of, sizes=sizes)


def code_survey(
    frame: pd.DataFrame,
    rows: Ints,
    column: str,
    cluster: str | None,
    roles: Roles,
    notes: list[Note],
) -> tuple[Ints, Survey]:
    """Number the clusters within the design strata, so that their labels may restart in each.

    Args:
        frame: All rows of the table.
        rows: The place in it of each of the study's rows.
        column: The column of design strata.
        cluster: The column of sampling units. Without one, each patient was drawn alone.
        roles: The study's roles.
        notes: Gains what the reader should know about the design.

    Returns:
        The cluster of each of the study's rows, and the design.
    """
    _check_roles(column, cluster, roles)
    stratum, labels = levels_of(frame[column])
    placed = stratum >= 0
    if cluster is None:
        patients = None
        if roles.frequency is not None:
            patients = pd.to_numeric(frame[roles.frequency]).to_numpy(float)[placed]
        sizes = np.bincount(stratum[placed], patients, len(labels)).astype(np.int64)
        codes = np.arange(len(rows))
        stratum_of = stratum[rows]
    else:
        unit, unit_labels = levels_of(frame[cluster])
        pair = stratum.astype(np.int64) * len(unit_labels) + unit
        drawn = np.unique(pair[placed & (unit >= 0)])
        sizes = np.bincount(drawn // len(unit_labels), minlength=len(labels))
        used, codes = np.unique(pair[rows], return_inverse=True)
        stratum_of = used // len(unit_labels)

    survey = Survey(column, stratum_of, sizes)
    if sizes[stratum_of].max() < 2:
        raise InputError(
            f"No design stratum of “{column}” has more than one sampling unit, so the design gives "
            "no variance. Check that the design strata and the cluster are not swapped, or leave "
            "the design strata out."
        )
    notes += _about_design(survey)
    return codes, survey


def _check_roles(column: str, cluster: str | None, roles: Roles) -> None:
    """The design strata may also be a covariate or the study's strata, as regions often are."""
    if roles.matched_set:
        raise InputError("Matched sets cannot have design strata. Leave the design strata out.")
    for role, name in (roles.columns | {"cluster": cluster}).items():
        if name == column:
            raise InputError(
                f"“{column}” is chosen as the {role} and the design strata. A column can play one "
                "role: remove one."
            )


def _about_design(survey: Survey) -> list[Note]:
    notes = []
    column = Column(survey.column)
    single = int((survey.sizes[survey.stratum_of] == 1).sum())
    if single:
        text = Phrase(
            "“{column}” has {strata} with a single sampling unit. Such a unit is compared with the "
            "mean of the whole survey, which tends to widen the intervals. If a filter removed the "
            "other units, keep their rows and give them a weight of 0 instead.",
            column=column,
            strata=counted(single, "value"),
        )
        notes.append(Note(text))
    df = survey.degrees_of_freedom(np.arange(len(survey.stratum_of)))
    if df < FEWEST_DEGREES:
        text = Phrase(
            "The design has {degrees} of freedom: its sampling units, less the design strata of "
            "“{column}”. Intervals are rough, and only a large difference could be confirmed.",
            degrees=counted(df, "degree"),
            column=column,
        )
        brief = "The survey has few sampling units, so the intervals are rough and the tests weak."
        notes.append(Note(text, brief=brief))
    return notes
