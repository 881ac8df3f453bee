"""What is shown of one term: its overall effect, and each stratum's own effect, contrast and test.

The verdict, the figures and the tables all copy their numbers from here, so they cannot disagree.
This is also where an estimate is withheld.
"""

import math
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools
from engine.data.sampled_strata import FEWEST_IN_A_SAMPLE, can_be_a_sample
from engine.data.study import Study
from engine.data.terms import Term
from engine.document.labels import needs_column_name
from engine.document.numbers import WITHHELD, Estimate, p_text
from engine.document.shown_study import ShownStudy
from engine.document.suppression import FEWEST_BEHIND_SHRINKAGE, TOTAL, splits
from engine.inference.intervals import Intervals
from engine.inference.predictions import FEWEST_TO_PREDICT
from engine.inference.trend import slopes_along_strata
from engine.prose import joined
from engine.questions.common.absolute_rows import AbsoluteRow
from engine.questions.common.design_text import counts_heading
from engine.questions.common.effects import PrintedRisks, estimate_of, point_of, risks_of
from engine.questions.common.verdict_text import OverallEffect
from engine.questions.strata.evidence import Evidence

BARE_BAND = r"[<>≤≥]?[\d.]+(\+|( to |[-–])[<≤]?[\d.]+)?"
THE_REST = "the rest"
MOST_FIRTH = 0.25  # of the own estimates; with more, their mean is marked as rough
MOST_NAMED = 2  # strata, in saying what a contrast is against


@dataclass(frozen=True)
class StratumAnswer:
    """One term in one stratum. An estimate is None where there is none, or it is withheld."""

    label: str
    name: str  # as it stands in a sentence
    counts: str
    own: Estimate | None  # from this stratum's rows alone
    absent: str  # why there is no own estimate
    shrunk: Estimate | None  # it has an interval only in a sample of strata
    contrast: Estimate | None
    against: str  # the strata that the contrast is with
    repeats: int | None  # the stratum that has this same comparison, seen from the other side
    p: float  # adjusted, or NaN if it was not tested
    confirmed: bool
    risks: PrintedRisks | None
    risks_withheld: bool
    arms: AbsoluteRow | None = None  # on an absolute scale

    @property
    def absolute_row(self) -> AbsoluteRow:
        """Its `arms`. Only an answer on an absolute scale may be asked."""
        assert self.arms is not None
        return self.arms

    @property
    def test(self) -> str:
        """The test of this stratum in print, or "" if there is none."""
        if math.isnan(self.p):
            return ""
        return _test_text(self.p, self.confirmed)


@dataclass(frozen=True)
class SampleAnswer:
    """One term in strata that can be a sample. An estimate is None where it is withheld."""

    strata: int  # those with an own estimate, on which all of this rests
    mean: Estimate | None  # of the true effects, by the random-effects model
    i2: float  # from 0 to 1, or NaN if it is withheld
    new_stratum: Estimate | None  # the range for a further one's effect, if it `can_predict`

    @property
    def can_predict(self) -> bool:
        """Whether the strata are enough to say anything of another."""
        return self.strata >= FEWEST_TO_PREDICT

    @property
    def firm_mean(self) -> Estimate | None:
        """The mean, if it rests on enough strata and outcomes to stand in a lead."""
        if self.can_predict and self.mean and not self.mean.remarks:
            return self.mean
        return None


