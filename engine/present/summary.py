"""A fit as a page of plain text."""

import textwrap

from engine.methods.result import Fit
from engine.present import sentences
from engine.present.comparison import steps_table
from engine.present.effects import scale_text
from engine.present.tables import EFFECTS_KEY, effects_table, stratum_counts


def summary(fit: Fit) -> str:
    study, estimates = fit.study, fit.estimates(fit.prefers_refit)
    answer = [
        sentences.headline(study, estimates, fit.method),
        *sentences.findings(study, estimates, fit.method),
    ]
    kind = "refitted without penalty" if fit.prefers_refit else "penalised"
    kind = "final model" if fit.search else kind
    table = effects_table(study, estimates).to_string(line_width=120)
    blocks = [
        textwrap.fill(sentences.provenance(fit), 100),
        "\n".join(textwrap.fill(line, 100) for line in answer),
        f"{scale_text(study)}, {kind}\n{table}\n{EFFECTS_KEY}",
        stratum_counts(study).rename_axis(None).to_string(),
        *(textwrap.fill(f"Note: {note}", 100) for note in fit.notes),
    ]
    if fit.search:
        blocks.insert(3, f"{steps_table(fit).to_string()}\n{fit.search.stopped}")
    if estimates.selected.any(axis=None):
        blocks.insert(2, textwrap.fill(sentences.EXPLORATORY, 100))
    return "\n\n".join(blocks)
