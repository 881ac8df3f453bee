"""The answer as tables that are worded for reading."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.data.study import Study
from engine.document.disclosure import WITHHELD
from engine.document.numbers import format_p, p_text
from engine.document.shown_study import ShownStudy
from engine.questions.strata.answer import Answer
from engine.questions.strata.tables import heading
from engine.questions.strata.term_answer import TermAnswer

MAP_KEY = "≠ confirmed as unlike the strata that it was compared with    n/a no estimate"


def risks_note(study: Study) -> str:
    ratio, fewest = study.family.effect, ShownStudy.of(study).disclosure.fewest
    few = f" A risk is withheld where 1 to {fewest - 1} patients had the event, or did not."
    return (
        "Each risk is the model's average over the same patients, as if all had that value, so it "
        f"can differ from the raw counts. The tests are about {ratio}s: where the risk is low, "
        f"even a strong {ratio} changes few outcomes. If patients were sampled by their outcome, "
        "as in a case–control study, ignore these risks"
        + (", unless the weights undo that." if study.roles.weights else ".")
        + few * (fewest > 1)
    )


def tests_note(answer: Answer) -> str:
    return (
        "χ² is the usual test of an interaction, and its p allows for nothing else. The adjusted p "
        "also uses the tests of single strata, of their spread and of any trend, and allows for "
        "every comparison made: go by it. For all covariates together, "
        f"{p_text(answer.evidence.p_global)}."
    )


def tests_table(answer: Answer) -> pd.DataFrame:
    tests = answer.evidence.covariates.loc[answer.evidence.asked]
    columns = {
        "χ²": tests["chi2"].map(lambda value: "n/a" if np.isnan(value) else f"{value:.1f}"),
        "df": tests["df"].fillna(0).astype(int),
        "p of χ²": tests["p"].map(format_p),
        "Adjusted p": tests["p_adjusted"].map(format_p),
    }
    return pd.DataFrame(columns).rename_axis("Covariate")


def map_table(answer: Answer, terms: Sequence[int]) -> pd.DataFrame:
    """The map of effects: overall, each stratum's own, and the covariate's test."""
    study, shown = answer.study, [answer.term(j) for j in terms]
    rows = [
        [
            term.overall.text if term.overall else term.absent,
            *((row.own.point if row.own else "n/a") + " ≠" * row.confirmed for row in term.strata),
            term.test + " (terms together)" * term.is_tested_with_others,
        ]
        for term in shown
    ]
    names = [heading(study, "Overall"), *map(str, study.strata), heading(study, "Adjusted p")]
    return pd.DataFrame(rows, pd.Index([t.term.label for t in shown], name="Covariate"), names)


def risks_table(term: TermAnswer) -> pd.DataFrame | None:
    """Absolute risks, for a yes/no outcome."""
    found = [
        ("Overall", term.risks, False),
        *((r.label, r.risks, r.risks_withheld) for r in term.strata),
    ]
    if not any(risk for _, risk, _ in found):
        return None
    known = [(label, risk) for label, risk, withheld in found if risk or withheld]
    name, (side, reference) = term.term.covariate, term.term.sides
    sides = [f"Risk with {name} = {side}", f"Risk with {name} = {reference}"]
    if not term.term.is_comparison:
        sides = [f"Risk with {name} higher by {term.term.amount}", "Risk as it is"]
    return pd.DataFrame(
        [(r.exposed, r.reference, r.difference) if r else [WITHHELD] * 3 for _, r in known],
        pd.Index([label for label, _ in known], name="Stratum"),
        [*sides, "Risk difference, per 100 (95% interval)"],
    )
