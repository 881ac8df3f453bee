"""What the Word report holds, and in which order. `word.py` writes it."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import pandas as pd

from engine.questions.common.characteristics import by_arm, characteristics
from engine.questions.common.effects import scale_text
from engine.questions.findings import AnyFindings, Findings, SubgroupFindings
from engine.questions.strata import comparison_text as compared
from engine.questions.strata.answer import Answer
from engine.questions.strata.evidence_tables import (
    map_table,
    risks_note,
    risks_table,
    tests_note,
    tests_table,
)
from engine.questions.strata.forest import forest_table
from engine.questions.strata.tables import stratum_counts
from engine.questions.subgroups.forest import marks_of, subgroup_table
from engine.render.print_figures import PrintFigure, figures_of

DESCRIBED = "Values are n (%), unless a row says mean (SD). They are not weighted or imputed."
MOST_ROWS = 80
MOST_COLUMNS = 8  # beside the labels; a wider table is cut into several


class Text(NamedTuple):
    text: str
    style: str = "Normal"  # one of Word's, or "Note"
    lead: str = ""  # in bold, before it


class Table(NamedTuple):
    title: str
    frame: pd.DataFrame
    note: str = ""


Part = Text | Table | PrintFigure


def _tables(
    title: str, frame: pd.DataFrame, note: str = "", in_workbook: bool = True
) -> Iterator[Table]:
    if len(frame) > MOST_ROWS and in_workbook:
        note += f" These are the first {MOST_ROWS} of {len(frame):,} rows. The workbook has all."
        frame = frame.head(MOST_ROWS)
    parts = -(-frame.shape[1] // MOST_COLUMNS)
    each = -(-frame.shape[1] // parts)
    for part in range(parts):
        shown = frame.iloc[:, part * each : (part + 1) * each]
        counted = f" (part {part + 1} of {parts})" * (parts > 1)
        yield Table(title + counted, shown, note * (part == parts - 1))


def _term(findings: Findings, j: int) -> Iterator[Part]:
    answer, figures = findings.answer, figures_of(findings, j)
    term, study = answer.term(j), answer.study
    yield figures["forest"]
    # A new stratum's range is no own estimate, and stands in the figure.
    table = forest_table(answer, j, with_spread=False).rename_axis(study.stratum_name)
    title = f"{scale_text(study)}, for {term.term.label}"
    yield Table(title, table.loc[:, (table != "").any()], "The terms are as in the figure above.")
    if (risks := risks_table(term)) is not None:
        yield Table("Absolute risks", risks.rename_axis(study.stratum_name), risks_note(study))


def _asked(answer: Answer) -> tuple[int, ...]:
    return answer.leading or answer.quoted


def _of_fit(findings: Findings) -> Iterator[Part]:
    answer, study = findings.answer, findings.answer.study
    by, figures = study.stratum_name, figures_of(findings)
    yield Table(f"Rows used and lost, by {by}", stratum_counts(study).rename_axis(by))
    yield from _tables(f"Characteristics, by {by}", characteristics(study), DESCRIBED)
    yield Text("Effects", "Heading 1")
    for j in _asked(answer):
        yield from _term(findings, j)
    yield from filter(None, [figures.get("survival")])
    for name in answer.evidence.pooled.curves:
        yield figures_of(findings, study.terms_of(name)[0])["curve"]
    if len(answer.order) > 1:
        yield figures["effects"]
        key = "≠: confirmed as unlike the other strata. " * bool(answer.evidence.confirmed.any())
        key += "An own estimate is from that stratum's rows alone. n/a: none, or withheld."
        title = f"{scale_text(study)}: overall (95% interval), and own by {by}"
        yield from _tables(title, map_table(answer, answer.folded), key)
    if len(tests := tests_table(answer)) > 1:
        if len(tests) > MOST_ROWS:
            tests = tests.loc[
                answer.evidence.covariates["p_adjusted"][tests.index].sort_values().index
            ]
        yield from _tables("Tests of each covariate as a whole", tests, tests_note(answer))
    yield figures["map"]
    if found := findings.comparison:
        parts = compared.agreement, compared.prediction, compared.method_note
        said = " ".join(part(found) for part in parts)
        yield Table("Other methods", compared.overview_table(found), said)


def _of_subgroups(findings: SubgroupFindings) -> Iterator[Part]:
    answer = findings.answer
    yield from _tables(
        "Characteristics", by_arm(answer.study, answer.result.trial.factors), DESCRIBED, False
    )
    yield Text("Subgroups", "Heading 1")
    for j, ratios in enumerate(answer.ratios):
        figures = figures_of(findings, j).values()
        for figure, panel in zip(figures, (ratios, *answer.risks[j : j + 1]), strict=True):
            table = subgroup_table(panel, findings.with_p)
            yield figure
            yield Table(figure.title, table, marks_of(panel))
    yield from [Text("Should you believe it?", "Heading 1")] * bool(answer.credibility)
    for found in answer.credibility:
        yield Text(found.title, "Heading 2")
        yield from (Text(reply, "List Bullet", asked) for asked, reply in found.answers.items())


def manuscript(findings: AnyFindings) -> Iterator[Part]:
    answer, (methods, references) = findings.answer, findings.methods
    verdict = answer.verdict
    yield Text(answer.question, "Title")
    yield Text("", lead=verdict.overall)
    yield Text("", lead=f"{verdict.conclusion.value}. {verdict.headline}")
    yield from map(Text, verdict.details)
    yield from (Text(caveat, lead="Take care.") for caveat in verdict.caveats)
    origin = filter(None, [findings.data_name, findings.provenance, date.today().isoformat()])
    yield from (Text(" · ".join(origin), "Note"), Text(findings.notice, "Note"))
    yield from (Text("Methods", "Heading 1"), Text(methods), Text("Patients", "Heading 1"))
    yield Table("From the file to the analysis", findings.flow)
    yield from _of_fit(findings) if isinstance(findings, Findings) else _of_subgroups(findings)
    yield from [Text("Cautions about these data", "Heading 1")] * bool(answer.cautions)
    yield from (Text(str(caution), "List Bullet") for caution in answer.cautions)
    yield Text("References", "Heading 1")
    yield from map(Text, references)
