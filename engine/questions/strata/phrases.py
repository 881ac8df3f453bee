"""The sentences of a verdict. They say "goes with", since a table cannot prove a cause."""

import math
from collections.abc import Sequence

from engine.columns.levels import PRESENT
from engine.data.study import Study
from engine.document.disclosure import WITHHELD
from engine.inference.step_down import ALPHA
from engine.prose import joined, short_list
from engine.questions.common.effects import p_text
from engine.questions.strata.term_answer import Estimate, Row, TermAnswer

FEW_STRATA = 8  # among more, the extremes are mostly chance
MOST_NAMED = 3


def as_large_as(study: Study, ratio: float) -> float:
    """A log ratio, or for a measurement, the matching share of its SD (Chinn's 1.81)."""
    return math.log(ratio) * (study.response.y.std() / 1.81 if study.family.gaussian else 1)


def subject(answer: TermAnswer) -> str:
    term = answer.term
    on = "" if term.outcome is None else f", on {term.outcome}"
    return f"{term.covariate} ({term.contrast}{on})"


def _quantity(study: Study, answer: TermAnswer) -> str:
    """What an effect acts on, as in "odds of death"."""
    name, levels = study.roles.outcome, study.response.levels
    if answer.term.outcome is not None:
        name = f"{name} = {answer.term.outcome} rather than {levels[0]}"
    elif levels and str(levels[1]).casefold() not in PRESENT - {"dead", "died", "death", "case"}:
        name = f"{name} = {levels[1]}"
    elif levels:
        name = f"“{name}”"
    return study.family.quantity.format(name)


def overall(study: Study, answers: Sequence[TermAnswer]) -> str:
    """The overall effect of the terms of one covariate."""
    first, term = answers[0], answers[0].term
    if len(answers) > 1:
        return _several(study, answers)
    who = f"{term.covariate} ({term.contrast})"
    if first.absent == WITHHELD:
        return f"The overall effect of {who} is withheld, since it could identify a patient."
    if (found := first.overall) is None:
        return f"The overall effect of {who} cannot be estimated from these data."
    if term.covariate in study.curves:
        slope = f"{study.family.effect} {found.text} {term.contrast}"
        return (
            f"Overall, the effect of {term.covariate} is a curve, drawn below. On average: {slope}."
        )
    direction = "higher" if found.coefs[0] > 0 else "lower"
    finding = f"goes with {direction}" if found.z > 1 else "shows no clear link with the"
    text = f"Overall, {who} {finding} {_quantity(study, first)}: {study.family.effect} {found.text}"
    if first.risk and term.is_comparison:
        text += f", a modelled risk of {first.risk.after} against {first.risk.before}"
    if first.differs and _changes_direction(first):
        return f"{text}. That average hides opposite effects."
    reach = (abs(found.coefs[0]) + found.margin) * term.span
    if found.z <= 1 and reach > as_large_as(study, 2):
        return f"{text}. The interval leaves room for a large effect."
    return f"{text}."


def _changes_direction(answer: TermAnswer) -> bool:
    return len({row.own.coefs[0] > 0 for row in answer.rows if row.own and row.own.z > 1}) > 1


def in_absolute_terms(answer: TermAnswer) -> str:
    """Only where risks rank the strata otherwise than odds ratios do."""
    known = [(row.own, row.risk, row) for row in answer.rows if row.own and row.risk]
    if not answer.term.is_comparison or not 1 < len(known) <= FEW_STRATA:
        return ""
    _, by_ratio, first = max(known, key=lambda found: abs(found[0].coefs[0]))
    own, by_risk, second = max(known, key=lambda found: abs(found[1].change))
    if first is second or own.z <= 1:
        return ""
    return (
        f"Yet the gap in risk is widest in {second.name}: the risk difference there is "
        f"{by_risk.point} per 100, against {by_ratio.point} per 100 in {first.name}."
    )


def _several(study: Study, answers: Sequence[TermAnswer]) -> str:
    """Several arms, or one effect on several outcomes."""
    term, contrasts = answers[0].term, {answer.term.contrast for answer in answers}
    who = f"{term.covariate} ({term.contrast})" if len(contrasts) == 1 else term.covariate
    parts = []
    for answer in answers:
        which = [answer.term.contrast] * (len(contrasts) > 1)
        if answer.term.outcome is not None:
            which.append(f"{answer.term.outcome} rather than {study.response.levels[0]}")
        value = answer.overall.text if answer.overall else answer.absent
        parts.append(f"{value} for {', on '.join(which)}")
    signs = {a.overall.coefs[0] > 0 if a.overall and a.overall.z > 1 else None for a in answers}
    finding = "has this"
    if signs == {None}:
        finding = f"shows no clear link with {study.roles.outcome}:"
    elif len(signs) == 1:
        quantity = study.family.quantity.format(study.roles.outcome)
        finding = f"goes with {'higher' if signs.pop() else 'lower'} {quantity}:"
    return f"Overall, {who} {finding} {study.family.effect} {joined(parts)}."


def clearest(study: Study, answers: Sequence[TermAnswer], lead: TermAnswer) -> str:
    """The overall effects that stand clear of no effect."""
    if not answers:
        unknown = f"The overall effects on {study.roles.outcome} cannot be estimated."
        none = f"Overall, no covariate shows a clear link with {study.roles.outcome}."
        none = none.replace("link", "straight-line link") if study.curves else none
        return none if lead.overall else unknown
    parts = [f"{subject(a)} {a.overall.text}" for a in answers if a.overall]
    links = "links with {} are these {}s" if len(parts) > 1 else "link with {} is this {}"
    links = links.format(study.roles.outcome, study.family.effect)
    return f"Overall, the clearest {links}: {'; '.join(parts)}."


