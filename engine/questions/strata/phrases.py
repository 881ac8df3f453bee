"""The sentences about one term: where it differs, by how much, and what the data leave open.

Each may quote only what is in the term's `TermAnswer`, so that every number in the verdict stands
in the figure below it.
"""

from collections.abc import Sequence

from engine.data.study import Study
from engine.document.numbers import Estimate, p_text
from engine.document.shown_study import ShownStudy
from engine.inference.multiplicity import ALPHA
from engine.prose import capitalised, joined, short_list
from engine.questions.strata.lead import general_course
from engine.questions.strata.term_answer import StratumAnswer, TermAnswer

FEW_STRATA = 8  # among more, the extremes are mostly chance
MOST_NAMED = 3  # further strata that stand out, each with its estimate


def subject(answer: TermAnswer) -> str:
    """A term as a sentence names it, as in "sex (female vs male)"."""
    term = answer.term
    if term.outcome is None:
        return f"{term.covariate} ({term.contrast})"
    return f"{term.covariate} ({term.contrast}, on {term.outcome})"


def clearest(study: Study, answers: Sequence[TermAnswer], lead: TermAnswer) -> str:
    """The overall effects that stand clear of no effect, for a study without a focus."""
    outcome = study.roles.outcome
    if not answers and ShownStudy.of(study).withheld_terms.any():
        return f"Overall, no effect that is not withheld shows a clear link with {outcome}."
    if not answers and not lead.overall:
        return f"The overall effects on {outcome} cannot be estimated."
    if not answers:
        link = "straight-line link" if study.curves else "link"
        return f"Overall, no covariate shows a clear {link} with {outcome}."
    effects = [f"{subject(answer)} {answer.overall.text}" for answer in answers if answer.overall]
    if len(effects) > 1:
        links = f"links with {outcome} are these {study.family.effect}s"
    else:
        links = f"link with {outcome} is this {study.family.effect}"
    return f"Overall, the clearest {links}: {'; '.join(effects)}."


def where(study: Study, answer: TermAnswer, lone: bool) -> str:
    """Where a confirmed difference lies, and how large it is. A `lone` term needs no naming."""
    trend = _trend(answer)
    if not answer.differs:
        name = answer.term.covariate
        text = f"For {name} that holds over its terms together: no one can be singled out."
        if not trend:
            return text
        return " ".join([text, f"They show {trend}.", *_course(answer)])

    sentences = []
    span = _span(study, answer)
    if span and lone:
        sentences.append(f"{capitalised(span)}.")
    elif span:
        sentences.append(f"For {subject(answer)}, {span}.")
    if trend:
        sentences += [f"There is {trend}.", *_course(answer)]

    pair = answer.differing_pair
    if answer.standing_out:
        opening = "By the tests" if span or lone else f"For {subject(answer)}"
        finding = _standing_out(answer, with_own=not span)
        if pair:
            finding += f"; even the last two, {pair.name} and {pair.against}, differ"
        sentences.append(f"{opening}, {finding}.")
    elif pair is None and not trend:
        sentences.append("No one stratum stands out: the difference is spread over several.")

    clearest_stratum = answer.standing_out[0] if answer.standing_out else pair
    if clearest_stratum and clearest_stratum.contrast and lone and not trend:
        # The span of two strata has given both own estimates already.
        with_own = not span or len(answer.strata) > 2
        size = _contrast(study, clearest_stratum, clearest_stratum.contrast, with_own)
        sentences.append(f"{capitalised(size)}.")
    return " ".join(sentences)


def in_absolute_terms(answer: TermAnswer) -> str:
    """A warning, only where risk differences rank the strata otherwise than the ratios do."""
    known = [
        (own, stratum.risks, stratum) for own, stratum in answer.own_estimates if stratum.risks
    ]
    if any(stratum.risks_withheld for stratum in answer.strata):
        return ""
    if not answer.term.is_comparison or not 1 < len(known) <= FEW_STRATA:
        return ""
    _, risks_in_strongest, strongest = max(known, key=lambda entry: abs(entry[0].coef))
    own_in_widest, risks_in_widest, widest = max(known, key=lambda entry: abs(entry[1].change))
    if strongest is widest or not own_in_widest.is_clear:
        return ""
    return (
        f"Yet the gap in risk is widest in {widest.name}: the risk difference there is "
        f"{risks_in_widest.point} per 100, against {risks_in_strongest.point} per 100 in "
        f"{strongest.name}."
    )


def in_a_typical_stratum(study: Study, answer: TermAnswer, named: bool) -> str:
    """The mean of an effect that varies and its range in a new stratum, or "" without a mean."""
    sample = answer.sample
    if sample is None or sample.mean is None:
        return ""
    about = f" for {subject(answer)}" if named else ""
    text = (
        "The overall effect assumes that the strata are alike. Allowing them to differ, the mean "
        f"{study.family.effect}{about} is {sample.mean.text}."
    )
    if sample.new_stratum:
        return f"{text} In a new stratum it could be anything from {sample.new_stratum.span}."
    if not sample.can_predict:
        return f"{text} The strata are too few to predict it in a new one."
    return text


