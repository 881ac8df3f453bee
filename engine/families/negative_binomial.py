"""Negative binomial regression (NB2), for counts that vary more than Poisson's.

A count with mean μ has the variance μ + μ² / θ. That θ is the family's ancillary parameter:
`dispersion` estimates it when the study is prepared, and the loss takes it as known.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.columns.kinds import refuse_rows
from engine.families.ancillary import Ancillary, AncillaryEstimates
from engine.families.dispersion import estimate_theta
from engine.families.marginal import MarginalModel
from engine.families.poisson import CountFamily, CountSimulator, LogLinearFamily
from engine.families.response import Response
from engine.families.roles import Roles
from engine.families.scales import RatioScale
from engine.families.variance import OutcomeVariance
from engine.notes import Column, Joined, Listing, Note, Part, Phrase, Stratum
from engine.solver.losses.loss import Loss
from engine.solver.losses.negative_binomial import negative_binomial_loss

LARGEST_COUNT = 1e15  # beyond it, a float cannot hold every whole number
EXTREME_THETA = 0.05  # below it, the largest twentieth of the counts hold most of the events
MOST_LISTED = 8  # strata whose θ a note gives
SIMULATED_THETA = 2.0
WITHOUT_TERMS = (
    "The rows are few beside the terms, so the other estimates and the tests took a fixed θ from a "
    "model without the terms ({theta})."
)


def _number(theta: float) -> str:
    return f"{theta:.3g}" if theta < 1000 else f"{theta:,.0f}"


def _theta_text(theta: float) -> str:
    return f"θ = {_number(theta)}" if np.isfinite(theta) else "no excess, so Poisson's variance"


def _range_text(values: Floats) -> str:
    """Some strata's θ in a few words."""
    if values.min() == values.max():
        return _theta_text(values[0])
    highest = _number(values.max()) if np.isfinite(values.max()) else "infinity, which is Poisson's"
    return f"θ from {_number(values.min())} to {highest}"


