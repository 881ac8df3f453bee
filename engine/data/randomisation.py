"""The strata of randomisation, which get a baseline each in every model of a trial.

They are no question's strata: nobody asks whether the effect differs between them. A `Study` only
carries each row's in `randomisation`. A model that is to allow for them is fitted to the study that
`per_baseline` makes, whose strata they are, with effects that are common to them all.

A partial likelihood does away with the baselines, so its strata may be as small as a pair. So may
those of least squares and of Poisson's model. But an intercept that is fitted to m patients moves
a log odds ratio away from 0 by about 1 / (m − 1) of itself, however many strata there are: the
problem of incidental parameters (Neyman and Scott 1948). For such families, strata that are too
small share one baseline.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.columns import limits
from engine.columns.kinds import kind_of
from engine.columns.levels import levels_of
from engine.data.study import Study
from engine.errors import InputError
from engine.families.base import Family
from engine.notes import Column, Count, Note, Phrase
from engine.prose import listing

MOST_ALONE = 0.5  # the share of the rows that may have a stratum to themselves
FEW_VALUES = 6  # a number with no more is a code, even if they are not whole


class Baselines(NamedTuple):
    """A study whose strata are the groups of rows that share a baseline."""

    study: Study
    stratum: Ints  # for each of those groups, the stratum of the original study that holds it


def with_randomisation(study: Study, columns: pd.DataFrame, bands: Mapping[str, Ints]) -> Study:
    """The study, stratified by the crossed values of some columns. Notes join its cautions.

    `columns` has the study's rows. `bands` has their codes for any column that was cut into bands.
    A missing value counts as one more value, so that no randomised patient is lost.
    """
    names = [str(name) for name in columns]
    _check_roles(study, names)
    once = study.response.once
    codes = np.column_stack(
        [bands[name] if name in bands else _codes(columns[name]) for name in names]
    )
    for name, lacking in zip(names, (codes[once] < 0).sum(axis=0).tolist(), strict=True):
        if lacking:
            text = Phrase(
                "{column} is missing in {rows}. As a stratum of randomisation, “not recorded” "
                "counts as one more of its values.",
                column=Phrase("“{name}”", name=Column(name)),
                rows=Count(lacking),
            )
            study.cautions.append(Note(text))

    stratum = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
    _check_sizes(np.bincount(stratum[once]), " × ".join(names))
    return with_ancillary_by_baseline(
        replace(study, stratified_by=tuple(names), randomisation=stratum)
    )


def _check_roles(study: Study, names: list[str]) -> None:
    if study.propensity is not None:
        raise InputError(
            "Strata of randomisation (stratified_by) are for a trial, and propensity weights for a "
            "treatment that was not randomised. Leave one of them out. To balance the arms within "
            f"{listing(names)}, make that an adjuster."
        )
    roles = {column: role for role, column in study.roles.columns.items()}
    roles |= {str(study.focus): "focus"}
    if study.cluster_column is not None:  # a baseline would leave no residual of its cluster
        roles[study.cluster_column] = "cluster"
    for name in names:
        if name in roles:
            raise InputError(
                f"“{name}” is chosen as the {roles[name]} and as a stratum of randomisation "
                "(stratified_by). Keep one of those roles."
            )


def _codes(column: pd.Series) -> Ints:
    """Each row's value as a number from 0, or −1 where it is missing."""
    codes, levels = levels_of(column)
    if not levels:
        raise InputError(
            f"“{column.name}” is missing in every row used, so it makes no strata of "
            "randomisation. Leave it out."
        )
    is_number = kind_of(column) == "number"
    if is_number and len(levels) > FEW_VALUES and (pd.to_numeric(column).dropna() % 1).any():
        raise InputError(
            f"“{column.name}” is a measurement, so it makes no strata of randomisation. Cut it "
            "into the bands that the trial used."
        )
    return codes


def _check_sizes(sizes: Ints, name: str) -> None:
    if (sizes == 1).sum() > MOST_ALONE * sizes.sum():
        raise InputError(
            f"By “{name}”, most rows are alone in their stratum of randomisation, where nothing "
            "can be compared. Stratify by fewer columns, or cut a number into bands."
        )
    limits.check_strata(len(sizes), name)


def fewest_per_baseline(study: Study) -> int:
    """The rows below which a stratum of randomisation shares its baseline with others."""
    # An intercept shrinks a few rows' residuals, and with them a sandwich variance.
    if study.family.has_intercept and study.robust:
        return Family.fewest_per_baseline
    return study.family.fewest_per_baseline


def baseline_codes(study: Study, fewest: int | None = None) -> Ints:
    """Each row's baseline, numbered from 0 in the order of the study's strata.

    Within each of those, the strata of randomisation that have under `fewest` rows share one.
    """
    if study.randomisation is None:
        return study.stratum
    if fewest is None:
        fewest = fewest_per_baseline(study)
    pooled = int(study.randomisation.max(initial=0)) + 1
    first = study.stratum * (pooled + 1)
    cell = first + study.randomisation
    is_small = np.bincount(cell, study.response.once)[cell] < fewest
    return np.unique(np.where(is_small, first + pooled, cell), return_inverse=True)[1]


def per_baseline(study: Study) -> Baselines:
    """Split each stratum by the strata of randomisation. Without those the study is as it was."""
    if study.randomisation is None:
        return Baselines(study, np.arange(len(study.strata)))
    study = with_ancillary_by_baseline(study)
    codes = baseline_codes(study)
    stratum = np.zeros(codes.max(initial=-1) + 1, np.int64)
    stratum[codes] = study.stratum
    split = replace(
        study,
        stratum=codes,
        strata=tuple(range(len(stratum))),
        stratum_columns=(*study.stratum_columns, *study.stratified_by),
        randomisation=None,
        ancillary=None,  # each row keeps its value
    )
    return Baselines(split, stratum)


def with_ancillary_by_baseline(study: Study) -> Study:
    """The study with any ancillary parameter estimated again, allowing for the baselines.

    A stratum that is too small for its own keeps the one that it borrowed.
    """
    estimates = study.ancillary
    ancillary = study.family.ancillary
    if estimates is None or ancillary is None:
        return study
    codes = baseline_codes(study)
    by_stratum = estimates.by_stratum.copy()
    for k in np.flatnonzero(~estimates.borrowed):
        rows = study.stratum == k
        if rows.any():
            present, baseline = np.unique(codes[rows], return_inverse=True)
            response = study.response.take(rows)
            by_stratum[k] = ancillary.estimate(
                study.x[rows], response, baseline, len(present)
            ).overall
    overall = float(by_stratum[0]) if len(by_stratum) == 1 else estimates.overall
    return replace(
        study,
        response=replace(study.response, ancillary=by_stratum[study.stratum]),
        ancillary=estimates._replace(by_stratum=by_stratum, overall=overall),
    )
