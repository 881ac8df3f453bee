"""The checks of propensity weights, by stratum."""

import numpy as np

from engine.data.study import Study
from engine.document.labels import with_column
from engine.document.shown_study import ShownStudy
from engine.questions.common.balance import BalanceChecks, Split
from engine.questions.strata.term_answer import stratum_names


def strata_balance(study: Study) -> BalanceChecks | None:
    """The checks in each stratum, or None if the study has no propensity weights."""
    if study.propensity is None:
        return None
    shown = ShownStudy.of(study)
    tally, arms, _ = shown.counts_behind(shown.terms[0])
    has_sizes = [all(tally.is_exact(k, arm) for arm in arms) for k in range(len(shown.strata))]
    withheld = shown.withheld_cells.any(axis=0) | shown.uncounted_strata | ~np.array(has_sizes)
    titles = [_title(shown, name) for name in stratum_names(shown, link=" = ")]
    if not shown.stratum_columns:
        titles = ["All patients"]
    return BalanceChecks([Split(shown, titles, withheld)], "stratum", "strata")


def _title(study: Study, name: str) -> str:
    """A band such as ">50" says nothing without its column."""
    has_words = any(character.isalpha() for character in name)
    return name if has_words else with_column(name, study.stratum_name)
