"""The sheet that explains the others."""

from collections.abc import Mapping

import pandas as pd

from engine.document.numbers import REMARKS

SHEETS = {
    "Summary": "The verdict, how the table was prepared, and cautions.",
    "Overall": "One effect for all strata. Cells show rounded numbers, and hold the full ones.",
    "By stratum": "Each effect in each stratum. An empty cell has no estimate, or is withheld.",
    "Rows": "The rows that were used and lost in each stratum.",
    "Characteristics": "Counts (%) and means (SD) of the recorded values, without weights.",
    "Subgroups": "The effect in each subgroup. Cells show rounded numbers, and hold the full ones.",
    "Tests": "Whether the effect differs between the levels of each factor.",
    "Credibility": "The usual questions about a factor that may make a difference.",
}
COLUMNS = {
    "Effect": "What is compared with what, or per how much of a number.",
    "Measure": "The kind of effect. For a ratio 1 is no effect, and for a difference 0.",
    "Overall": "From all rows, without a penalty. The next two columns hold its 95% interval.",
    "Own": "From that group's rows alone. The next two columns hold its 95% interval.",
    "Shrunk": "Drawn towards the other groups as far as chance warrants: the best guess.",
    "Contrast": "The stratum's effect divided by that of the strata it is set against, or for a "
    "difference, less it. The next two columns hold its 95% interval.",
    "Against": "The strata of the contrast.",
    "Counts": "In each group that is compared. The next column says what is counted.",
    "Adjusted p": "For a difference between groups, allowing for every comparison made. It does "
    "not test whether there is an effect.",
    "Difference confirmed": "Yes where that test passed. No does not show that effects are equal.",
    "Spread (τ)": "The SD of the strata's true effects, for ratios on the log scale.",
    "New stratum, 95% from": "With the next column, where a further stratum's effect would lie.",
    "Planned": "Whether the factor was named in advance.",
    "Not recorded": "Patients who lack the factor.",
    "p alone": "Without allowing for the other factors.",
    "p as a number": "For a steady change along a number, without allowing for anything.",
    "Remark": "Why there is no estimate, or: "
    + " ".join(f"“{name}” is {meaning}." for name, meaning in REMARKS.items()),
}


def key_sheet(tables: Mapping[str, pd.DataFrame], for_programs: list[str]) -> pd.DataFrame:
    rows = []
    for name, table in tables.items():
        rows.append((name, "", SHEETS[name]))
        if name not in ("Summary", "Rows", "Characteristics"):
            rows += [(name, column, COLUMNS[column]) for column in table if column in COLUMNS]
    meaning = (
        "For programs, under headers and names that do not change. “alone” is the own estimate."
    )
    rows += [(", ".join(for_programs), "", meaning)] * bool(for_programs)
    return pd.DataFrame(rows, columns=["Sheet", "Column", "Meaning"])
