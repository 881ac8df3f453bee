"""The tables on strata, worded for reading. The forest's own table is in `forest`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.arrays import Bools
from engine.data.study import Study
from engine.document.blocks import TableBlock
from engine.document.numbers import WITHHELD, format_p, p_text
from engine.document.shown_study import ShownStudy
from engine.document.suppression import TOTAL, GuardedTable
from engine.document.tallies import EVENT, NOT_RECORDED
from engine.methods.estimates import Estimates
from engine.methods.stepwise import Search
from engine.questions.common.effects import PrintedRisks, common_text, effect_text, scale_text
from engine.questions.strata.answer import Answer
from engine.questions.strata.term_answer import TermAnswer

MANY_TESTS = 80  # a longer table of tests starts with the smallest p, in case it is cut short
MAP_KEY = "≠ confirmed as unlike the strata that it was compared with    n/a no estimate"
JOINT_KEY = (
    "* selected as different    = the common effect    n/a no information\n"
    "dropped: left out by the method, which does not show that there is no effect"
)


def stratum_counts(study: Study) -> pd.DataFrame:
    """The rows that each stratum has, and those that it lost."""
    headings = {
        "used": "Patients" if study.roles.frequency else "Rows used",
        "patients": "Patients",
        "events": "Events",
        "effective": "Effective size",
        "imputed": "Imputed",
        "lost": "Lost to missing values",
    }
    counts = study.counts[[name for name in headings if name in study.counts]].round().astype(int)
    shown = ShownStudy.of(study)
    if shown.disclosure.applies:
        counts = _withhold_small_counts(shown, counts)
    return counts.rename(columns=headings).set_axis(pd.Index(counts.index.map(str), name="Stratum"))


def _withhold_small_counts(study: ShownStudy, counts: pd.DataFrame) -> pd.DataFrame:
    """A count that may be shown stays a number."""
    whole = study.tallies.whole
    places = counts.index.get_indexer(pd.Index(study.strata, dtype=object))
    is_uncounted = np.full(len(counts), study.has_personal_strata)
    is_uncounted[places] |= study.uncounted_strata
    shown = counts.astype(object)

    def withhold(name: str, place: int, text: str) -> None:
        if name in counts:
            shown.iloc[place, counts.columns.get_loc(name)] = text

    tells_gaps = is_uncounted.copy()
    for k, place in enumerate(places):
        if not whole.is_exact(k, TOTAL):
            withhold("used", place, WITHHELD)
            withhold("patients", place, WITHHELD)
            withhold("effective", place, WITHHELD)
        elif "effective" in counts and study.disclosure.too_few(counts["effective"].iloc[place]):
            withhold("effective", place, f"<{study.disclosure.fewest}")
        if "events" in counts and not whole.is_exact(k, TOTAL, EVENT):
            withhold("events", place, whole.outcome_text(k, TOTAL, EVENT))
            if "patients" in counts:  # each event begins a row
                withhold("used", place, WITHHELD)
                withhold("effective", place, WITHHELD)
        for name in set(study.gaps) - study.personal:
            tells_gaps[place] |= not study.tallies.of_covariate(name).is_exact(k, NOT_RECORDED)

    for name, unprinted in (("lost", is_uncounted), ("imputed", tells_gaps)):
        if name in counts and counts[name].any():
            table = _guarded_column(study, counts, name, unprinted)
            for place in range(len(counts)):
                if not table.is_exact((place,)):
                    withhold(name, place, table.text((place,)))
    return shown.infer_objects()


def _guarded_column(
    study: ShownStudy, counts: pd.DataFrame, name: str, unprinted: Bools
) -> GuardedTable:
    """A column of counts whose total is in a note, as is the size of a stratum that was lost."""
    column = counts[name].to_numpy()
    is_small = study.disclosure.too_few(column)
    in_a_note = (counts["used"].to_numpy() == 0) & ~is_small & ~unprinted
    return GuardedTable(
        column,
        study.disclosure,
        unprinted=np.append(unprinted, False),
        secret=np.append(unprinted & is_small, False),
        fixed=np.append(in_a_note, True),
    )


def risks_table(study: Study, term: TermAnswer) -> TableBlock | None:
    """A term's absolute risks, overall and by stratum. None unless the model gives risks."""
    labels = []
    rows: list[PrintedRisks | None] = []
    if term.risks:
        labels.append("Overall")
        rows.append(term.risks)
    for stratum in term.strata:
        if stratum.risks or stratum.risks_withheld:
            labels.append(stratum.label)
            rows.append(stratum.risks)
    if not any(rows):
        return None

    name = term.term.covariate
    if term.term.is_comparison:
        headings = [f"Risk with {name} = {side}" for side in term.term.sides]
    else:
        headings = [f"Risk with {name} higher by {term.term.amount}", "Risk as it is"]
    cells = [
        (risks.exposed, risks.reference, risks.difference) if risks else (WITHHELD,) * 3
        for risks in rows
    ]
    headings.append("Risk difference, per 100 (95% interval)")
    frame = pd.DataFrame(cells, pd.Index(labels, name="Stratum"), headings)
    return TableBlock("Absolute risks", frame, _risks_note(study))


