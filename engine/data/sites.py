"""Finding the sites that a subgroup factor describes, as "teaching" describes whole hospitals.

Such a factor has as many observations as there are sites. But not every column within whose values
a factor is constant holds sites: it may name the patients, be a finer form of the factor, as age is
of age group, or be the cluster already.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns.design_names import names_centre, names_fixed_groups, names_like_units
from engine.columns.kinds import kind_of
from engine.columns.levels import levels_of
from engine.columns.names import names_person
from engine.data.repeats import taking_together
from engine.data.sampled_strata import are_like_units
from engine.data.study import Study
from engine.notes import Column, Joined, Listing, Note, Phrase, sentences

MOST_COLUMNS = 60  # that are searched, beside those with a telling name
FIRST_ROWS = 2000  # in which most columns show that they do not settle a factor
LEAST_RECORDED = 0.9  # the share of rows that have a site
SLIPS = 0.01  # of the rows outside the factor's commonest value, that may differ from their site
SITES_FOR_A_LEVEL = 1.5  # with fewer, the factor is the sites themselves with a few merged
ENOUGH_SITES = 6  # to prefer the coarser of two kinds of site, as countries to their hospitals
# What a column needs if its name does not tell.
FEWEST_UNNAMED = 8
FEWEST_ROWS_IN_UNNAMED = 20  # on average; fewer may be one patient's visits

_NUMBERING = {"id", "no", "nr", "num", "number", "code", "name"}


@dataclass(frozen=True, eq=False)
class Sites:
    """A column of sites."""

    column: str
    codes: Ints  # each row's site, from 0. A row without one is a site apart.
    count: int  # of those that the column names


class SiteSearch:
    """The columns of a table that could hold the sites of a study's recorded rows."""

    def __init__(self, study: Study, table: pd.DataFrame) -> None:
        self.study = study.recorded
        self.columns: dict[str, pd.Series] = {}
        cluster = study.cluster_column
        if study.survey is not None or (cluster is not None and names_like_units(cluster)):
            return
        taken = {*study.roles.columns.values(), study.focus, cluster}
        for place, (label, column) in enumerate(table.items()):
            name = str(label)
            if name in taken or names_person(name) or names_fixed_groups(name):
                continue
            if place < MOST_COLUMNS or names_like_units(name):
                self.columns.setdefault(name, column)
        self._first_rows = {name: self._codes(name, FIRST_ROWS) for name in self.columns}

    def described_by(self, factor: str, levels: Ints, number: Floats | None) -> Sites | None:
        """The sites within which a factor is constant, if there are any.

        `levels` has each row's subgroup, or −1, and `number` any values that those were cut from.
        """
        if names_centre(factor) or not self.columns:
            return None
        value = levels if number is None else pd.factorize(number)[0]
        found = []
        for name in self.columns:
            if name == factor:
                continue
            first = self._first_rows[name]
            if not _settles(first, value[: len(first)], slips=5 * SLIPS):
                continue
            site = self._codes(name)
            if _settles(site, value, SLIPS) and self._are_sites(name, site, factor, levels):
                found.append(_sites(name, site))
        return min(found, key=self._preference, default=None)

    def _preference(self, sites: Sites) -> tuple[bool, bool, int]:
        is_few = sites.count < ENOUGH_SITES
        return not self._is_named(sites.column), is_few, -sites.count if is_few else sites.count

    def _used(self, name: str, rows: int | None = None) -> pd.Series:
        assert self.study.source is not None
        return self.columns[name].iloc[self.study.source[:rows]]

    def _codes(self, name: str, rows: int | None = None) -> Ints:
        column = self._used(name, rows)
        try:
            return pd.factorize(column.values)[0]
        except TypeError:  # values that cannot be hashed
            return pd.factorize(column.astype(str))[0]

    def _is_named(self, name: str) -> bool:
        """Whether the name tells of sites. A number such as "icu_days" only mentions them."""
        if names_centre(name):
            return True
        is_number = pd.api.types.is_numeric_dtype(self.columns[name])
        return names_like_units(name) and (not is_number or len(_words(name)) == 1)

    def _are_sites(self, name: str, site: Ints, factor: str, levels: Ints) -> bool:
        known = (site >= 0) & (levels >= 0)
        count = len(np.unique(site[known]))
        if (site >= 0).mean() < LEAST_RECORDED or known.sum() < 2 * count:
            return False
        if count < SITES_FOR_A_LEVEL * (levels.max() + 1) or not self._hold_clusters(site):
            return False
        if self._is_named(name):
            return True
        if count < FEWEST_UNNAMED or known.sum() < FEWEST_ROWS_IN_UNNAMED * count:
            return False
        column = self._used(name).rename(name)
        if kind_of(column) == "date" or not are_like_units(column.to_frame(), [name]):
            return False
        return not _is_finer_form(column, factor, levels, known)

    def _hold_clusters(self, site: Ints) -> bool:
        """Whether each site has several of any named clusters, and they lie within it."""
        cluster = self.study.cluster
        if cluster is None:
            return True
        return site.max() < cluster.max() and _settles(cluster, site, slips=0)


