"""Outcomes by stratum, for readers: the finding, the funnel plot and its table.

The strata always keep their own order, since a ranking of hospitals is mostly one of chance.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Bools
from engine.data.study import Study
from engine.document.blocks import Block, Figure, Paragraph, Sheet, SmallPrint, TableBlock
from engine.document.funnel import FunnelPoint, Standing
from engine.document.numbers import WITHHELD, format_difference, format_ratio, p_text
from engine.document.shown_study import ShownStudy
from engine.document.suppression import TOTAL
from engine.inference.multiplicity import ALPHA
from engine.inference.outcomes.funnel import FEWEST_FOR_SPREAD, StratumOutcomes
from engine.methods.fitted_model import FittedModel
from engine.prose import capitalised, counted, joined, short_list
from engine.questions.strata.funnel_figure import funnel_plot
from engine.questions.strata.intercept_row import InterceptRow, intercept_row
from engine.questions.strata.term_answer import stratum_names

HEADING = "Outcomes by stratum"
SELECTED = "Set apart by M1"
MOST_COVARIATES = 12  # that are named as the case mix
NO_RANKING = (
    "This is no ranking of care: whatever else differs between their patients, or in how outcomes "
    "were recorded, shows here too."
)


class OutcomesAnswer:
    """A study's outcomes by stratum, without what may not be shown.

    Args:
        outcomes: The numbers.
        study: In the readers' words.
        fit: The fit whose evidence they are part of, with nothing withheld.
    """

    def __init__(self, outcomes: StratumOutcomes, study: Study, fit: FittedModel) -> None:
        self.outcomes = outcomes
        self.study = ShownStudy.of(study)
        self.fit = fit
        self.is_ratio = outcomes.kind.counts_events
        self.measure = "ratio" if self.is_ratio else "difference"

    @cached_property
    def withheld(self) -> Bools:
        """The strata that get no numbers: any two of them would tell the count of events."""
        study = self.study
        if not study.disclosure.applies:
            return np.zeros(len(study.strata), dtype=bool)
        tallies = study.tallies
        is_exact = [
            tallies.whole.is_exact(k, TOTAL) and tallies.whole.is_exact(k, TOTAL, tallies.event)
            for k in range(len(study.strata))
        ]
        return study.uncounted_strata | ~np.array(is_exact)

    @cached_property
    def intercept_row(self) -> InterceptRow | None:
        """What M1 selects among the intercepts. It takes a fit, so the verdict does without."""
        return intercept_row(self.fit)

    # Sentences.

    @property
    def asides(self) -> tuple[str, ...]:
        """The verdict's sentence, if the outcomes differ clearly."""
        if not self.outcomes.differ_clearly:
            return ()
        by = self.study.stratum_name
        allowing = "beyond case mix" if self._has_case_mix else "with no allowance for case mix"
        return (f"The outcome itself differs by {by}, {allowing}: see “{HEADING}”.",)

    @property
    def _has_case_mix(self) -> bool:
        """Whether anything but the focus describes the patients."""
        return self.study.unweighted.covariates != [self.study.focus]

    @property
    def finding(self) -> str:
        """Whether the outcomes differ, and whose stand out."""
        outcomes = self.outcomes
        by = self.study.stratum_name
        test = f"({p_text(outcomes.p_global)})"
        allowed_for = "case mix" if self._has_case_mix else f"the effect of {self.study.focus}"
        if outcomes.p_global < ALPHA:
            whole = f"Outcomes differ by {by} more than chance and {allowed_for} explain {test}."
            whole += self._range
        elif outcomes.confirmed.any():
            whole = f"Taken together, outcomes are not shown to differ by {by} {test}."
        else:
            return (
                f"Chance and {allowed_for} can explain how outcomes vary by {by} {test}, and "
                "none stands out. That does not show that they are the same."
            )
        if not outcomes.confirmed.any():
            if (outcomes.p_chance < ALPHA).any():
                return f"{whole} Given that spread, none stands out from the rest."
            return f"{whole} No one of them can be singled out."

        is_high = outcomes.totals.observed > outcomes.totals.chance.expected
        directions = ("more events than", "fewer events than")
        if not self.is_ratio:
            directions = ("a higher mean than", "a lower mean than")
        parts = [
            f"{self._names(outcomes.confirmed & side)}, with {direction} expected"
            for side, direction in zip((is_high, ~is_high), directions, strict=True)
            if (outcomes.confirmed & side & ~self.withheld).any()
        ]
        if parts:
            whole += f" Standing out: {'; '.join(parts)}."
        if (outcomes.confirmed & self.withheld).any():
            whole += " At least one that stands out is withheld."
        return whole

    @property
    def _range(self) -> str:
        """How far the strata lie apart, by estimates that chance has not stretched."""
        shrunk = self.outcomes.table["shrunk"][~self.withheld].dropna()
        ends = [self._number(end) for end in (shrunk.min(), shrunk.max()) if len(shrunk)]
        if len(set(ends)) < 2:
            return ""
        which = " Those not withheld" if self.withheld.any() else " They"
        unit = "times the expected events" if self.is_ratio else "against the expected mean"
        return f"{which} run from {ends[0]} to {ends[1]} {unit} (shrunk estimates)."

    @property
    def case_mix(self) -> str:
        """What the expected outcomes allow for, and what they cannot."""
        if not self._has_case_mix:
            return f"Only {self.study.focus} was allowed for, and no case mix. {NO_RANKING}"
        names = self.study.unweighted.covariates
        if len(names) > MOST_COVARIATES:
            names = [*names[: MOST_COVARIATES - 1], f"{len(names) - MOST_COVARIATES + 1} more"]
        return f"The case mix that was allowed for is {joined(names)}. {NO_RANKING}"

    @property
    def selection(self) -> str:
        """What M1 selects in the intercepts' row of Δ̂."""
        row = self.intercept_row
        if row is None:
            return "This model has no intercepts, so Δ̂ has no row for the level of the outcome."
        how = "shrunk" if row.is_own_fit else "shrunk and all effects held common"
        opening = f"This is the intercepts' row of Δ̂. With the intercepts {how}, M1"
        if not row.selected.any():
            return f"{opening} selects no difference there. That is not a test."
        count = counted(int(row.selected.sum()), "stratum", "strata")
        return f"{opening} sets {count} apart, as the table marks. That is not a test."

    @property
    def methods(self) -> str:
        """For a manuscript, with its source marked."""
        outcomes = self.outcomes
        text = (
            "Each stratum's outcomes were compared with those expected from "
            f"{outcomes.kind.model} on the covariates, without the strata. The limits of the "
            "funnel plot [@spiegelhalter] had Bonferroni's correction for the number of strata"
        )
        if outcomes.spread:
            return f"{text}, and allowed for a winsorised estimate of the spread between them."
        return f"{text}."

    def _names(self, strata: Bools) -> str:
        names = stratum_names(self.study)
        return short_list([names[k] for k in np.flatnonzero(strata & ~self.withheld)])

    # Blocks.

    def blocks(self) -> list[Block]:
        """All of it, for the page and for a report."""
        figure = self.figure()
        return [
            Paragraph(self.finding),
            Paragraph(self.case_mix),
            *([figure] if figure else []),
            self.table(),
            SmallPrint(self.selection),
        ]

    def figure(self) -> Figure | None:
        """The funnel plot, unless all strata are withheld."""
        outcomes = self.outcomes
        drawn = outcomes.is_known & ~self.withheld
        if not drawn.any():
            return None
        points = [
            FunnelPoint(
                name=str(self.study.strata[k]),
                x=outcomes.volume[k],
                y=self._rows[k][self.measure],
                standing=self._standing(k),
                hover=(
                    str(self.study.strata[k]),
                    *(f"{heading}: {text}" for heading, text in self._cells(k).items()),
                ),
            )
            for k in np.flatnonzero(drawn).tolist()
        ]
        outcome = self.study.family.outcome_text(self.study.roles, self.study.response)
        titles = ("Expected events", f"Observed / expected: {outcome}")
        if not self.is_ratio:
            rows = "Rows (weighted)" if self.study.roles.weights else "Rows"
            titles = (rows, f"Observed − expected mean: {outcome}")
        key = self._key
        plot = funnel_plot(points, outcomes.limits(drawn), float(self.is_ratio), titles, key)
        if self.withheld.any():
            key += " Withheld strata are not drawn."
        title = f"Funnel plot of {outcome}, by {self.study.stratum_name}"
        return Figure(title, plot, key, print_key="", withholds=bool(self.withheld.any()))

    @property
    def _key(self) -> str:
        strata = int(self.outcomes.is_known.sum())
        key = (
            "The level line is as expected. If the strata did not differ, all "
            f"{strata} would lie within the dashed limits 19 times in 20."
        )
        if self.outcomes.spread:
            key += (
                " The solid limits allow also for the usual spread between them, and only a "
                "stratum beyond those stands out. They bend with each stratum's own patients, and "
                "may lie off the plot."
            )
        elif self.outcomes.p_global < ALPHA and strata < FEWEST_FOR_SPREAD:
            key += " They are too few to tell an outlier from a wide spread between them."
        return key

    def table(self) -> TableBlock:
        """A row for each stratum, in the study's order."""
        study = self.study
        index = pd.Index(map(str, study.strata), name=study.stratum_name)
        frame = pd.DataFrame([self._cells(k) for k in range(len(index))], index)
        if self.intercept_row:
            is_marked = self.intercept_row.selected & ~self.withheld
            frame[SELECTED] = np.where(is_marked, "yes", "")
        note = (
            "Each interval is for that stratum alone, so some exclude "
            f"{self.is_ratio:d} by chance. The shrunk {self.measure} is drawn towards the other "
            "strata as far as chance warrants, and is the best guess."
        )
        if study.roles.weights:
            note += f" The numbers are weighted by {study.roles.weights}."
        if not self.outcomes.is_known.all():
            note += " A stratum that the covariates foretell has nothing to be compared with."
        title = f"Observed and expected outcomes, by {study.stratum_name}"
        return TableBlock(title, frame, note, in_workbook=True)

    def sheet(self) -> Sheet:
        """The same with unrounded numbers."""
        measure = capitalised(self.measure)
        headings = {
            "observed": self._headings[0],
            "expected": self._headings[1],
            self.measure: measure,
            "ci_low": f"{measure}, 95% from",
            "ci_high": f"{measure}, 95% to",
            "shrunk": "Shrunk",
            "p_adjusted": "Adjusted p",
            "beyond_chance": "Beyond chance",
            "confirmed": "Stands out",
        }
        frame = self.outcomes.table[list(headings)].rename(columns=headings)
        if self.intercept_row:
            frame[SELECTED] = self.intercept_row.selected
        frame = frame.reset_index(drop=True).astype(object)
        frame.loc[self.withheld] = np.nan
        frame.insert(0, "Stratum", list(map(str, self.study.strata)))
        description = (
            f"Observed against expected. {self.case_mix} “Beyond chance” allows for the number of "
            "strata. “Stands out” and its p allow also for the spread between them. An empty "
            "cell has no estimate, or is withheld."
        )
        return Sheet(HEADING, frame.infer_objects(), description)

    @cached_property
    def _rows(self) -> list[dict[Any, Any]]:
        return self.outcomes.table.to_dict("records")

    @property
    def _headings(self) -> tuple[str, str]:
        of = "events" if self.is_ratio else "mean"
        return f"Observed {of}", f"Expected {of}"

    def _standing(self, k: int) -> Standing:
        if self._rows[k]["confirmed"]:
            return Standing.STANDS_OUT
        return Standing.BEYOND_CHANCE if self._rows[k]["beyond_chance"] else Standing.WITHIN

    @cached_property
    def _decimals(self) -> int:
        """Of expected events, or of means: enough to show the narrowest margin."""
        if self.is_ratio:
            return 1
        table = self.outcomes.table
        return max(1 - int(np.floor(np.log10((table["ci_high"] - table["ci_low"]).min()))), 0)

    def _cells(self, k: int) -> dict[str, str]:
        observed, expected = self._headings
        estimate = f"{capitalised(self.measure)} (95% interval)"
        cells = dict.fromkeys([observed, expected, estimate, "Shrunk", "In the funnel"], "")
        if self.withheld[k]:
            return cells | {observed: WITHHELD}
        row = self._rows[k]
        decimals = 0 if self.is_ratio and not self.study.roles.weights else self._decimals
        cells[observed] = f"{row['observed']:,.{decimals}f}".replace("-", "−")
        cells[expected] = f"{row['expected']:,.{self._decimals}f}".replace("-", "−")
        if self.outcomes.is_known[k]:
            value, low, high, shrunk = (
                self._number(row[name]) for name in (self.measure, "ci_low", "ci_high", "shrunk")
            )
            cells[estimate] = f"{value} ({low} to {high})"
            cells["Shrunk"] = shrunk
            cells["In the funnel"] = self._standing(k).value
        return cells

    def _number(self, value: float) -> str:
        if not self.is_ratio:
            return format_difference(value)
        return format_ratio(value) if value else "0"
