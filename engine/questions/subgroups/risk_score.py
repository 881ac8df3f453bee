"""A score of each patient's baseline risk, as the PATH statement recommends.

It is fitted to both arms and without the focus: one that is fitted to the controls alone suits them
better than the treated, which fakes an interaction. Each row is scored by a ridge regression on the
other folds, so that its own outcome cannot place it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from engine.arrays import Bools, Floats, Ints
from engine.columns import limits
from engine.columns.kinds import as_numbers, kind_of
from engine.columns.levels import levels_of
from engine.data import checks
from engine.data.study import Study
from engine.errors import InputError
from engine.methods.tuning.folds import assign_folds
from engine.notes import Column, Count, Listing, Note, Phrase
from engine.prose import listing
from engine.solver.concordance import concordance
from engine.solver.losses.evaluate import loss_value
from engine.solver.losses.loss import Loss
from engine.solver.refit import refit
from engine.solver.structure import all_free

FOLDS = 10
SEED = 0
PENALTIES = 3.0 ** np.arange(8, -1, -1)  # on the summed loss, from the strongest
PRECISION = 1e-8  # of a fit, which has only to put the patients in order
TAIL = 0.01  # of a number's values are pulled in at each end, so that no outlier sets a slope
FEWEST_SCORES = 4  # different ones, to make quarters from
FEWEST_EVENTS = 20  # or patients, for an outcome that has no events
USEFUL_C = 0.6  # a score that discriminates less hardly separates the patients


@dataclass(frozen=True, eq=False)
class RiskScore:
    """The score behind the factor "baseline risk".

    Attributes:
        predictors: The columns of `risk_from`.
        is_fitted: Whether it was fitted here. If not, it is the one column as it stands.
        c_statistic: Of the pairs of patients whose outcomes differ, the share that the score puts
            in the right order, over both arms. Chance gives 0.5.
        values: Each used row's score, under the table's index. A fitted one is a percentile.
    """

    predictors: tuple[str, ...]
    is_fitted: bool
    c_statistic: float
    values: pd.Series = field(repr=False)
    rises_with_outcome: bool = field(default=True, repr=False)  # unless a high grade is a good one

    @property
    def runs_backwards(self) -> bool:
        """Whether the user's score is clearly higher where the risk is lower."""
        return not self.is_fitted and self.c_statistic <= 1 - USEFUL_C

    @property
    def is_poor(self) -> bool:
        """Whether it discriminates too little to be of use."""
        return not (self.c_statistic >= USEFUL_C or self.runs_backwards)


def risk_score(study: Study, columns: pd.DataFrame, notes: list[Note]) -> RiskScore:
    """The score from these `columns` of the study's recorded rows. Doubts about it join `notes`."""
    study = study.recorded.unweighted
    names = tuple(map(str, columns))
    for _, column in columns.items():
        _check_predictor(column)
    if len(columns.drop_duplicates().dropna(how="all")) < FEWEST_SCORES:
        raise InputError(
            f"Baseline risk from {listing(names)} would take under {FEWEST_SCORES} values, which "
            "make no quarters. Add predictors (risk_from), or use a subgroup factor in its place."
        )
    is_fitted = len(names) > 1 or kind_of(columns[names[0]]) != "number"
    if is_fitted:
        values = _percentiles(_out_of_fold(study, _design(columns)) * _direction(study))
        notes += _about_gaps(columns)
    else:
        values = as_numbers(columns[names[0]], "risk score")
    notes += _about_numbers(columns, notes)
    c_statistic = _c_statistic(study, values)
    by_row = pd.Series(values, columns.index)
    score = RiskScore(names, is_fitted, c_statistic, by_row, _direction(study) > 0)
    notes += _about_score(score)
    return score


def _direction(study: Study) -> int:
    """−1 for a scale whose highest grade is the best, since risk is then that of a low one."""
    return -1 if study.family.is_graded and study.response.better_end > 0 else 1


def _check_predictor(column: pd.Series) -> None:
    if kind_of(column) == "identifier":
        raise InputError(
            f"“{column.name}” has {column.nunique():,} different values, like an identifier or "
            "free text. Leave it out of the predictors of baseline risk, or merge its values."
        )
    if column.nunique() < 2:
        raise InputError(
            f"“{column.name}” does not vary in the rows used, so it cannot predict baseline risk. "
            "Leave it out."
        )


def _design(columns: pd.DataFrame) -> Floats:
    """The predictors as centred columns. Sorted, so that their order cannot change the folds."""
    blocks = []
    for name in sorted(columns):
        column = columns[name]
        if kind_of(column) == "category":
            codes, _ = levels_of(column)
            blocks.append(codes[:, None] == np.unique(codes))  # a gap is one more level
        else:
            blocks.append(_number_columns(as_numbers(column, "predictor of baseline risk")))
    width = sum(block.shape[1] for block in blocks)
    limits.check_terms(width)
    limits.check_memory((FOLDS + 2) * len(columns) * width, "Use fewer predictors of risk.")
    x = np.hstack(blocks).astype(float)
    return x - x.mean(axis=0)


def _number_columns(values: Floats) -> Floats:
    """A number and its rank, which between them suit a skewed one too, and a mark for its gaps."""
    is_gap = np.isnan(values)
    known = values[~is_gap]
    forms = np.column_stack([known.clip(*np.quantile(known, [TAIL, 1 - TAIL])), rankdata(known)])
    forms = forms[:, np.ptp(forms, axis=0) > 0]
    block = np.zeros((len(values), forms.shape[1]))
    # Together they vary as much as one standardised column does.
    block[~is_gap] = (forms - forms.mean(axis=0)) / forms.std(axis=0) / np.sqrt(forms.shape[1])
    return np.column_stack([block, is_gap]) if is_gap.any() else block


