"""The one rule for files that are meant for sharing.

A count or a summary of fewer than `fewest` patients is withheld, and so is a value that so few
hold. A column of names, identifiers or free text is not printed at all.
"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from engine.arrays import Bools, Ints
from engine.columns.levels import ABSENT, PRESENT
from engine.columns.names import names_patient, names_person
from engine.data.study import Study

FEWEST = 5
WITHHELD = "withheld"
MOST_VISITS = 20  # rows that one patient is taken to have, on average
MANY_VALUES = 10
_WORD = r"[^\W\d_][\w'’.-]*"
_IDENTIFYING = (
    rf"{_WORD},? {_WORD}( {_WORD})?|\S+@\S+|.*\d{{5}}.*|\d{{1,4}}[./-]\d\d?[./-]\d{{2,4}}.*"
)
_COUNT = r"(?<![\d,.“])(?<!under )(?<!Under )(\d+) (row|patient|event|case|value|missing value)s?\b"


@dataclass(frozen=True)
class Rule:
    """With a `fewest` of 0 it is the user's own view, in which nothing is withheld."""

    fewest: int = 0

    def too_few(self, patients: ArrayLike) -> Bools:
        return (np.asarray(patients) > 0) & (np.asarray(patients) < self.fewest)

    def count(self, some: float, of: float = np.inf) -> str:
        """With `of`, the others must not be too few either."""
        if self.too_few(some):
            return f"<{self.fewest}"
        return f">{of - self.fewest:,.0f}" if self.too_few(of - some) else f"{some:,.0f}"

    def hides(self, some: ArrayLike, of: ArrayLike) -> Bools:
        """Whether a share would give away a count that is withheld."""
        return self.too_few(some) | self.too_few(np.subtract(of, some))

    def events(self, study: Study, events: float | None, rows: int, patients: int) -> str:
        """As in 12/80."""
        if self.too_few(patients):
            return f"n < {self.fewest}"
        if events is None:
            return f"{rows:,}"
        return f"{self.count(events, np.inf if study.family.counts else rows)}/{rows:,}"

    def in_text(self, text: str) -> str:
        def masked(found: re.Match[str]) -> str:
            few = self.too_few(int(found[1]))
            return f"under {self.fewest} {found[2]}s" if few else found[0]

        return re.sub(_COUNT, masked, text)

    def secret(self, value: Hashable, patients: int) -> bool:
        """A yes or a no names nobody."""
        return bool(self.too_few(patients)) and str(value).casefold() not in ABSENT | PRESENT

    @property
    def notice(self) -> str:
        few = f"counts, summaries and values of fewer than {self.fewest} patients, and "
        return (
            f"Withheld for privacy: {few * (self.fewest > 1)}columns that look like names, "
            "identifiers or free text. That changes no result."
        )


def looks_personal(name: str, values: Sequence[Hashable], patients: Ints) -> bool:
    """Whether a column seems to hold names, identifiers or free text."""
    if names_person(name):
        return True
    if len(values) <= MANY_VALUES:
        return False
    alike = np.mean([bool(re.fullmatch(_IDENTIFYING, str(value))) for value in values]) >= 0.8
    mostly_unique = patients[patients <= 2].sum() > patients.sum() / 2
    return bool(mostly_unique or (alike and np.median(patients) <= MOST_VISITS))


def patients_by(study: Study, group: Ints, groups: int) -> Ints:
    """In each group, with −1 for none. A cluster is one patient, unless it has many rows."""
    rows = (group >= 0) & study.response.once
    if (cluster := study.suspected if study.cluster is None else study.cluster) is not None:
        clusters = int(cluster.max()) + 1
        if names_patient(study.cluster_column) or study.n <= MOST_VISITS * clusters:
            pairs = pd.unique(group[rows] * clusters + cluster[rows])
            return np.bincount(pairs // clusters, minlength=groups)
    return np.bincount(group[rows], minlength=groups)


def patients_in(study: Study, rows: Bools) -> int:
    return int(patients_by(study, rows - 1, 1)[0])