@dataclass(frozen=True)
class TermAnswer:
    """One term, overall and in each stratum."""

    place: int  # in the study's terms
    term: Term
    counted: str  # what the counts are
    counts: str  # over all strata
    overall: Estimate | None
    absent: str  # why there is no overall estimate
    risks: PrintedRisks | None
    strata: tuple[StratumAnswer, ...]
    p: float  # adjusted, of the covariate as a whole
    test: str  # that test in print, or why there is none
    is_tested_with_others: bool  # the test covers other terms of its covariate too
    differs: bool  # this term does, and not merely another term of its covariate
    tau: float  # the SD of the strata's true effects, as a coefficient per display unit
    sample: SampleAnswer | None  # None unless the strata can be a sample
    trend: float  # the adjusted p of a trend, or NaN if the strata have no order
    slope: float  # of the own estimates along the strata, in standard errors
    changes_direction: bool  # own estimates, withheld or not, lie clearly on both sides of none
    withholds: bool  # a count, an estimate or a label of this term is withheld
    arms: AbsoluteRow | None = None  # over all strata, on an absolute scale

    @property
    def absolute_row(self) -> AbsoluteRow:
        """Its `arms`. Only an answer on an absolute scale may be asked."""
        assert self.arms is not None
        return self.arms

    @property
    def overall_effect(self) -> OverallEffect:
        """The part that the first sentence of a verdict is made from."""
        return OverallEffect(self.term, self.overall, self.absent, self.risks)

    @property
    def own_estimates(self) -> list[tuple[Estimate, StratumAnswer]]:
        """The strata that have an own estimate, each after that estimate."""
        return [(stratum.own, stratum) for stratum in self.strata if stratum.own]

    @property
    def has_spread(self) -> bool:
        """Whether τ and the shrunk estimates are worth drawing, which takes three estimates."""
        shrunk = [stratum for stratum in self.strata if stratum.shrunk]
        return not math.isnan(self.tau) and len(shrunk) > 2

    @property
    def is_partial(self) -> bool:
        """Whether an own estimate is withheld, so that what is said of the others may not hold."""
        return any(stratum.absent == WITHHELD for stratum in self.strata)

    @property
    def standing_out(self) -> list[StratumAnswer]:
        """The strata that are confirmed as unlike the others, in the order of their tests.

        Two strata that only differ from each other do not stand out: see `differing_pair`.
        """
        paired = {stratum.repeats for stratum in self.strata}
        confirmed = [
            stratum
            for k, stratum in enumerate(self.strata)
            if stratum.confirmed and stratum.repeats is None and k not in paired
        ]
        return sorted(confirmed, key=lambda stratum: (stratum.against != THE_REST, stratum.p))

    @property
    def differing_pair(self) -> StratumAnswer | None:
        """If the last two strata are confirmed to differ, the one that has their contrast."""
        paired = {stratum.repeats for stratum in self.strata}
        for k, stratum in enumerate(self.strata):
            if stratum.confirmed and k in paired:
                return stratum
        return None


def stratum_names(study: Study, link: str = " ") -> list[str]:
    """The strata as a sentence names them. A bare "2" or "yes" follows its column and `link`."""
    names = []
    for label in map(str, study.strata):
        if needs_column_name(label):
            label = f"{study.stratum_name}{link}{label}"
        names.append(label)
    return names


def _names_in_sentences(study: Study) -> list[str]:
    """As `stratum_names`. A band without a unit, such as "≥45", follows its column too."""
    return [
        f"{study.stratum_name} {name}" if re.fullmatch(BARE_BAND, name) else name
        for name in stratum_names(study)
    ]


def term_answer(evidence: Evidence, j: int) -> TermAnswer:
    """Everything that is shown of term j."""
    study = ShownStudy.of(evidence.study)
    term = study.terms[j]
    pooled = evidence.pooled
    counts = _counts(study, term)
    names = _names_in_sentences(study)
    own = evidence.own.effects.at(j)
    hidden = int((study.withheld_cells[j] & np.isfinite(own.estimate)).sum())
    sample = _sample_answer(evidence, study, j, hidden)
    shrunk = _shrunk(evidence, j, hidden, is_sample=sample is not None)
    strata = [
        _stratum_answer(evidence, study, j, k, names, counts, shrunk[k]) for k in range(len(names))
    ]
    withholds = study.withheld[j].any() or counts.are_hidden.any() or study.has_secret_label([term])

    tests = evidence.covariates
    p = float(tests["p_adjusted"][term.covariate])
    covariate_differs = bool(tests["confirmed"][term.covariate])
    has_siblings = len(study.terms_of(term.covariate)) > 1
    answer = TermAnswer(
        place=j,
        term=term,
        counted=counts.heading,
        counts=counts.texts[-1],
        overall=estimate_of(
            study, term, pooled.effects, j, firth=pooled.corrected[j], widened=pooled.widened[j]
        ),
        absent=_why_no_overall(evidence, j),
        risks=None if counts.are_hidden[-1] else risks_of(pooled.risks, j),
        strata=tuple(strata),
        p=p,
        test=_covariate_test_text(evidence, term.covariate, p, covariate_differs),
        is_tested_with_others=has_siblings and not math.isnan(p),
        differs=bool(evidence.confirmed[j].any()) or (covariate_differs and not has_siblings),
        tau=math.nan if _hides_shrinkage(hidden) else float(evidence.shrinkage.tau[j] * term.unit),
        sample=sample,
        # The trend's own p does not allow for the other tests, so it may not be the smaller.
        trend=float(np.maximum(tests["p_trend"][term.covariate], p)),
        slope=float(slopes_along_strata(own)),
        changes_direction=bool((own.low > 0).any() and (own.high < 0).any()),
        withholds=bool(withholds),
    )
    if study.withheld_terms[j]:
        return replace(answer, overall=None, absent=WITHHELD, risks=None, tau=math.nan, sample=None)
    return answer


