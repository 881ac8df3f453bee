"""How the rows were used, in words: clusters, weights, late entry, competing events and gaps."""

from collections.abc import Sequence

import numpy as np

from engine.data.imputation.chain import BURN_IN, THINNING
from engine.data.study import Study
from engine.inference.complete_cases import CompleteCases
from engine.inference.intervals import Intervals
from engine.prose import counted, joined, short_list


def size_text(study: Study) -> str:
    return counted(study.n, "patient" if study.roles.frequency else "row")


def unit_text(study: Study) -> str:
    """What "events / n" counts, where a patient can have several rows of follow-up."""
    return "rows" if study.roles.start and study.cluster_column else "n"


def risk_method(study: Study) -> str:
    return "Kaplan–Meier" if study.response.competing is None else "Aalen–Johansen"


def usage_text(study: Study) -> str:
    """To follow the size of a study, in a line that says which data made a result."""
    lost, weights = int(study.counts["lost"].sum()), study.roles.weights
    return (
        f", and {lost:,} left out for a missing value" * bool(lost)
        + f" · weighted by {weights}" * bool(weights)
        + f" · {study.imputations} imputations" * bool(study.imputations)
    )


def design_sentences(study: Study) -> list[str]:
    """For a verdict."""
    cluster, roles = study.cluster_column, study.roles
    said = {
        f"Rows with the same {cluster} are taken together.": cluster,
        f"Estimates are weighted by {roles.weights}; the counts are not.": roles.weights,
        f"Patients count as at risk only after {roles.start}.": roles.start,
    }
    return [text for text, applies in said.items() if applies]


def _overall_changes(pooled: Intervals, alone: Intervals, j: int) -> str:
    (estimate, low, high), (other, other_low, other_high) = pooled.at(j), alone.at(j)
    clear, also = low * high > 0, other_low * other_high > 0
    if np.isnan(estimate + other_low):
        return ""
    if clear != also:
        return "is clear" if also else "is not clear"
    if low <= other <= high:
        return ""
    if estimate * other < 0:
        return "is reversed" * bool(clear)
    return "is stronger" if abs(other) > abs(estimate) else "is weaker"


def against_complete_cases(
    study: Study,
    found: CompleteCases | None,
    confirmed: Sequence[str],
    pooled: Intervals,
    quoted: Sequence[int],
    link: str = "for",
) -> tuple[list[str], list[str]]:
    """A verdict's sentence on the imputation: among its details, or else among its caveats."""
    if found is None:
        return [], []
    imputed = f"Gaps in {short_list([name for name in study.covariates if name in study.gaps])}"
    imputed += " are imputed."
    if found.overall is None:
        return [f"{imputed} Too few rows are complete ({found.n:,}) to check that against."], []
    changes = []
    if gained := [name for name in found.confirmed if name not in confirmed]:
        changes.append(f"confirm a difference {link} {short_list(gained)}")
    if lost := [name for name in confirmed if name not in found.confirmed]:
        changes.append(f"do not confirm the difference {link} {short_list(lost)}")
    moved = {study.terms[j].covariate: _overall_changes(pooled, found.overall, j) for j in quoted}
    changes += [f"give an overall effect of {n} that {how}" for n, how in moved.items() if how][:1]
    rows = f"The {counted(found.n, 'complete row')} alone"
    if not changes:
        return [f"{imputed} {rows} would give the same answer."], []
    return [], [f"{imputed} {rows} would give another answer: they {joined(changes)}. Report both."]


def rows_used(study: Study) -> str:
    """For a methods paragraph."""
    lost, kind = int(study.counts["lost"].sum()), "complete cases"
    if study.imputations or study.roles.start:
        kind = "patients" if study.roles.frequency else "rows"
    return f"{study.n:,} {kind}" + f" (excluding {lost:,} with a missing value)" * bool(lost)


def _imputation(study: Study, of_subgroups: bool) -> list[str]:
    once, family = study.response.once, study.family
    gaps = [f"{name} ({missing[once].sum():,})" for name, missing in study.gaps.items()]
    outcome = (
        "the event and its Nelson–Aalen hazard [@white]" if family.risk_sets else "the outcome"
    )
    outcome += ", the weights" * bool(study.roles.weights)
    others = ", the subgroup factors, their products with the focus" * of_subgroups
    sharing = ", with coefficients that varied by stratum around a common mean" * (
        len(study.strata) > 1
    )
    return [
        f"Missing values of {joined(gaps)} were imputed {study.imputations} times by chained "
        f"equations ({BURN_IN} cycles, then {THINNING} between imputations), assuming that they "
        f"were missing at random. The equations held {outcome}{others} and the other covariates"
        f"{sharing}; numbers were imputed by local residual draws, and categories by logistic "
        "models. Models were fitted to the stacked imputations, each weighted "
        f"1/{study.imputations}, and the variances of estimates and score tests were pooled by "
        "Rubin's rules [@rubin]. The analysis was repeated on complete cases."
    ]


def design_methods(study: Study, of_subgroups: bool = False) -> list[str]:
    roles, sets = study.roles, study.roles.matched_set
    competing = study.response.competing is not None
    said = {
        f"Each row of the table stood for {roles.frequency} patients.": roles.frequency,
        f"Rows entered the risk set after {roles.start}.": roles.start,
        "Hazard ratios are cause-specific: competing events were censored in the model, and "
        "allowed for in Aalen–Johansen estimates of risk [@aalen].": competing,
        f"The logarithm of {roles.exposure} was an offset.": roles.exposure,
        f"The likelihood was conditional on the matched sets of {sets}.": sets,
        "Risk ratios had a log link and the sandwich variance [@zou].": study.family.robust,
    }
    text = [sentence for sentence, applies in said.items() if applies]
    if roles.weights:
        text.append(
            f"Rows were weighted by {roles.weights} (effective sample size "
            f"{study.counts['effective'].sum():,.0f}), with sandwich variances that took the "
            "weights as known. Counts and characteristics are unweighted."
        )
    if study.cluster_column:
        text.append(
            f"Rows were clustered by {study.cluster_column} ({len(set(study.units)):,} clusters), "
            "and all variances were cluster-robust."
        )
    return text + (_imputation(study, of_subgroups) if study.imputations else [])
