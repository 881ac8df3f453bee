"""The sheet that explains a workbook's other sheets."""

from collections.abc import Sequence

import pandas as pd

from engine.document.blocks import Sheet
from engine.document.numbers import REMARKS

_REMARKS = " ".join(f"“{name}” is {meaning}." for name, meaning in REMARKS.items())
# A heading means one thing in every sheet of results that has it.
MEANINGS = {
    "Effect": "What is compared with what, or per how much of a number.",
    "Measure": "The kind of effect. For a ratio 1 is no effect, and for a difference 0.",
    "Overall": "From all rows, without a penalty. The next two columns hold its 95% interval.",
    "Own": "From that group's rows alone. The next two columns hold its 95% interval.",
    "On the curve": "The effect at that value of the factor. The next two columns hold its 95% "
    "interval, which does not allow for the other values.",
    "Shrunk": "Drawn towards the other groups as far as chance warrants: the best guess.",
    "Contrast": "The stratum's effect divided by that of the strata it is set against, or for a "
    "difference, less it. The next two columns hold its 95% interval.",
    "Against": "The strata of the contrast.",
    "Exposed": "The value in the arm whose effect it is. The next column has the reference arm's.",
    "Difference": "The first less the second. The next two columns hold its 95% interval.",
    "Number needed to treat": "100 over a difference per 100, where its interval excludes 0.",
    "Patients for one case": "100 over a difference per 100, where its interval excludes 0. It is "
    "a number needed to treat only if the exposure is the cause.",
    "Counts": "In each group that is compared. The next column says what is counted.",
    "Adjusted p": "For a difference between groups, allowing for every comparison made. It does "
    "not test whether there is an effect.",
    "Difference confirmed": "Yes where that test passed. No does not show that effects are equal.",
    "Spread (τ)": "The SD of the strata's true effects, for ratios on the log scale.",
    "New stratum, 95% from": "With the next column, where a further stratum's effect would lie.",
    "Random-effects mean": "The mean of the strata's true effects, if they may differ. The next "
    "two columns hold its 95% interval.",
    "I² (%)": "The share of the variation between the strata's estimates that is beyond chance.",
    "Slope": "The factor by which a ratio changes with the trait, or the change in a difference. "
    "The next two columns hold its 95% interval.",
    "Level's mean": "The mean effect of the strata at that level of the trait. The next two "
    "columns hold its 95% interval.",
    "Planned": "Whether the factor was named in advance.",
    "Not recorded": "Patients who lack the factor.",
    "p alone": "Without allowing for the other factors or traits.",
    "p as a number": "For a steady change along a number, without allowing for anything.",
    "p for any shape": "For a line, a U or a step along a number, allowing for those alone.",
    "Remark": f"Why there is no estimate, or: {_REMARKS}",
}
FOR_PROGRAMS = (
    "For programs, under headers and names that do not change. “alone” is the own estimate."
)


def key_sheet(for_reading: Sequence[Sheet], for_programs: Sequence[Sheet]) -> Sheet:
    """Say what each sheet holds, and what its headings mean."""
    rows = []
    for sheet in for_reading:
        rows.append((sheet.name, "", sheet.description))
        if sheet.has_own_headings:
            explained = [heading for heading in sheet.frame if heading in MEANINGS]
            rows += [(sheet.name, heading, MEANINGS[heading]) for heading in explained]
    if for_programs:
        rows.append((", ".join(sheet.name for sheet in for_programs), "", FOR_PROGRAMS))
    return Sheet("Key", pd.DataFrame(rows, columns=["Sheet", "Column", "Meaning"]))
