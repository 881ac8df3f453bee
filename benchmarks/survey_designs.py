"""Error rates under a survey's design: python -m benchmarks.survey_designs

The effect of x is the same in every stratum that is compared. It varies between design strata and,
differently for each of those strata, between sampling units.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

import engine
from benchmarks.measuring import print_header, print_row
from engine.methods.workers import Workers
from engine.questions.strata.evidence import assess_study

EFFECT = 0.5
REPLICATES = 200
FACTORS = ["group", "sex", "smoker"]


@dataclass(frozen=True)
class SurveyScenario:
    """A survey with two sampling units in each design stratum, whose numbers restart."""

    family: str = "linear"
    design_strata: int = 15
    groups: int = 4  # the strata that are compared
    by_unit: bool = False  # whole sampling units belong to one group
    shift: float = 0.0  # of the effect, in the first group
    rows: int = 40  # in each unit

    def frame(self, seed: int) -> pd.DataFrame:
        """One seeded sample."""
        rng = np.random.default_rng(seed)
        units = 2 * self.design_strata
        unit = np.repeat(np.arange(units), self.rows)
        n = len(unit)
        group = rng.integers(self.groups, size=n)
        if self.by_unit:
            group = unit // 2 % self.groups
        # The design strata are fixed, so their departures add up to 0 in every group.
        of_stratum = np.linspace(-0.3, 0.3, self.design_strata)[unit // 2]
        of_stratum -= pd.Series(of_stratum).groupby(group).transform("mean").to_numpy()
        of_unit = rng.normal(0, 0.25, (units, self.groups))[unit, group]
        x = rng.normal(size=n)
        slope = EFFECT + of_stratum + of_unit + self.shift * (group == 0)
        eta = slope * x + rng.normal(0, 0.3, units)[unit]
        frame = pd.DataFrame({"layer": unit // 2, "psu": unit % 2, "group": group, "x": x})
        frame["w"] = rng.uniform(1, 4, n)
        frame["sex"] = rng.choice(["f", "m"], n)
        frame["smoker"] = rng.choice(["no", "yes"], n)
        frame["group"] = "group " + frame["group"].astype(str)
        if self.family == "linear":
            return frame.assign(y=eta + rng.normal(size=n))
        if self.family == "logistic":
            return frame.assign(y=rng.binomial(1, expit(eta - 1)))
        return frame.assign(y=rng.binomial(1, 0.7, n), time=rng.exponential(np.exp(-eta)))

    def trial(self, seed: int, with_subgroups: bool = True) -> list[float]:
        """Whether each of the `COLUMNS` holds in one sample. NaN where it does not apply."""
        frame = self.frame(seed)
        roles = {"family": self.family, "outcome": "y", "focus": "x", "weights": "w"}
        if self.family == "cox":
            roles["time"] = "time"
        design = {"cluster": "psu", "design_strata": "layer"}
        evidences = []
        for given in (design, {}):
            study = engine.prepare(frame, stratum="group", **roles, **given)  # type: ignore[arg-type]
            nothing_selected = np.zeros((1, self.groups), dtype=bool)
            evidences.append(assess_study(study, nothing_selected, (), Workers(1)))
        found = [float(evidence.p_global < 0.05) for evidence in evidences]
        any_factor = np.nan
        if with_subgroups:
            result = engine.subgroups(frame, by=FACTORS, **roles, **design)  # type: ignore[arg-type]
            any_factor = float(result.tests["confirmed"].any())
        covers = np.nan
        if self.family == "linear" and not self.shift:  # elsewhere the marginal effect is another
            overall = evidences[0].overall.iloc[0]
            covers = float(overall["ci_low"] < EFFECT < overall["ci_high"])
        return [*found, any_factor, covers]


COLUMNS = ["With the design", "With weights alone", "Any subgroup factor", "Overall covers"]
SCENARIOS = {
    "A measurement": SurveyScenario(),
    "Yes or no": SurveyScenario("logistic"),
    "Time to an event": SurveyScenario("cox"),
    "6 design strata, 2 groups": SurveyScenario(design_strata=6, groups=2),
    "Groups of whole design strata": SurveyScenario(by_unit=True),
    "Power: a shift of 0.4 in one group": SurveyScenario(shift=0.4),
}


def main() -> None:
    """Print the table of percentages."""
    warnings.simplefilter("ignore")
    print_header("Survey", *COLUMNS)
    for name, scenario in SCENARIOS.items():
        with_subgroups = scenario == SurveyScenario()
        trials = [scenario.trial(seed, with_subgroups) for seed in range(REPLICATES)]
        rates = 100 * np.mean(trials, axis=0)
        print_row(name, *("" if np.isnan(rate) else f"{rate:.1f}" for rate in rates))


if __name__ == "__main__":
    main()
