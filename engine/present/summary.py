"""A fit as a page of plain text."""

import textwrap

from engine.evidence.assessment import Evidence
from engine.methods.result import Fit
from engine.present.comparison import steps_table
from engine.present.effects import p_text, scale_text
from engine.present.evidence_tables import tests_table
from engine.present.sentences import provenance, selection_headline
from engine.present.tables import effects_key, effects_table, stratum_counts
from engine.present.verdict import verdict

WIDTH = 100


def summary(fit: Fit, evidence: Evidence | None = None) -> str:
    study, estimates = fit.study, fit.estimates(fit.prefers_refit)
    answer = [selection_headline(study, estimates, fit.method), "Use assess to test that."]
    if evidence:
        answer = verdict(fit, evidence).sentences
    kind = "refitted without penalty" if fit.prefers_refit else "penalised"
    kind = "final model" if fit.search else kind
    table = effects_table(study, estimates, evidence).rename_axis(None).to_string(line_width=120)
    blocks = [
        textwrap.fill(provenance(fit), WIDTH),
        "\n".join(textwrap.fill(line, WIDTH) for line in answer),
        f"{scale_text(study)}, {kind}\n{table}\n{effects_key(evidence)}",
    ]
    if fit.search:
        blocks.append(f"{steps_table(fit).to_string()}\n{fit.search.stopped}")
    if evidence and len(study.strata) > 1:
        tests = tests_table(evidence).rename_axis(None).to_string()
        blocks.append(f"Tests for a difference (global {p_text(evidence.p_global)})\n{tests}")
    blocks.append(stratum_counts(study).rename_axis(None).to_string())
    notes = [*fit.notes, *(evidence.warnings if evidence else [])]
    return "\n\n".join([*blocks, *(textwrap.fill(f"Note: {note}", WIDTH) for note in notes)])
