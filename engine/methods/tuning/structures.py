"""The distinct structures on a grid, and two ways to rule most of them out without a refit.

One is a bound. A model that contains several others fits at least as well as each, so one refit can
show that they all lose (`surviving`). The other is an approximation. One quadratic expansion of the
loss estimates any refit, without another pass over the data (`LossExpansion`).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.methods.design import Design
from engine.methods.tuning.paths import GridArea, GridPoint, PartialPath
from engine.solver.losses.evaluate import derivatives
from engine.solver.structure import structured_step

# The quadratic model's error, as a share of the squared distance from where it was built.
DOUBT = 0.25
DOUBT_IF_EXACT = 1e-9  # a quadratic loss leaves only rounding
WORTH_A_BOUND = 4  # candidates; for fewer, a bound costs about what it could save


class Candidate(NamedTuple):
    """One structure that BIC could choose."""

    df: int
    key: int  # its fingerprint
    point: GridPoint  # of those with this structure, the least shrunk


class Structures:
    """The structure at each solved point of a grid, as a key and its degrees of freedom."""

    def __init__(self, solved: PartialPath) -> None:
        self.solved = solved
        self.keys: Ints = np.zeros(solved.loss.shape, np.int64)
        self.dfs: Ints = np.zeros(solved.loss.shape, np.int64)

    def update(self, area: GridArea) -> None:
        """Read the structures of an area that has just been solved."""
        solutions = self.solved.solutions[area]
        self.keys[area], self.dfs[area] = self.solved.design.fingerprints(solutions)

    def advance(self, b: int, stop: int, signal: Ints) -> None:
        """Solve block b up to column `stop`, and read its structures."""
        self.update(self.solved.advance(b, stop, signal))

    def candidates(self) -> list[Candidate]:
        """The structures so far, smallest first. One with df above half the rows is left out."""
        loss = self.solved.loss
        usable = np.flatnonzero(np.isfinite(loss) & (self.dfs <= self.solved.design.n / 2))
        by_loss = usable[np.argsort(loss.flat[usable], kind="stable")]
        _, first_of_each = np.unique(self.keys.flat[by_loss], return_index=True)
        candidates = [
            Candidate(int(self.dfs.flat[i]), int(self.keys.flat[i]), divmod(i, loss.shape[1]))
            for i in by_loss[np.sort(first_of_each)].tolist()
        ]
        return sorted(candidates, key=lambda candidate: candidate.df)

    def containing(self, group: list[Candidate]) -> Floats:
        """Coefficients (K, q) whose structure contains that of every candidate in a group.

        They are a blend of the candidates' solutions. Its shares are square roots, so that they do
        not cancel, and it has just the zeros and ties that all of the solutions have.
        """
        shares = np.sqrt(np.arange(2.5, len(group) + 2))
        blend = np.zeros(self.solved.design.loss.shape)
        for share, candidate in zip(shares / shares.sum(), group, strict=True):
            blend += share * self.solved.solutions[candidate.point]
        return blend


def surviving(
    group: list[Candidate],
    bound: Callable[[list[Candidate]], float],
    hopeless: Callable[[Candidate, float], bool],
    least_loss: float = 0.0,
) -> Iterator[Candidate]:
    """Yield the candidates that branch and bound cannot rule out.

    Args:
        group: Candidates, smallest first. If the first cannot win, none can.
        bound: Gives a loss that no refit in a group can go below.
        hopeless: Says whether a candidate would lose even with a given loss.
        least_loss: A bound that is already known.
    """
    if len(group) >= WORTH_A_BOUND and not hopeless(group[0], least_loss):
        least_loss = max(least_loss, bound(group))
    if not group or hopeless(group[0], least_loss):
        return
    if len(group) == 1:
        yield group[0]
        return
    middle = len(group) // 2
    yield from surviving(group[:middle], bound, hopeless, least_loss)
    yield from surviving(group[middle:], bound, hopeless, least_loss)


class ApproximateRefit(NamedTuple):
    """A refit as a `LossExpansion` estimates it."""

    coef: Floats
    loss: float
    least_loss: float  # that the true refit could plausibly have


class LossExpansion:
    """The second-order expansion of the loss around an anchor a, whose Hessian is H.

    It is held as value + gradient · b + b' H b / 2, which is the same parabola seen from b = 0.
    Zero has every structure, so one Newton step from there is the model's refit of any of them.
    """

    def __init__(self, design: Design, anchor: Floats) -> None:
        value, gradient, self.hessian = derivatives(design.loss, anchor)
        self.hessian_anchor = np.einsum("kij,kj->ki", self.hessian, anchor)  # H a
        self.anchor_norm = float(np.vdot(anchor, self.hessian_anchor))  # a' H a
        self.gradient = gradient - self.hessian_anchor
        self.value = value - float(np.vdot(gradient, anchor)) + self.anchor_norm / 2
        self.doubt = DOUBT_IF_EXACT if design.study.family.quadratic else DOUBT

    def refit(self, labels: Ints) -> ApproximateRefit:
        """Minimise the model over the coefficients that have the zeros and ties of `labels`."""
        coef = np.empty(labels.shape)
        structured_step(self.hessian, self.gradient, labels, coef)
        norm = -float(np.vdot(self.gradient, coef))  # at the minimum this is b' H b
        cross = float(np.vdot(coef, self.hessian_anchor))
        squared_distance = max(norm - 2 * cross + self.anchor_norm, 0)
        loss = self.value - norm / 2
        return ApproximateRefit(coef, loss, loss - self.doubt * squared_distance / 2)
