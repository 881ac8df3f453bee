"""The distinct patterns of zeros and ties on a grid, and ruling many of them out at once."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.methods.design import Design
from engine.methods.tuning.paths import Area, PartialPath
from engine.solver.losses.evaluate import derivatives
from engine.solver.structure import structured_step


class Candidate(NamedTuple):
    df: int
    key: int
    point: tuple[int, int]  # of those with this structure, the least shrunk


class Structures:
    """Each solved point's structure, as a key and its degrees of freedom."""

    def __init__(self, solved: PartialPath) -> None:
        self.solved = solved
        self.keys: Ints = np.zeros(solved.loss.shape, np.int64)
        self.dfs: Ints = self.keys.copy()

    def note(self, area: Area) -> None:
        self.keys[area], self.dfs[area] = self.solved.design.fingerprints(
            self.solved.solutions[area]
        )

    def advance(self, b: int, stop: int, signal: Ints) -> None:
        self.note(self.solved.advance(b, stop, signal))

    def candidates(self) -> list[Candidate]:
        """Smallest first. One with more parameters than half the rows is none."""
        loss = self.solved.loss
        usable = np.flatnonzero(np.isfinite(loss) & (self.dfs <= self.solved.design.n / 2))
        usable = usable[np.argsort(loss.flat[usable], kind="stable")]
        first = usable[np.sort(np.unique(self.keys.flat[usable], return_index=True)[1])].tolist()
        found = [
            Candidate(int(self.dfs.flat[i]), int(self.keys.flat[i]), divmod(i, loss.shape[1]))
            for i in first
        ]
        return sorted(found, key=lambda candidate: candidate.df)

    def containing(self, group: list[Candidate]) -> Floats:
        """Coefficients whose structure contains all of the group's. A blend of their solutions, in
        shares that cannot cancel, has just the zeros and ties that all of them have."""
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
    """Branch and bound over candidates in order of size.

    A model that contains several fits at least as well as each, so its loss can rule them all out.
    `bound` gives that loss, and `hopeless` says if a candidate would lose even with it.
    """
    if len(group) > 3 and not hopeless(group[0], least_loss):
        least_loss = max(least_loss, bound(group))
    if not group or hopeless(group[0], least_loss):
        return
    if len(group) == 1:
        yield group[0]
        return
    for half in (group[: len(group) // 2], group[len(group) // 2 :]):
        yield from surviving(half, bound, hopeless, least_loss)


DOUBT = 0.25  # the model's error, as a share of the squared distance from where it was built


class ApproximateRefit(NamedTuple):
    coef: Floats
    loss: float
    least_loss: float  # that it could plausibly be


class QuadraticModel:
    """The loss expanded around some coefficients, and held as a function of coef itself."""

    def __init__(self, design: Design, anchor: Floats) -> None:
        value, gradient, self.hessian = derivatives(design.loss, anchor)
        self.pull = np.einsum("kij,kj->ki", self.hessian, anchor)
        self.reach = float(np.vdot(anchor, self.pull))
        self.gradient = gradient - self.pull
        self.value = value - float(np.vdot(gradient, anchor)) + self.reach / 2
        self.doubt = 1e-9 if design.study.family.quadratic else DOUBT

    def refit(self, labels: Ints) -> ApproximateRefit:
        coef = np.empty(labels.shape)
        structured_step(self.hessian, self.gradient, labels, coef)
        fall = -float(np.vdot(self.gradient, coef))
        distance = max(fall - 2 * float(np.vdot(coef, self.pull)) + self.reach, 0)
        loss = self.value - fall / 2
        return ApproximateRefit(coef, loss, loss - self.doubt * distance / 2)