def also_differs(answer: TermAnswer) -> str:
    """A further covariate that differs, in brief."""
    test = f"adjusted {p_text(answer.p)}"
    if not answer.differs:
        return f"For {answer.term.covariate} that holds over its terms together ({test})."
    if answer.standing_out:
        place = _standing_out(answer, with_own=True)
    elif len(answer.own_estimates) == 2 and not answer.is_partial:
        both = (f"{own.point} in {stratum.name}" for own, stratum in answer.own_estimates)
        place = f"own {' and '.join(both)}"
    elif answer.trend < ALPHA:
        place = "a trend along the strata"
    else:
        place = "spread over the strata"
    return f"For {subject(answer)}: overall {answer.overall_effect.text}; {place}; {test}."


def left_open(study: Study, answer: TermAnswer, named: bool) -> str:
    """What the data allow: a lead that the test does not confirm, or else the tightest contrast."""
    contrasts = [
        (stratum.contrast, stratum)
        for stratum in answer.strata
        if stratum.contrast and stratum.repeats is None
    ]
    if not contrasts:
        return ""
    about = f" for {subject(answer)}" if named else ""
    if answer.is_partial:
        about += " (of those not withheld)"
    contrast, stratum = max(contrasts, key=lambda pair: pair[0].clarity)
    if contrast.is_clear:
        return (
            f"The nearest to a difference{about}: {_contrast(study, stratum, contrast)}. "
            "Among so many comparisons, chance alone can do that."
        )
    contrast, stratum = min(contrasts, key=lambda pair: pair[0].margin)
    opening = "Even where it is best measured" if len(contrasts) > 1 else "As measured"
    return f"{opening}{about}, {_contrast(study, stratum, contrast)}."


def _span(study: Study, answer: TermAnswer) -> str:
    """From the lowest effect to the highest, or "" if there is no such range.

    Among more than two strata the shrunk estimates are quoted, since the most extreme own
    estimates are those of the noisiest strata.
    """
    estimates = answer.own_estimates
    if len(estimates) > 2:
        estimates = [(stratum.shrunk, stratum) for stratum in answer.strata if stratum.shrunk]
    if len(estimates) < 2:
        return ""
    lowest, lowest_stratum = min(estimates, key=lambda pair: pair[0].coef)
    highest, highest_stratum = max(estimates, key=lambda pair: pair[0].coef)
    if lowest.point == highest.point:
        return ""

    measure = study.family.effect
    low = f"{lowest.point} in {lowest_stratum.name}"
    high = f"{highest.point} in {highest_stratum.name}"
    if len(estimates) > 2:
        span = f"shrunk to allow for chance, the {measure} runs from {low} to {high}"
    else:
        span = f"the strata's own {measure} is {low} and {high}"
    if answer.is_partial:
        return f"leaving out the strata that are withheld, {span}"
    if answer.changes_direction:
        return f"{span}, so it changes direction"
    if all(end.own and end.own.is_clear for end in (lowest_stratum, highest_stratum)):
        strongest = highest_stratum if abs(highest.coef) > abs(lowest.coef) else lowest_stratum
        return f"{span}, the strongest being in {strongest.name}"
    return span


def _trend(answer: TermAnswer) -> str:
    if answer.trend < ALPHA:
        return f"a trend along the strata (adjusted {p_text(answer.trend)})"
    return ""


def _course(answer: TermAnswer) -> list[str]:
    """A sentence on which way a confirmed trend runs, and for which term."""
    course = general_course(answer)
    return [f"On the whole, the effect of {subject(answer)} {course}."] if course else []


def _standing_out(answer: TermAnswer, with_own: bool) -> str:
    def named(stratum: StratumAnswer) -> str:
        if with_own and stratum.own:
            return f"{stratum.name} (own {stratum.own.point})"
        return stratum.name

    first, *later = answer.standing_out
    text = f"the effect in {named(first)} stands out from that in {first.against}"
    if not later:
        return text
    if len(later) > MOST_NAMED:
        others = short_list([stratum.name for stratum in later])
    else:
        others = joined([named(stratum) for stratum in later])
    return f"{text}, and among the others so does that in {others}"


def _contrast(
    study: Study, stratum: StratumAnswer, contrast: Estimate, with_own: bool = True
) -> str:
    effect = study.family.effect
    if stratum.own and with_own:  # beside the own effect, a contrast is not mistaken for it
        effect += f" (own estimate {stratum.own.point})"
    relation = "times" if study.family.scale.is_ratio else "away from"
    return (
        f"in {stratum.name} the {effect} is {contrast.point} {relation} that in {stratum.against} "
        f"(its contrast; {contrast.span})"
    )
