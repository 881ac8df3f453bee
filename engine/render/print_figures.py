"""The figures for print that a result has. matplotlib is imported when the first is drawn."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from engine.document.blocks import Figure
from engine.document.disclosure import Disclosure
from engine.errors import InputError
from engine.prose import listing
from engine.questions.findings import AnyFindings, Findings, SubgroupFindings
from engine.questions.strata.forest import forest_key, strata_forest
from engine.questions.strata.maps import effects_figure, selection_figure
from engine.questions.strata.shared_curve import curve_figure
from engine.questions.strata.survival import (
    has_curves,
    survival_figure,
    survival_note,
    survival_title,
)
from engine.questions.subgroups.forest import subgroup_forest, subgroup_key

if TYPE_CHECKING:
    from engine.render.printed.drawing import Drawing

FORMATS = ("pdf", "svg", "png", "tiff")
KINDS = ("forest", "effects", "map", "survival", "curve", "risk_forest")
MILLIMETRES = {1: 85, 2: 175}  # by the number of a journal's columns


class PrintFigure(NamedTuple):
    title: str
    key: str  # the rest of its caption
    build: Callable[[], Figure]

    def drawing(self, columns: int, fewest: int) -> "Drawing":
        from engine.render import printed
        from engine.render.printed.drawing import MARGIN, note

        if columns not in MILLIMETRES:
            raise InputError(f"columns is “{columns}”. Give 1 (85 mm wide) or 2 (175 mm).")
        figure = self.build()
        drawing = printed.draw(figure.plot, MILLIMETRES[columns] * 72 / 25.4 - 2 * MARGIN)
        if figure.withholds:
            drawing.foot.append(note(Disclosure(fewest).figure_note, drawing.width))
        return drawing


def _of_fit(findings: Findings, j: int, strict: bool) -> dict[str, PrintFigure]:
    answer, study = findings.answer, findings.answer.study
    name, by = study.terms[j].covariate, study.stratum_name
    found = {
        "forest": PrintFigure(
            f"The effect of {study.terms[j].label}, by {by}",
            forest_key(answer, j),
            partial(strata_forest, answer, j),
        ),
        "effects": PrintFigure(
            f"Each effect, overall and by {by}",
            "An own estimate is from that stratum's rows alone.",
            partial(effects_figure, answer),
        ),
        "map": PrintFigure(
            f"What {answer.fit.settings.title} selects",
            answer.selection,
            partial(selection_figure, answer),
        ),
    }
    others = [name, *study.covariates * (not strict)]
    for name in [each for each in others if has_curves(study, each)][:1]:
        found["survival"] = PrintFigure(
            f"{survival_title(study)} by {name}",
            survival_note(study),
            partial(survival_figure, study, name),
        )
    for name in [each for each in others if each in answer.evidence.pooled.curves][:1]:
        found["curve"] = PrintFigure(
            f"The curve in {name} that all strata share",
            "The overall effect of each value against the median.",
            partial(curve_figure, answer, name),
        )
    return found


def _of_subgroups(findings: SubgroupFindings, j: int) -> dict[str, PrintFigure]:
    answer, with_p = findings.answer, findings.with_p
    return {
        kind: PrintFigure(
            f"{panels[j].measure.capitalize()} for {panels[j].term.label}, in subgroups",
            subgroup_key(panels[j], with_p),
            partial(subgroup_forest, panels[j], with_p),
        )
        for kind, panels in (("forest", answer.ratios), ("risk_forest", answer.risks))
        if panels
    }


def figures_of(
    findings: AnyFindings, j: int | None = None, strict: bool = False
) -> dict[str, PrintFigure]:
    """By kind, for term j or else for the one that the verdict starts with. Unless `strict`, the
    curves that it lacks are those of the first covariate that has them."""
    if isinstance(findings, Findings):
        return _of_fit(findings, findings.answer.quoted[0] if j is None else j, strict)
    return _of_subgroups(findings, findings.answer.leading if j is None else j)


def font_notes(drawing: "Drawing") -> list[str]:
    from engine.render.printed.fonts import lacking

    if not (unknown := sorted(lacking("".join(drawing.texts)))):
        return []
    return [
        f"No font on this computer has {listing(unknown)}, so figures give such a character by its "
        f"code, as in [U+{ord(unknown[0]):04X}]. Install a font that has it, such as Noto Sans, or "
        "give that label another name."
    ]
