"""Disclosure control: the one rule for files that are meant for sharing.

A count or a summary of fewer than `fewest` patients is withheld, and so is a value that so few
hold. A column of names, identifiers or free text is not printed at all. `suppression` hides
what else would give those away.
"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from engine.arrays import Bools, Ints
from engine.columns.levels import ABSENT, PRESENT
from engine.columns.names import names_patient, names_person
from engine.data.study import Study
from engine.errors import InputError

FEWEST = 5  # by default
MOST_VISITS = 20  # rows that one patient is taken to have, on average
MANY_VALUES = 10  # a column with no more than this is not taken for identifiers

_WORD = r"[^\W\d_][\w'’.-]*"
_IDENTIFYING = re.compile(
    rf"{_WORD},? {_WORD}( {_WORD})?"  # a person's name
    r"|\S+@\S+"  # an e-mail address
    r"|.*\d{5}.*"  # a record or telephone number
    r"|\d{1,4}[./-]\d\d?[./-]\d{2,4}.*"  # a date
)


@dataclass(frozen=True)
class Disclosure:
    """How few patients are too few to describe. A `fewest` of 0 is the analyst's own view."""

    fewest: int = 0

    @classmethod
    def checked(cls, fewest: Any) -> "Disclosure":
        """The rule for a shared file, from a caller's `fewest`."""
        if isinstance(fewest, bool) or not isinstance(fewest, Integral) or int(fewest) < 1:
            raise InputError(
                f"fewest is “{fewest}”. Give the smallest number of patients that may be "
                "described: 5 is usual, and 1 withholds no count."
            )
        return cls(int(fewest))

    @property
    def applies(self) -> bool:
        """Whether the reader is someone other than the analyst."""
        return self.fewest > 0

    @property
    def withholds_counts(self) -> bool:
        """With a `fewest` of 1 no count is too small, and only personal columns are withheld."""
        return self.fewest > 1

    def too_few(self, patients: ArrayLike) -> Bools:
        """Which counts must be withheld. A count of 0 describes nobody."""
        counts = np.asarray(patients)
        return (counts > 0) & (counts < self.fewest)

    def hides_level(self, value: Hashable, patients: int) -> bool:
        """Whether so few hold a value that it could name them. A yes or a no names nobody."""
        return bool(self.too_few(patients)) and str(value).casefold() not in ABSENT | PRESENT

    def in_prose(self, patients: int) -> str:
        """A count as a sentence may give it: "12" or "under 5"."""
        return f"under {self.fewest}" if self.too_few(patients) else f"{patients:,}"

    @property
    def complement_note(self) -> str:
        """Why something is withheld that is not small, for the key of a figure or a table."""
        return (
            f"A count or an estimate from {self.fewest} or more patients is withheld where it "
            "would let one from fewer be worked out."
        )

    @property
    def notice(self) -> str:
        """What a shared file says about this rule."""
        what = "columns that look like names, identifiers or free text"
        if self.withholds_counts:
            what = f"counts, summaries and values of fewer than {self.fewest} patients, and {what}"
            what += ". So are larger counts and estimates from which those could be worked out"
        return f"Withheld for privacy: {what}. That changes no result."

    @property
    def figure_note(self) -> str:
        """The same in brief, for a printed figure, which may be shared without its report."""
        if self.withholds_counts:
            few = f"from fewer than {self.fewest} patients"
            return f"Withheld: what is {few}, would give that away, or could name a patient."
        return "Withheld: what could name a patient."


def looks_personal(column: str, values: Sequence[Hashable], patients: Ints) -> bool:
    """Whether a column seems to hold names, identifiers or free text.

    `values` are its distinct values, and `patients` says how many hold each.
    """
    if names_person(column):
        return True
    if len(values) <= MANY_VALUES:
        return False
    mostly_unique = patients[patients <= 2].sum() > patients.sum() / 2
    identifying = [bool(_IDENTIFYING.fullmatch(str(value))) for value in values]
    like_identifiers = np.mean(identifying) >= 0.8 and np.median(patients) <= MOST_VISITS
    return bool(mostly_unique or like_identifiers)


def patients_by(study: Study, group: Ints, groups: int) -> Ints:
    """The number of patients in each group. A row whose `group` is −1 is in none.

    Rows are not always patients. Imputed copies of a row count once, and so do the rows of a
    cluster, unless clusters are so large that they must be wards or practices.
    """
    rows = (group >= 0) & study.response.once
    cluster = study.cluster if study.suspected is None else study.suspected
    if cluster is not None:
        clusters = int(cluster.max()) + 1
        is_patient = study.response.patient is not None or names_patient(study.cluster_column)
        if is_patient or study.n <= MOST_VISITS * clusters:
            pairs = pd.unique(group[rows] * clusters + cluster[rows])
            return np.bincount(pairs // clusters, minlength=groups)
    return np.bincount(group[rows], minlength=groups)


def patients_in(study: Study, rows: Bools) -> int:
    """The number of patients among these rows."""
    return int(patients_by(study, np.where(rows, 0, -1), 1)[0])


def patients_by_stratum(study: Study, rows: Bools) -> Ints:
    """The number of patients among these rows, in each stratum."""
    return patients_by(study, np.where(rows, study.stratum, -1), len(study.strata))
