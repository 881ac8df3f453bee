"""One forest as it is printed: the overall line, and each factor with its lines and its test."""

from dataclasses import dataclass

import numpy as np

from engine.data.study import Study
from engine.data.terms import Term
from engine.inference.step_down import ALPHA
from engine.prose import counted
from engine.questions.common.design_text import unit_text
from engine.questions.common.effects import outcome_text, scale_text
from engine.questions.strata.term_answer import Estimate
from engine.questions.subgroups.factors import Factor
from engine.questions.subgroups.lines import Line, Lines
from engine.questions.subgroups.result import Forest, Subgroups

LEAD = 0.1  # a factor with a smaller p of its own is worth a second look


@dataclass(frozen=True)
class Block:
    """One factor."""

    factor: Factor
    lines: tuple[Line, ...]
    p: float
    p_adjusted: float
    p_number: float

    @property
    def name(self) -> str:
        return self.factor.name

    @property
    def confirmed(self) -> bool:
        return self.p_adjusted < ALPHA

    @property
    def finding(self) -> str:
        return "differs" if self.confirmed else "a lead" * (self.p < ALPHA)

    @property
    def estimated(self) -> list[tuple[Estimate, Line]]:
        return [(line.own, line) for line in self.lines if line.own]


@dataclass(frozen=True, eq=False)
class Panel:
    """One forest: a term of the focus, on one scale. Planned factors come first."""

    study: Study
    term: Term
    of_risks: bool  # it shows differences in risk, per 100 patients
    arms: tuple[str, ...]
    at: float | None  # the time of the arms' risks
    overall: Line
    blocks: tuple[Block, ...]
    shown: tuple[Block, ...] = ()  # those of one printed page, or none for all

    @property
    def of_ratios(self) -> bool:
        return self.study.family.multiplicative and not self.of_risks

    @property
    def is_one_of_several(self) -> bool:
        return len(self.study.terms_of(self.term.covariate)) > 1

    @property
    def measure(self) -> str:
        return "risk difference" if self.of_risks else self.study.family.effect

    @property
    def scale(self) -> str:
        if self.of_risks:
            return f"Risk difference per 100 for {outcome_text(self.study)}"
        return scale_text(self.study)

    @property
    def counted(self) -> str:
        return "events / " * (not self.study.family.gaussian) + unit_text(self.study)

    @property
    def sections(self) -> list[tuple[str, list[Block]]]:
        """With a heading only where some factors were planned."""
        planned = [block for block in self.shown or self.blocks if block.factor.planned]
        others = [block for block in self.shown or self.blocks if not block.factor.planned]
        apart = any(block.factor.planned for block in self.blocks)
        parts = [("Planned in advance", planned), ("Exploratory" * apart, others)]
        return [(title, blocks) for title, blocks in parts if blocks]

    @property
    def ranked(self) -> list[Block]:
        """The factors that could be tested, from the most to the least evidence."""
        return sorted((b for b in self.blocks if np.isfinite(b.p)), key=lambda block: block.p)

    @property
    def tried(self) -> str:
        return counted(len(self.ranked), "factor")


def panels(result: Subgroups, forest: Forest, at: float | None = None) -> tuple[Panel, ...]:
    found, factors = [], result.trial.factors
    order = sorted(range(len(factors)), key=lambda f: not factors[f].planned)
    for j, term in enumerate(result.terms):
        timed = result.study.family.risk_sets and term.is_comparison
        lines = Lines(result, forest, j, (at or result.at) if timed else None)
        blocks = [
            Block(factors[f], lines.of_factor(f), *forest.p_values[f, [0, 1, 3]].tolist())
            for f in order
        ]
        found.append(
            Panel(
                result.study,
                term,
                forest is not result,
                tuple(lines.arms),
                lines.at,
                lines.overall(),
                tuple(blocks),
            )
        )
    return tuple(found)
