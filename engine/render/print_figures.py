"""The figures for print that a result has. matplotlib is imported when the first is drawn."""

import re
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from engine.errors import InputError
from engine.prose import listing
from engine.questions.findings import AnyFindings, Findings, SubgroupFindings
from engine.questions.strata.answer import Answer
from engine.questions.strata.forest import forest_key, forest_of_term
from engine.questions.strata.survival import has_curves, survival_note, survival_title
from engine.questions.subgroups.forest import forest_of_panel, subgroup_key

if TYPE_CHECKING:
    from engine.render.printed.drawing import Drawing

FORMATS = ("pdf", "svg", "png", "tiff")
KINDS = ("forest", "effects", "map", "survival", "curve", "risk_forest")
MILLIMETRES = {1: 85, 2: 175}  # by the number of a journal's columns
MOST_CURVES = 7  # strata


class PrintFigure(NamedTuple):
    title: str
    key: str  # the rest of its caption
    draw: Callable[[float], "Drawing"]

    def drawing(self, columns: int, fewest: int) -> "Drawing":
        from engine.render.printed.drawing import MARGIN, note

        if columns not in MILLIMETRES:
            raise InputError(f"columns is “{columns}”. Give 1 (85 mm wide) or 2 (175 mm).")
        found = self.draw(MILLIMETRES[columns] * 72 / 25.4 - 2 * MARGIN)
        if any(
            re.search(rf"withheld|[<>][\d,]+/|^<{fewest}$|n < {fewest}", t) for t in found.texts
        ):
            few = f"from fewer than {fewest} patients, or " * (fewest > 1)
            found.foot.append(note(f"Withheld: what is {few}could name a patient.", found.width))
        return found


def _drawn_by(module: str, function: str, *arguments: Any) -> Callable[[float], "Drawing"]:
    def draw(width: float) -> "Drawing":
        return getattr(import_module(f"engine.render.printed.{module}"), function)(
            *arguments, width
        )

    return draw


def curve_strata(answer: Answer) -> range:
    strata = len(answer.study.strata)
    return range(strata * (1 < strata <= MOST_CURVES))


def _of_fit(findings: Findings, j: int, strict: bool) -> dict[str, PrintFigure]:
    answer, study = findings.answer, findings.answer.study
    name, by = study.terms[j].covariate, study.stratum_name
    found = {
        "forest": PrintFigure(
            f"The effect of {study.terms[j].label}, by {by}",
            forest_key(answer, j),
            _drawn_by("forest", "draw_forest", forest_of_term(answer, j)),
        ),
        "effects": PrintFigure(
            f"Each effect, overall and by {by}",
            "An own estimate is from that stratum's rows alone.",
            _drawn_by("maps", "effects_map", answer),
        ),
        "map": PrintFigure(
            f"What {answer.fit.settings.title} selects",
            answer.selection,
            _drawn_by("maps", "delta_map", answer.joint()),
        ),
    }
    others = [name, *study.covariates * (not strict)]
    for name in [each for each in others if has_curves(study, each)][:1]:
        found["survival"] = PrintFigure(
            f"{survival_title(study)} by {name}",
            survival_note(study),
            _drawn_by("curves", "survival", study, name, curve_strata(answer)),
        )
    for name in [each for each in others if each in answer.evidence.pooled.curves][:1]:
        found["curve"] = PrintFigure(
            f"The curve in {name} that all strata share",
            "The overall effect of each value against the median.",
            _drawn_by("curves", "shared_curve", answer, name),
        )
    return found


def _of_subgroups(findings: SubgroupFindings, j: int) -> dict[str, PrintFigure]:
    answer, with_p = findings.answer, findings.with_p
    return {
        kind: PrintFigure(
            f"{panels[j].measure.capitalize()} for {panels[j].term.label}, in subgroups",
            subgroup_key(panels[j], with_p),
            _drawn_by("forest", "draw_forest", forest_of_panel(panels[j], with_p)),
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
