"""What each number of a subgroup forest allows for, in words.

Three kinds of number stand side by side, and each rests on another model.

    counts and means              nothing
    overall and own estimates     the adjusters and the weights, as do the risks at a time
    shrunk estimates              those, and all the factors

So they can seem to contradict each other. Every medium takes its labels and its explanation from
here. Without adjusters or weights the first two agree, and need no label.
"""

from engine.prose import short_list
from engine.questions.common.verdict_text import measure_text
from engine.questions.subgroups.panels import Panel, factor_name


def estimates_label(panel: Panel) -> str:
    """The measure with what it allows for, as in "adjusted hazard ratio"."""
    return measure_text(panel.study, panel.measure)


def counts_label(panel: Panel) -> str:
    """What the counts are, as in "crude events / n". A mere size cannot be taken for a risk."""
    if estimates_basis(panel) and _counts_events(panel):
        return f"crude {panel.counted}"
    return panel.counted


def risks_label(panel: Panel, plural: bool = False) -> str:
    """What the values of the arms' curves are, as in "crude risk"."""
    name = panel.curve.plural if plural else panel.curve.name
    return f"{risks_basis(panel)} {name}".lstrip()


def risks_basis(panel: Panel) -> str:
    """As in "crude, weighted", or "" if the estimates allow for no more than the curves do."""
    qualifiers = []
    if panel.risks_are_standardised:
        qualifiers.append("adjusted")
    elif panel.study.adjusters or panel.study.stratified_by:
        qualifiers.append("crude")
    if panel.study.weighted_by:
        qualifiers.append("weighted")
    return ", ".join(qualifiers)


def summaries_label(panel: Panel) -> str:
    """What the arms' summaries are, as in "crude mean (SD)"."""
    assert panel.arm_summary
    name = panel.arm_summary.name
    return f"crude {name}" if estimates_basis(panel) else name


def contrast_label(panel: Panel) -> str:
    """What an interaction estimate is, as in "ratio of odds ratios"."""
    if panel.of_ratios:
        return f"ratio of {panel.measure}s"
    if panel.measure.startswith("difference"):
        return "gap between the differences"
    return f"difference in {panel.measure}s"


def estimates_basis(panel: Panel) -> str:
    """As in "adjusted for age and weighted by w", or "" if the estimates are crude too."""
    study = panel.study
    parts = []
    if study.adjusters:
        parts.append(f"adjusted for {short_list(study.adjusters)}")
    if study.stratified_by:
        parts.append(f"stratified by {short_list(study.stratified_by)}")
    if study.weighted_by:
        parts.append(f"weighted by {study.weighted_by}")
    return " and ".join(parts)


def crude_sentences(panel: Panel, with_risks: bool = True) -> list[str]:
    """Why the arms' counts and risks need not agree with the estimates, if there is a reason."""
    study = panel.study
    sentences = []
    if basis := estimates_basis(panel):
        sentences += [f"The estimates are {basis}.", _what_is_crude(panel, with_risks)]
    if study.roles.exposure:
        sentences.append(f"The estimates allow for {study.roles.exposure}, and the counts do not.")
    return sentences


def _what_is_crude(panel: Panel, with_risks: bool) -> str:
    study = panel.study
    so = "so they need not agree with the estimates"
    if panel.arm_summary:
        return f"The counts and {panel.arm_summary.plural} are crude, {so}."
    if not _counts_events(panel):
        return "The counts are not."
    if not (panel.at and with_risks):
        return f"The counts are crude, {so}."
    risks = panel.curve.plural
    if panel.risks_are_standardised:
        return f"So are the {risks}, but the counts are crude."
    if not study.weighted_by:
        return f"The counts and {risks} are crude, {so}."
    if study.adjusters or study.stratified_by:
        return f"The counts are crude, and the {risks} are weighted but not adjusted, {so}."
    return f"So are the {risks}, but the counts are crude."


def _counts_events(panel: Panel) -> bool:
    return panel.study.family.events(panel.study.response) is not None


def all_factors(panel: Panel) -> str:
    """What the shrunk estimates allow for, beyond what the own ones do."""
    return "all factors" if len(panel.factors) > 1 else "the factor"


def shrunk_sentence(panel: Panel) -> str:
    """Which overall effect the shrunk estimates are to be compared with."""
    return (
        f"Shrunk estimates also allow for {all_factors(panel)}, so compare them with the shrunk "
        "overall effect."
    )


def gap_sentences(panel: Panel) -> list[str]:
    """Why the shrunk estimates lie to one side of the own ones, if they visibly do."""
    own = panel.overall.own
    shrunk = panel.overall.shrunk
    if not (own and shrunk and panel.shrunk_stand_apart):
        return []
    measure = panel.measure + panel.unit
    if panel.is_one_of_several:
        measure += f" for {panel.term.covariate} ({panel.term.contrast})"
    factors = short_list([factor_name(panel.study, factor.name) for factor in panel.factors])
    return [
        f"Allowing for {factors} moves the overall {measure} from {own.point} to {shrunk.point}. "
        f"That is why the shrunk estimates centre on {shrunk.point}."
    ]