def _hides_shrinkage(hidden: int) -> bool:
    """Whether the mean, τ and the shrunk estimates could settle so many withheld estimates."""
    return 0 < hidden < FEWEST_BEHIND_SHRINKAGE


def _sample_answer(evidence: Evidence, study: Study, j: int, hidden: int) -> SampleAnswer | None:
    """I² and the range each tell more of any `hidden` estimates, so they go with the first."""
    is_estimated = np.isfinite(evidence.shrunk[j])
    count = int(is_estimated.sum())
    if not can_be_a_sample(study) or count < FEWEST_IN_A_SAMPLE:
        return None
    if _hides_shrinkage(hidden):
        return SampleAnswer(count, None, math.nan, None)
    term = study.terms[j]
    shrinkage = evidence.shrinkage
    means = Intervals.around(shrinkage.mean, shrinkage.mean_margin)
    is_rough = evidence.own.corrected[is_estimated].mean() > MOST_FIRTH
    mean = estimate_of(study, term, means, j, firth=is_rough)
    if hidden:
        return SampleAnswer(count, mean, math.nan, None)
    new_stratum = estimate_of(study, term, evidence.predictions.new_stratum, j)
    return SampleAnswer(count, mean, float(shrinkage.i2[j]), new_stratum)


def _shrunk(evidence: Evidence, j: int, hidden: int, is_sample: bool) -> list[Estimate | None]:
    """By stratum. Together their intervals could settle any number of `hidden` estimates."""
    study = evidence.study
    term = study.terms[j]
    strata = range(len(study.strata))
    if _hides_shrinkage(hidden):
        return [None for _ in strata]
    if hidden or not is_sample:
        return [point_of(study, term, coef) for coef in evidence.shrunk[j]]
    return [estimate_of(study, term, evidence.predictions.shrunk, (j, k)) for k in strata]


class TermCounts(NamedTuple):
    """The rows and events behind a term: in each stratum, and last in all of them."""

    heading: str
    texts: list[str]
    are_hidden: Bools  # a count is withheld, so a risk would give it away


def _counts(study: ShownStudy, term: Term) -> TermCounts:
    """Count only the rows that the term compares: two arms, and two levels of the outcome.

    A row whose value was imputed is in neither arm.
    """
    tally, arms, outcome = study.counts_behind(term)
    heading = counts_heading(study, with_events=outcome is not None)
    if outcome is not None and (len(study.covariates) > 1 or study.weighted_by):
        heading = f"crude {heading}"  # the estimates beside them are not
    if term.is_comparison:
        if term.covariate in study.gaps:
            heading += " (recorded)"
        heading += f": {term.contrast}"

    blank = np.append(study.small_strata, False) | (term.covariate in study.personal)
    texts = []
    are_hidden = []
    for k in [*range(len(study.strata)), TOTAL]:
        by_arm = [tally.text(k, arm, outcome) for arm in arms]
        if blank[k]:
            texts.append("")
        elif set(by_arm) == {WITHHELD}:
            texts.append(f"counts {WITHHELD}")
        else:
            texts.append(" vs ".join(by_arm))
        are_hidden.append(not all(tally.is_exact(k, arm, outcome) for arm in arms))
    return TermCounts(heading, texts, np.array(are_hidden))


