"""Tables for reading."""

import pandas as pd

from engine.data.kinds import kind_of
from engine.data.labels import levels_of
from engine.data.reading.table import Table
from engine.data.study import Study
from engine.evidence.assessment import Evidence
from engine.methods.estimates import Estimates
from engine.present.cells import Cells
from engine.present.effects import common_text, effect_text

KIND_NAMES = {
    "number": "number",
    "category": "category",
    "mixed": "numbers and words",
    "date": "date",
    "identifier": "identifier or text",
    "empty": "empty",
}


def column_overview(table: Table) -> pd.DataFrame:
    """One row per column: its type, its missing values and a glimpse of the rest."""

    def describe(name: object, column: pd.Series) -> dict[str, object]:
        kind = kind_of(column)
        if kind == "number" and pd.api.types.is_numeric_dtype(column):
            glimpse = f"{column.min():.6g} to {column.max():.6g}"
        elif pd.api.types.is_datetime64_any_dtype(column) and kind == "date":
            glimpse = f"{column.min().date()} to {column.max().date()}"
        else:
            values = levels_of(column)[1] if kind == "category" else column.dropna().unique()
            more = f", … ({len(values):,} values)" if len(values) > 5 else ""
            glimpse = ", ".join(map(str, values[:5])) + more
        missing = int(column.isna().sum())
        return {"Column": name, "Type": KIND_NAMES[kind], "Missing": missing, "Values": glimpse}

    overview = pd.DataFrame([describe(name, column) for name, column in table.frame.items()])
    if table.labels:
        overview.insert(1, "Meaning", overview["Column"].map(table.labels).fillna(""))
    return overview


def stratum_counts(study: Study) -> pd.DataFrame:
    names = {"used": "Rows used", "events": "Events", "lost": "Lost to missing values"}
    counts = study.counts[[name for name in names if name in study.counts]].rename(columns=names)
    return counts.set_axis(pd.Index(counts.index.map(str), name="Stratum"))


def effects_key(evidence: Evidence | None = None) -> str:
    tested = "✓ confirmed (without *, the stratum alone)    " if evidence else ""
    return f"{tested}* selected    = the common effect    n/a no information"


def effects_table(
    study: Study, estimates: Estimates, evidence: Evidence | None = None
) -> pd.DataFrame:
    """The common effect of each term, and each stratum's effect where it departs from that."""
    cells, informative = Cells(study, estimates, evidence), estimates.informative.to_numpy()
    coef, common = cells.values, estimates.common.to_numpy()
    selected, confirmed = cells.selected, cells.confirmed

    def cell(j: int, k: int) -> str:
        if not informative[j, k]:
            return "n/a"
        text = effect_text(study, study.terms[j], coef[j, k])
        if coef[j, k] == common[j]:
            text = "" if confirmed[j, k] else "="
        return text + "*" * bool(selected[j, k]) + "✓" * bool(confirmed[j, k])

    rows = [
        [common_text(study, term, common[j]), *(cell(j, k) for k in range(len(study.strata)))]
        for j, term in enumerate(study.terms)
    ]
    labels = [str(label) for label in study.strata]
    first = "Common"
    while first in labels:
        first += " effect"
    return pd.DataFrame(
        rows, pd.Index([term.label for term in study.terms], name="Covariate"), [first, *labels]
    )