def _range(study: Study, answer: TermAnswer) -> str:
    """From the lowest shrunk estimate to the highest. Own ones would quote the noisiest strata."""
    own = [(row.own, row) for row in answer.rows if row.own]
    known = [(row.shrunk, row) for row in answer.rows if row.shrunk] if len(own) > 2 else own
    if len(known) < 2:
        return ""
    ends = [end(known, key=lambda pair: pair[0].coefs[0]) for end in (min, max)]
    if ends[0][0].point == ends[1][0].point:
        return ""
    low, high = (f"{found.point} in {row.name}" for found, row in ends)
    span = f"the strata's own {study.family.effect} is {low} and {high}"
    if len(known) > 2:
        span = f"shrunk to allow for chance, the {study.family.effect} runs from {low} to {high}"
    if _changes_direction(answer):
        return f"{span}, so it changes direction"
    if all(row.own and row.own.z > 1 for _, row in ends):
        stronger = max(ends, key=lambda pair: abs(pair[0].coefs[0]))[1].name
        return f"{span}, the strongest being in {stronger}"
    return span


def _trend(answer: TermAnswer) -> str:
    return f"a trend along the strata (adjusted {p_text(answer.trend)})" * (answer.trend < ALPHA)


def _standing_out(answer: TermAnswer, with_own: bool) -> str:
    def name(row: Row) -> str:
        return f"{row.name} (own {row.own.point})" if with_own and row.own else row.name

    first, *later = answer.standing_out
    text = f"{name(first)} stands out from {first.against}"
    if len(later) > MOST_NAMED:
        return f"{text}, and so do {short_list([row.name for row in later])} among the others"
    verb = "does" if len(later) == 1 else "do"
    return text + (
        f", and so {verb} {joined([*map(name, later)])} among the others" if later else ""
    )


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def where(study: Study, answer: TermAnswer, lone: bool) -> str:
    """Where a confirmed difference lies, and how large it is. A `lone` term needs no naming."""
    if not answer.differs:
        name = answer.term.covariate
        trend = f" They show {_trend(answer)}." * (answer.trend < ALPHA)
        return f"For {name} that holds over its terms together: no one can be singled out.{trend}"
    span, said = _range(study, answer), []
    if span:
        said.append(_sentence(span if lone else f"for {subject(answer)}, {span}"))
    if trend := _trend(answer):
        said.append(f"There is {trend}.")
    paired = {row.repeats for row in answer.rows}
    pair = next((r for k, r in enumerate(answer.rows) if r.confirmed and k in paired), None)
    if answer.standing_out:
        last = f"; even the last two, {pair.name} and {pair.against}, differ" if pair else ""
        opening = "By the tests" if span or lone else f"For {subject(answer)}"
        said.append(f"{opening}, {_standing_out(answer, not span)}{last}.")
        pair = answer.standing_out[0]
    elif pair is None and not trend:
        said.append("No one stratum stands out: the difference is spread over several.")
    if pair and pair.contrast and lone and not trend:
        said.append(
            _sentence(_contrast(study, pair, pair.contrast, not span or len(answer.rows) > 2))
        )
    return " ".join(said)


def also_differs(study: Study, answer: TermAnswer) -> str:
    """A further covariate that differs, in brief."""
    test = f"adjusted {p_text(answer.p)}"
    if not answer.differs:
        return f"For {answer.term.covariate} that holds over its terms together ({test})."
    whole = f"overall {answer.overall.text if answer.overall else answer.absent}"
    place = _standing_out(answer, True) if answer.standing_out else "spread over the strata"
    if len(pair := [(r.own, r) for r in answer.rows if r.own]) == 2 and not answer.standing_out:
        place = "own " + " and ".join(f"{own.point} in {row.name}" for own, row in pair)
    elif answer.trend < ALPHA and not answer.standing_out:
        place = "a trend along the strata"
    return f"For {subject(answer)}: {whole}; {place}; {test}."


def _contrast(study: Study, row: Row, contrast: Estimate, with_own: bool = True) -> str:
    # Beside the stratum's own effect, a contrast is not mistaken for it.
    own = f" (own estimate {row.own.point})" if row.own and with_own else ""
    size = f"{contrast.point} {'times' if study.family.multiplicative else 'away from'}"
    return (
        f"in {row.name} the {study.family.effect}{own} is {size} that in {row.against} "
        f"(its contrast; {contrast.span})"
    )


def left_open(study: Study, answer: TermAnswer, named: bool) -> str:
    """What the data allow: a lead that the test does not confirm, or else the tightest contrast."""
    known = [(r.contrast, r) for r in answer.rows if r.contrast and r.repeats is None]
    if not known:
        return ""
    about = f" for {subject(answer)}" * named
    contrast, row = max(known, key=lambda pair: pair[0].z)
    if contrast.z > 1:
        return (
            f"The nearest to a difference{about}: {_contrast(study, row, contrast)}. "
            "Among so many comparisons, chance alone can do that."
        )
    contrast, row = min(known, key=lambda pair: pair[0].margin)
    even = "Even where it is best measured" if len(known) > 1 else "As measured"
    return f"{even}{about}, {_contrast(study, row, contrast)}."