def _stratum_answer(
    evidence: Evidence,
    study: ShownStudy,
    j: int,
    k: int,
    names: list[str],
    counts: TermCounts,
    shrunk: Estimate | None,
) -> StratumAnswer:
    term = study.terms[j]
    own = evidence.own
    contrasts = evidence.contrasts

    tested = np.isfinite(evidence.p_adjusted[j])
    against = ""
    repeats = None
    rest = np.zeros_like(tested)
    if tested[k]:
        rest = contrasts.rest(j, k) & tested
        left_out = tested & ~rest
        left_out[k] = False
        against = _against(names, rest, left_out)
        if rest.sum() == 1 and rest.argmax() > k:
            repeats = int(rest.argmax())
    answer = StratumAnswer(
        label=str(study.strata[k]),
        name=names[k],
        counts=counts.texts[k],
        own=estimate_of(
            study, term, own.effects, (j, k), firth=own.corrected[k], widened=own.widened[j, k]
        ),
        absent=_why_no_own(evidence, j, k),
        shrunk=shrunk,
        contrast=estimate_of(
            study,
            term,
            contrasts.effects,
            (j, k),
            widened=contrasts.widened[j, k],
            approximate=contrasts.approximate[j, k],
        ),
        against=against,
        repeats=repeats,
        p=float(evidence.p_adjusted[j, k]),
        confirmed=bool(evidence.confirmed[j, k]),
        risks=None if counts.are_hidden[k] else risks_of(own.risks, (j, k)),
        risks_withheld=bool(counts.are_hidden[k] and own.risks),
    )
    if study.withheld_cells[j, k]:
        return _withheld(answer, has_risks=bool(own.risks))
    if splits(rest, study.withheld_cells[j] & evidence.informative[j]):
        return _without_contrast(answer)
    return answer


def _withheld(answer: StratumAnswer, has_risks: bool) -> StratumAnswer:
    """Without its estimates."""
    answer = replace(
        answer, own=None, absent=WITHHELD, shrunk=None, risks=None, risks_withheld=has_risks
    )
    return _without_contrast(answer)


def _without_contrast(answer: StratumAnswer) -> StratumAnswer:
    """Without its contrast and its test. A confirmed test stays, since the verdict rests on it."""
    answer = replace(answer, contrast=None)
    if answer.confirmed:
        return answer
    return replace(answer, p=math.nan, repeats=None, against="")


def _against(names: list[str], rest: Bools, left_out: Bools) -> str:
    """The shortest way to name the strata of a contrast: those in it, or those left out of it."""
    compared = [names[k] for k in np.flatnonzero(rest)]
    excluded = [names[k] for k in np.flatnonzero(left_out)]
    if len(compared) == 1:
        return compared[0]
    if not excluded:
        return THE_REST
    if len(compared) <= min(len(excluded), MOST_NAMED):
        return joined(compared)
    if len(excluded) <= MOST_NAMED:
        return f"all but {joined(excluded)}"
    return "the remaining strata"


def _test_text(p: float, confirmed: bool) -> str:
    return f"differs, {p_text(p)}" if confirmed else p_text(p)


def _covariate_test_text(evidence: Evidence, covariate: str, p: float, confirmed: bool) -> str:
    if covariate in evidence.asked:
        return "cannot be tested" if math.isnan(p) else _test_text(p, confirmed)
    if covariate in evidence.study.adjusters:
        return "adjuster, not tested"
    return "held common"


def _why_no_overall(evidence: Evidence, j: int) -> str:
    if evidence.pooled.effects.lacks_interval[j]:
        return "too few clusters"
    return "not estimable" if evidence.informative[j].any() else "no information"


def _why_no_own(evidence: Evidence, j: int, k: int) -> str:
    if evidence.own.few_clusters[j, k]:
        return "too few clusters"
    return "not estimable alone" if evidence.informative[j, k] else "no information"
