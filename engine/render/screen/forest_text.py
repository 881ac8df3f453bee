"""The words and numbers around a forest plot."""

import numpy as np

from engine.document.numbers import REMARKS, Estimate, format_tau, p_text
from engine.inference.step_down import ALPHA
from engine.questions.strata.answer import Answer
from engine.questions.strata.term_answer import StratumAnswer, TermAnswer, stratum_names
from engine.render.screen.labels import distinct, literal
from engine.render.screen.style import SMALL

FEW_STRATA = 6


def forest_key(answer: Answer, j: int) -> str:
    study, term = answer.study, answer.term(j)
    name, ratio = study.family.effect, study.family.multiplicative
    text = "Brackets hold 95% intervals. Own: from that stratum's rows alone. The solid line "
    text += "is no effect, the dotted line the overall effect."
    if term.new_stratum:
        text += (
            " Shrunk (circles): drawn towards the other strata as far as chance warrants, and the "
            f"best guess. τ is the SD of the strata's true {'log ' * ratio}{name}s."
        )
    if term.new_stratum and not study.ordered:
        text += " A new stratum's range allows for τ being uncertain, so few strata make it wide."
    if any(row.contrast for row in term.strata):
        how, same = ("divided by", 1) if ratio else ("less", 0)
        text += (
            f" Contrast: the stratum's {name} {how} that of the strata it is set against, so "
            f"{same} is no difference. The adjusted p allows for the number of comparisons, and "
            "the intervals do not: go by the p."
        )
    if causes := [str(found.cause) for found in answer.evidence.explanations]:
        text += f" Contrasts and tests allow for {' and '.join(causes)}; own estimates do not."
    if any(row.confirmed for row in term.strata):
        text += " A stratum that stands out is left out of the later comparisons."
    estimates = [term.overall, *(e for row in term.strata for e in (row.own, row.contrast))]
    used = {remark for estimate in estimates if estimate for remark in estimate.remarks}
    return text + "".join(f" {k[0].upper()}{k[1:]}: {v}." for k, v in REMARKS.items() if k in used)


def _two_lines(first: str, second: str = "", bold: bool = False) -> str:
    top = f"<b>{first}</b>" if bold else first
    return "<br>".join([top, *(SMALL.format(line) for line in second.split("<br>") if line)])


def _estimate_cell(found: Estimate | None, absent: str, *below: str, bold: bool = False) -> str:
    if found is None:
        return absent
    return _two_lines(literal(found.text), ", ".join([*below, *found.remarks]), bold)


def _shrunk(term: TermAnswer, row: StratumAnswer) -> list[str]:
    return [f"shrunk {literal(row.shrunk.point)}"] if row.shrunk and term.new_stratum else []


def _comparison(term: TermAnswer, row: StratumAnswer, letters: int) -> tuple[str, str]:
    """The cells of a stratum's contrast and its test."""
    if row.repeats is not None:
        lines = literal(f"see the row of {term.strata[row.repeats].name}", letters).split("<br>")
        return "<br>".join(map(SMALL.format, lines)), ""
    if row.contrast is None:
        return "", ""
    below = literal(", ".join([f"against {row.against}", *row.contrast.remarks]), letters)
    finding = "differs" if row.confirmed else "may be chance" * (row.contrast.is_clear)
    test = _two_lines(literal(p_text(row.p)), finding, row.confirmed)
    return _two_lines(literal(row.contrast.text), below, row.confirmed), test


def text_columns(answer: Answer, term: TermAnswer, width: int) -> dict[str, list[str]]:
    """The text beside the plot, by heading. The first column is to its left."""
    study, name = answer.study, answer.study.family.effect.capitalize()
    names = stratum_names(study, " = ")
    labels = [distinct(name, names, width // 36, 1) for name in names]
    by = _two_lines(literal(study.stratum_name, 24, 1), literal(term.counted, width // 26), True)
    columns = {
        by: [
            _two_lines("Overall", literal(term.counts), True),
            *(
                _two_lines(label, literal(r.counts))
                for label, r in zip(labels, term.strata, strict=True)
            ),
        ],
        _two_lines(name, "overall and own", True): [
            _estimate_cell(term.overall, term.absent, bold=True),
            *(_estimate_cell(row.own, row.absent, *_shrunk(term, row)) for row in term.strata),
        ],
    }
    labels, effects = columns.values()
    if term.new_stratum:
        tau, span = f"τ = {format_tau(term.tau)}", literal(term.new_stratum.span)
        how = "rough, from so few" if len(term.strata) < FEW_STRATA else "95% prediction"
        # Ordered strata are no sample of others like them.
        labels.append("Their spread" if study.ordered else _two_lines("A new stratum", how))
        effects.append(tau if study.ordered else _two_lines(span, tau))
    if np.isnan(term.p):
        return columns
    contrasts, tests = zip(
        *(_comparison(term, row, width // 33) for row in term.strata), strict=True
    )
    # The tests of all strata get rows of their own: beside the overall effect, a p would be read
    # as that of the effect.
    wholes = [""] * bool(term.new_stratum)
    for title, below, p in (
        ("Any difference", "between", term.p),
        ("A trend", "along", term.trend),
    ):
        if not np.isnan(p):
            over = "all its terms together" if term.is_tested_with_others else f"{below} the strata"
            labels.append(_two_lines(title, over, True))
            wholes.append(_two_lines(literal(p_text(p)), "confirmed" * (p < ALPHA), True))
    kind = "a ratio of ratios" if study.family.multiplicative else "a gap between effects"
    kind = "what is left unexplained" if answer.evidence.explanations else kind
    return columns | {
        _two_lines("Contrast", kind, True): ["", *contrasts],
        _two_lines("Differs?", "adjusted p", True): ["", *tests, *wholes],
    }