def _out_of_fold(study: Study, x: Floats) -> Floats:
    """Each row's linear predictor from the other folds, under the penalty that predicts best.

    It leaves out the intercept. That of the other folds is lowest where a fold's own outcomes are
    highest, so with weak predictors it would put the patients in the wrong order.
    """
    # The folds are dealt by the outcome and the predictors, and so know nothing of the focus.
    fold = assign_folds(replace(study, x=x.round(9)), FOLDS, SEED)
    training = [fold != k for k in np.unique(fold)]
    _check_enough(study, training)
    intercepts = int(study.family.has_intercept)
    design = np.hstack([np.ones((len(x), intercepts)), x])
    is_penalised = np.arange(design.shape[1]) >= intercepts
    whole = _loss(study, design, np.ones(len(x), dtype=bool))
    losses = [_loss(study, design, rows) for rows in training]
    sizes = [rows.sum() for rows in training]

    coefs = [np.zeros(whole.shape) for _ in losses]
    least_error = np.inf
    for penalty in PENALTIES:
        fits = [
            refit(loss, all_free(loss.shape), start, is_penalised * penalty / n, PRECISION)
            for loss, n, start in zip(losses, sizes, coefs, strict=True)
        ]
        # What a fold adds to the loss of the others, which serves for Cox's risk sets too.
        error = sum(
            len(x) * loss_value(whole, fit.coef) - n * loss_value(loss, fit.coef)
            for loss, n, fit in zip(losses, sizes, fits, strict=True)
        )
        if not error < least_error:
            break
        least_error = error
        coefs = [fit.coef for fit in fits]

    score = np.empty(len(x))
    for rows, coef in zip(training, coefs, strict=True):
        score[~rows] = x[~rows] @ coef[0, intercepts:]
    return score


def _loss(study: Study, design: Floats, rows: Bools) -> Loss:
    """The loss of some rows. A measurement is standardised, so that its unit does not matter."""
    scale = study.family.scale
    y = study.response.y
    response = replace(study.response, y=(y - scale.centre(y)) / scale.spread(y)).take(rows)
    return study.family.loss(design[rows], response, np.zeros(len(response.y), np.int64), 1)


def _check_enough(study: Study, training: Sequence[Bools]) -> None:
    family = study.family
    remedy = "Name one numeric column in risk_from, to use an established score, or leave it out."
    if study.effective_sizes().sum() < FEWEST_EVENTS:
        raise InputError(
            f"A score of baseline risk cannot be fitted to under {FEWEST_EVENTS} "
            f"{family.size_unit}. {remedy}"
        )
    if len(training) < 2 or any(
        family.why_uninformative(study.response.take(rows)) for rows in training
    ):
        raise InputError(
            "A score of baseline risk cannot be fitted, since each cluster is scored from the "
            f"others and the outcome varies in too few of them. {remedy}"
        )


def _percentiles(score: Floats) -> Floats:
    # Rounded, so that equal patients of one fold stay tied.
    return 100 * (rankdata(score.round(12)) - 0.5) / len(score)


def _c_statistic(study: Study, values: Floats) -> float:
    """The family's own AUC or concordance, or else that with a measurement or a count's rate."""
    known = np.isfinite(values)
    response = study.response.take(known)
    score = _direction(study) * values[known]
    stratum: Ints = np.zeros(len(score), np.int64)
    weights = response.mass[None]
    if study.family.follow_up or study.family.is_graded:
        measures = study.family.performance(score[:, None], response, stratum, weights)
        return float(measures["concordance"][0])
    every_row = np.ones(len(score), dtype=bool)
    return float(concordance(score, every_row, -response.y / response.time, stratum, weights)[0])


def _about_numbers(columns: pd.DataFrame, said: list[Note]) -> list[Note]:
    """Doubts such as a code for "not known", unless another role of the column has raised them."""
    texts = {str(note) for note in said}
    notes = []
    for name, column in columns.items():
        if kind_of(column) == "number":
            notes += checks.about_numbers(str(name), column.dropna().to_numpy(float))
    return [note for note in notes if str(note) not in texts]


def _about_gaps(columns: pd.DataFrame) -> list[Note]:
    gaps = columns.isna()
    if not gaps.any(axis=None):
        return []
    text = Phrase(
        "A predictor of baseline risk is missing in {rows}: {columns}. They keep their score, "
        "which takes “not recorded” as one more value and imputes nothing.",
        rows=Count(int(gaps.any(axis=1).sum())),
        columns=Listing(map(Column, columns.columns[gaps.any()])),
    )
    return [Note(text)]


def _about_score(score: RiskScore) -> list[Note]:
    c = f"{score.c_statistic:.2f}"
    notes = []
    if not score.is_fitted:
        text = Phrase(
            "“{column}” is taken as the score of baseline risk as it is, and nothing is fitted.",
            column=Column(score.predictors[0]),
        )
        notes.append(Note(text))
    if score.runs_backwards:
        text = Phrase(
            "A higher “{column}” goes with a lower risk (C statistic {c}), so the lowest band of "
            "baseline risk has the patients at most risk.",
            column=Column(score.predictors[0]),
            c=c,
        )
        notes.append(Note(text, brief=text))
    if score.is_poor:
        text = Phrase(
            "The score of baseline risk is too poor to be of use (C statistic {c}, where chance "
            "gives 0.50), so it cannot show whether the effect depends on risk.",
            c=c,
        )
        notes.append(Note(text, brief=text))
    return notes