def about_sites(study: Study, by_factor: Mapping[str, Sites]) -> list[Note]:
    """A caveat for each column of sites that some factors describe."""
    notes = []
    for column, sites in {each.column: each for each in by_factor.values()}.items():
        factors = [Column(name) for name, each in by_factor.items() if each.column == column]
        parts = {
            "column": Column(column),
            "count": f"{sites.count:,}",
            "is": "is" if len(factors) == 1 else "are",
            "its": "its" if len(factors) == 1 else "their",
        }
        finding = (
            "{factors} {is} the same for all patients of each {column}, so {its} evidence is "
            "{count} sites, however many patients they have. The tests allow for that, but the "
            "subgroups' intervals do not, and may be far too narrow."
        )
        quoted = finding.replace("{column}", "“{column}”")
        text = Phrase(quoted, factors=Listing(factors), **parts)
        brief = Phrase(finding, factors=Joined(factors), **parts)
        as_traits = "take the sites as the strata, and test what describes them as traits."
        if study.response.patient is not None:  # the cluster must go on naming the patient
            notes.append(Note(sentences(text, f"Instead, {as_traits}"), brief=brief))
            continue
        advice = Phrase("Name “{column}” as the cluster, or {other}", other=as_traits, **parts)
        remedies = (taking_together(column),)
        notes.append(Note(sentences(text, advice), brief=brief, remedies=remedies))
    return notes


def _sites(name: str, site: Ints) -> Sites:
    missing = site < 0
    return Sites(name, np.where(missing, site.max() + np.cumsum(missing), site), site.max() + 1)


def _settles(group: Ints, value: Ints, slips: float) -> bool:
    """Whether the rows of a group share one value, but for a share of slips. −1 is a gap."""
    known = (group >= 0) & (value >= 0)
    if not known.any():
        return True
    width = value.max() + 1
    pairs, rows = np.unique(group[known] * width + value[known], return_counts=True)
    agreeing = np.zeros(group.max() + 1, dtype=np.int64)
    np.maximum.at(agreeing, pairs // width, rows)
    uncommon = known.sum() - np.bincount(value[known]).max()
    return bool(known.sum() - agreeing.sum() <= slips * uncommon)


def _words(name: str) -> set[str]:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
    return {word.lower() for word in words} - _NUMBERING


def _is_finer_form(column: pd.Series, factor: str, levels: Ints, known: Bools) -> bool:
    """Whether the factor is named after the column, or its levels are bands of the column's."""
    if _words(str(column.name)) & _words(factor):
        return True
    if kind_of(column) != "number":
        return False
    rank, _ = levels_of(column)
    in_order = levels[known][np.argsort(rank[known], kind="stable")]
    # A level may have two bands, as "abnormal" has.
    return np.count_nonzero(np.diff(in_order)) <= levels.max() + 1