def _risks_note(study: Study) -> str:
    ratio = study.family.effect
    unless = ", unless the weights undo that" if study.roles.weights else ""
    note = (
        "Each risk is the model's average over the same patients, as if all had that value, so it "
        f"can differ from the raw counts. The tests are about {ratio}s: where the risk is low, "
        f"even a strong {ratio} changes few outcomes. If patients were sampled by their outcome, "
        f"as in a case–control study, ignore these risks{unless}."
    )
    disclosure = ShownStudy.of(study).disclosure
    if disclosure.withholds_counts:
        few = f"1 to {disclosure.fewest - 1} patients"
        note += (
            f" A risk is withheld where {few} had the event or did not, and wherever it would tell "
            "a withheld count."
        )
    return note


def tests_table(answer: Answer) -> TableBlock:
    """The tests of each covariate as a whole."""
    tests = answer.evidence.covariates.loc[answer.evidence.asked]
    if len(tests) > MANY_TESTS:
        tests = tests.sort_values("p_adjusted")
    columns = {
        "χ²": tests["chi2"].map(lambda chi2: "n/a" if np.isnan(chi2) else f"{chi2:.1f}"),
        "df": tests["df"].fillna(0).astype(int),
        "p of χ²": tests["p"].map(format_p),
        "Adjusted p": tests["p_adjusted"].map(format_p),
    }
    note = (
        "χ² is the usual test of an interaction, and its p allows for nothing else. The adjusted p "
        "also uses the tests of single strata, of their spread and of any trend, and allows for "
        "every comparison made: go by it. For all covariates together, "
        f"{p_text(answer.evidence.p_global)}."
    )
    for name, p in answer.evidence.p_joint.items():
        if not np.isnan(p):
            note += f" Has {name} any overall effect? By a joint test of its parts, {p_text(p)}."
    frame = pd.DataFrame(columns).rename_axis("Covariate")
    return TableBlock("Tests of each covariate as a whole", frame, note, in_workbook=True)


def map_table(answer: Answer, terms: Sequence[int]) -> TableBlock:
    """The map of effects as a table: overall, each stratum's own, and the covariate's test."""
    study = answer.study
    answers = [answer.term(j) for j in terms]
    rows = []
    for term in answers:
        row = [term.overall_effect.text]
        for stratum in term.strata:
            own = stratum.own.point if stratum.own else "n/a"
            row.append(f"{own} ≠" if stratum.confirmed else own)
        row.append(f"{term.test} (terms together)" if term.is_tested_with_others else term.test)
        rows.append(row)
    headings = [_heading(study, "Overall"), *map(str, study.strata), _heading(study, "Adjusted p")]
    labels = pd.Index([term.term.label for term in answers], name="Covariate")

    note = "An own estimate is from that stratum's rows alone. n/a: none, or withheld."
    if answer.evidence.confirmed.any():
        note = f"≠: confirmed as unlike the other strata. {note}"
    return TableBlock(
        f"{scale_text(study)}: overall (95% interval), and own by {study.stratum_name}",
        pd.DataFrame(rows, labels, headings),
        note,
        can_split=True,
        repeats_figure=True,
        in_workbook=True,
    )


def joint_table(study: Study, estimates: Estimates) -> pd.DataFrame:
    """A method's estimates: each term's common effect, and the strata that depart from it.

    `JOINT_KEY` explains its signs.
    """
    coef = estimates.coef.to_numpy()
    common = estimates.common.to_numpy()
    informative = estimates.informative.to_numpy()
    selected = estimates.selected.to_numpy()

    def cell(j: int, k: int) -> str:
        if not informative[j, k]:
            return "n/a"
        if coef[j, k] == common[j]:
            return "="
        text = effect_text(study, study.terms[j], coef[j, k])
        return f"{text}*" if selected[j, k] else text

    rows = []
    for j, term in enumerate(study.terms):
        by_stratum = [cell(j, k) for k in range(len(study.strata))]
        rows.append([common_text(study, term, common[j]), *by_stratum])
    labels = pd.Index([term.label for term in study.terms], name="Covariate")
    return pd.DataFrame(rows, labels, [_heading(study, "Common"), *map(str, study.strata)])


def steps_table(search: Search) -> TableBlock:
    """The log of a stepwise search, and why it stopped."""
    log = search.log
    columns = {
        "Action": log["action"],
        "Effect": log["effect"],
        "χ²": log["chi2"].map("{:.2f}".format),
        "df": log["df"],
        "p": log["p"].map(format_p),
    }
    frame = pd.DataFrame(columns).rename_axis("Step")
    return TableBlock("The steps of the search", frame, search.stopped)


def _heading(study: Study, wanted: str) -> str:
    """A heading that is not also the label of a stratum."""
    while wanted in map(str, study.strata):
        wanted += " (all)"
    return wanted