class Theta(Ancillary):
    """The negative binomial's θ. The smaller it is, the more the counts vary."""

    name = "theta"
    in_subgroups = (
        "For its own estimate and its factor's test, each subgroup had its own θ. Small ones took "
        "a θ that was estimated from all of the factor's subgroups together."
    )

    def estimate(
        self, x: Floats, response: Response, stratum: Ints, strata: int
    ) -> AncillaryEstimates:
        return estimate_theta(x, response, stratum, strata)

    def notes(
        self, estimates: AncillaryEstimates, outcome: str, strata: Sequence[Hashable]
    ) -> list[Note]:
        theta, borrowed, overall = estimates
        column = Column(outcome)
        if np.isinf(theta).all() and np.isinf(overall):
            template = (
                "“{outcome}” varies no more than a Poisson count, so the negative binomial model "
                "falls back to Poisson's."
            )
            return [Note(Phrase(template, outcome=column))]

        template = (
            "The dispersion of “{outcome}” is θ = {theta} overall. The smaller θ is, the more the "
            "counts of similar patients differ."
        )
        if np.isinf(overall):
            template = (
                "Overall, “{outcome}” varies no more than a Poisson count, so its dispersion θ is "
                "infinite and the overall estimates are Poisson's."
            )
        sentences: list[Part | str] = [Phrase(template, outcome=column, theta=_number(overall))]
        if len(strata) > 1 or borrowed.any():
            sentences += self._by_stratum(estimates, [Stratum(label) for label in strata])
        notes = [Note(Joined(sentences, " "))]
        if overall < EXTREME_THETA:
            template = (
                "“{outcome}” is mostly 0, with a few large counts, so its rate ratios rest on "
                "those few. Consider analysing whether there was any event."
            )
            notes.append(Note(Phrase(template, outcome=column)))
        return notes

    def _by_stratum(self, estimates: AncillaryEstimates, names: list[Stratum]) -> list[Part | str]:
        """Sentences on the strata with their own θ, those without excess, and those that borrow."""
        theta, borrowed, _ = estimates
        sentences: list[Part | str] = []
        own = np.flatnonzero(~borrowed & np.isfinite(theta))
        if len(own) > MOST_LISTED:
            sentences.append(f"The strata have their own {_range_text(theta[own])}.")
        elif len(own):
            values = [
                Phrase("{value} in “{name}”", value=_number(theta[k]), name=names[k]) for k in own
            ]
            sentences.append(Phrase("By stratum, θ is {values}.", values=Joined(values)))
        if poisson := [names[k] for k in np.flatnonzero(~borrowed & np.isinf(theta))]:
            template = "There is no excess in {strata}, where the model falls back to Poisson's."
            sentences.append(Phrase(template, strata=Listing(poisson)))
        if borrowed.any():
            template = (
                "The data in {strata} are too few to tell the dispersion there, so it is borrowed "
                "from all strata together ({theta})."
            )
            small = Listing(names[k] for k in np.flatnonzero(borrowed))
            if borrowed.all():
                template = "No stratum has the data for its own θ, so all share one ({theta})."
            if len(theta) == 1:
                template = WITHOUT_TERMS
            sentences.append(Phrase(template, strata=small, theta=_theta_text(theta[borrowed][0])))
        return sentences

    def methods_sentences(self, estimates: AncillaryEstimates) -> list[str]:
        theta, borrowed, overall = estimates
        sentences = [
            "A count with mean μ had the variance μ + μ²/θ. For overall effects, one θ was "
            f"estimated by maximum likelihood ({_theta_text(overall)})."
        ]
        if len(theta) == 1:
            if borrowed.any():
                sentences.append(WITHOUT_TERMS.format(theta=_theta_text(theta[0])))
            return sentences
        if not borrowed.all():
            sentences.append(
                "For all other estimates and the tests, each stratum's θ was estimated from its "
                f"own unpenalised fit and then held fixed ({_range_text(theta[~borrowed])})."
            )
        if borrowed.any():
            subject = "Small strata"
            if borrowed.all():
                subject = "For all other estimates and the tests, the strata, being small,"
            sentences.append(
                f"{subject} took a fixed θ that was estimated from all strata together, allowing "
                f"for the coefficients fitted ({_theta_text(theta[borrowed][0])})."
            )
        return sentences


class OverdispersedSimulator(CountSimulator):
    """Draws counts whose θ is 1 / `noise`, or `SIMULATED_THETA` where no noise is given."""

    def draw(
        self, eta: Floats, noise: Floats, stratum: Ints, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        return super().draw(eta, np.where(noise > 0, noise, 1 / SIMULATED_THETA), stratum, rng)


def _theta_of(response: Response) -> Floats:
    assert response.ancillary is not None, "θ is estimated by `Study.with_ancillary`."
    return response.ancillary


class NegativeBinomial(CountFamily, LogLinearFamily):
    """Effects are rate ratios, and a prediction is the expected count over the row's exposure."""

    name = "negative_binomial"
    title = "A count (negative binomial)"
    model = "negative binomial regression"
    effect = "rate ratio"
    quantity = "rates of {}"
    scale = RatioScale()
    variance = OutcomeVariance()
    ancillary = Theta()
    marginal_model = MarginalModel
    simulator = OverdispersedSimulator()

    def code(self, frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Response:
        response = super().code(frame, roles, notes)
        refuse_rows(
            frame[roles.outcome],
            "outcome",
            response.y > LARGEST_COUNT,
            "a count of at most 10¹⁵",
            "Correct those rows, or choose the linear family.",
        )
        return response

    def loss(self, x: Floats, response: Response, stratum: Ints, strata: int) -> Loss:
        theta = _theta_of(response)
        return negative_binomial_loss(
            x, response.y, response.time, theta, stratum, strata, response.mass
        )

    def residuals(self, eta: Floats, response: Response) -> Floats:
        mean = self.predict(eta, response)
        return ((response.y - mean) / (1 + mean / _theta_of(response)))[:, None]
