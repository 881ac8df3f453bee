"""What `subgroups` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.data.terms import Term
from engine.inference.complete_cases import CompleteCases
from engine.inference.intervals import Intervals, OwnEstimates
from engine.inference.multiplicity import ALPHA
from engine.inference.overall import OverallEstimates
from engine.inference.survival import cumulative_incidence
from engine.notes import Note, texts
from engine.questions.subgroups.factors import Factor, Trial


@dataclass(frozen=True, eq=False)
class SubgroupEffects:
    """The effects on one scale. A p-value is NaN where there was nothing to test."""

    trial: Trial = field(repr=False)
    pooled: Intervals = field(repr=False)  # by term of the focus
    own: list[Intervals] = field(repr=False)  # for each factor, terms × levels
    shrunk: list[Floats] = field(repr=False)  # likewise
    p_values: Floats = field(repr=False)  # by factor, as in `tests`

    @property
    def study(self) -> Study:
        return self.trial.study

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.study.terms[: len(self.pooled.estimate)]

    @property
    def overall(self) -> pd.DataFrame:
        """By term of the focus: one effect for all rows, with its 95% interval."""
        columns = dict(zip(("estimate", "ci_low", "ci_high"), self.pooled, strict=True))
        return pd.DataFrame(columns, pd.Index([term.name for term in self.terms], name="term"))

    def _subgroups(self) -> Iterator[tuple[int, Factor, int, Bools]]:
        for f, factor in enumerate(self.trial.factors):
            yield from ((f, factor, k, factor.codes == k) for k in range(len(factor.levels)))

    def _counts(self, rows: Bools) -> tuple[int, float]:
        events, rows = (
            self.study.family.events(self.study.response),
            rows & self.study.response.once,
        )
        return int(rows.sum()), np.nan if events is None else int(events[rows].sum())

    @property
    def table(self) -> pd.DataFrame:
        """A row per term, factor and level. `n` and `events` are those of the whole level."""
        columns = ["term", "factor", "level", "n", "events", "estimate", "ci_low", "ci_high"]
        rows = [
            [term.name, factor.name, factor.levels[k], *self._counts(members)]
            + [values[j, k] for values in (*self.own[f], self.shrunk[f])]
            for j, term in enumerate(self.terms)
            for f, factor, k, members in self._subgroups()
        ]
        return pd.DataFrame(rows, columns=[*columns, "shrunk"])

    @property
    def tests(self) -> pd.DataFrame:
        """By factor: the p of its interaction with the focus, and that adjusted over them all."""
        names = pd.Index([factor.name for factor in self.trial.factors], name="factor")
        columns = ["p", "p_adjusted", "p_levels", "p_number", "p_likelihood_ratio"]
        table = pd.DataFrame(self.p_values, names, columns)
        table.insert(2, "confirmed", table["p_adjusted"] < ALPHA)
        return table.assign(planned=[factor.planned for factor in self.trial.factors])


@dataclass(frozen=True, eq=False)
class Subgroups(SubgroupEffects):
    """Estimates are per one unit and not exponentiated."""

    cautions: list[Note] = field(repr=False)
    risk_difference: SubgroupEffects | None = field(repr=False)  # for a yes/no outcome
    whole: OverallEstimates = field(repr=False)
    alone: list[OwnEstimates] = field(repr=False)
    complete_cases: CompleteCases | None = field(default=None, repr=False)  # if gaps were imputed

    @property
    def notes(self) -> list[str]:
        """What a reader should know about the data, in the table's own words."""
        return texts(self.cautions)

    @property
    def at(self) -> float:
        """The time of `risks`: as given, or a round one at which a quarter are still followed."""
        if self.trial.at is not None:
            return self.trial.at
        late = float(np.quantile(self.study.recorded.response.time, 0.75))
        unit = 10 ** np.floor(np.log10(late)) if late > 0 else 1
        unit /= 1 + (late < 3 * unit)
        return float(f"{late // unit * unit:.2g}")

    def risk(self, rows: Bools, at: float) -> float:
        """Of the event by a time, unadjusted. NaN if none is followed that long."""
        return cumulative_incidence(self.study.response.take(rows), np.array([at]))[0]

    @property
    def arms(self) -> pd.DataFrame:
        """A row per factor, level and arm: `n`, `events`, and for a time to an event `risk`.
        A focus that is a quantity has none."""
        arms, timed = (
            self.study.groups(self.terms[0].covariate),
            self.study.family.follow_up is not None,
        )
        rows = [
            [factor.name, factor.levels[k], arm, *self._counts(members & given)]
            + ([self.risk(members & given, self.at)] if timed else [])
            for _, factor, k, members in self._subgroups()
            for arm, given in arms.items()
        ]
        columns = ["factor", "level", "arm", "n", "events"] + ["risk"] * timed
        return pd.DataFrame(rows, columns=columns)
