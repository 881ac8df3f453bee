"""The subgroup forest on simulated trials: python -m benchmarks.subgroup_trials [part …]

The parts are alarms, power, shrinking and speed. For the last, name a table after it, then its
outcome, follow-up time, focus and factors; or it is a simulated trial of 17,000 patients.
"""

import sys
from dataclasses import replace
from functools import partial

import numpy as np

import engine
from benchmarks.measuring import print_header, print_row, repeated, seconds
from benchmarks.trials import Design, analysed
from engine.inference.multiplicity import holm

YES_NO, SURVIVAL = Design("logistic"), Design("cox")
NULLS = {
    "Yes or no": YES_NO,
    "Time to an event": SURVIVAL,
    "Yes or no, 4% events": replace(YES_NO, baseline=-3),
    "Yes or no, 200 patients": replace(YES_NO, n=200),
    "Yes or no, three arms": replace(YES_NO, arms=3),
    "Yes or no, 250 patients × 4 visits": replace(YES_NO, visits=4),
    "Yes or no, a confounder whose effect differs": replace(YES_NO, confounded=True),
    "Risk differences that are equal": replace(YES_NO, equal_risk_difference=True),
    "A measurement, noisier under treatment": Design("linear"),
    "An ordered scale": Design("ordinal"),
    "An overdispersed count": Design("poisson"),
}


def alarms() -> None:
    print_header("No true difference", "Any factor confirmed (%)", "Any unadjusted p < 0.05 (%)")
    for name, design in NULLS.items():

        def found(seed: int, design: Design = design) -> list[bool]:
            result = analysed(design, seed)
            tests = ((design.equal_risk_difference and result.risk_difference) or result).tests
            return [tests["confirmed"].any(), (tests["p"] < 0.05).any()]

        print_row(name, *(f"{100 * share:.1f}" for share in repeated(found).mean(axis=0)))


def _finds(design: Design, seed: int) -> list[bool]:
    tests = analysed(design, seed).tests
    by_holm = [holm(tests[p].to_numpy())[3] < 0.05 for p in ("p", "p_likelihood_ratio")]
    return [tests["confirmed"]["f3"], *by_holm]


def _estimates(design: Design, seed: int) -> np.ndarray:
    return analysed(design, seed).table[["estimate", "shrunk"]].to_numpy().T


def power() -> None:
    print_header("One factor differs", "Confirmed (%)", "By Holm (%)", "By Holm on LR tests (%)")
    for name, base in (("Yes or no", YES_NO), ("Time to an event", SURVIVAL)):
        for correlation in (0.4, 0.9):
            design = replace(base, one=0.9, correlation=correlation)
            shares = (f"{100 * s:.1f}" for s in repeated(partial(_finds, design)).mean(axis=0))
            print_row(f"{name}, correlation {correlation}", *shares)


def shrinking() -> None:
    """The truth is each subgroup's own estimate in a trial of 500,000."""
    print_header(
        "Trials", "Own", "Shrunk", "Ratio", "Most unlike: its gap", "Bias, own", "Bias, shrunk"
    )
    kinds = {"no difference": {}, "one factor by 0.6": {"one": 0.6},
             "one factor by 1.4": {"one": 1.4}, "every factor, SD 0.3": {"every": 0.3}}  # fmt: skip
    for name, base in (("Yes or no", YES_NO), ("Time to an event", SURVIVAL)):
        for kind, change in kinds.items():
            design = replace(base, **change)  # type: ignore[arg-type]
            vast = analysed(replace(design, n=500_000), 10**6)
            truth = vast.table["estimate"].to_numpy()
            found = repeated(partial(_estimates, design))
            errors, gaps = found - truth, truth - vast.overall["estimate"].iloc[0]
            own, shrunk = np.sqrt(np.nanmean(errors**2, axis=(0, 2)))
            k = int(np.abs(gaps).argmax())
            unlike = [
                f"{v:+.2f}" if change else "" for v in (gaps[k], *errors[..., k].mean(axis=0))
            ]
            print_row(
                f"{name}, {kind}", f"{own:.3f}", f"{shrunk:.3f}", f"{shrunk / own:.2f}", *unlike
            )


def speed(*table: str) -> None:
    frame, roles = replace(SURVIVAL, n=17_000).sample(0)
    if table:
        frame, roles = engine.read_table(table[0]).frame, {"family": "cox", "by": table[4:]}
        roles |= dict(zip(("outcome", "time", "focus"), table[1:4], strict=True))
    taken = seconds(lambda: engine.subgroups(frame, **roles), 5)
    print(f"\n{len(frame):,} patients and {len(roles['by'])} factors: {taken:.2f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (alarms, power, shrinking)}
    chosen = sys.argv[1:] or [*parts, "speed"]
    for place, word in enumerate(chosen):
        if word == "speed":
            speed(*chosen[place + 1 :])
            break
        parts[word]()
