"""Tables for reading."""

import numpy as np
import pandas as pd

from engine.columns.kinds import kind_of
from engine.columns.levels import levels_of
from engine.data.study import Study
from engine.document.disclosure import WITHHELD
from engine.document.numbers import format_p
from engine.document.shown_study import ShownStudy
from engine.methods.estimates import Estimates
from engine.methods.fitted_model import FittedModel
from engine.questions.common.effects import common_text, effect_text
from engine.reading.table import Table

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


def _withholding(study: ShownStudy, counts: pd.DataFrame) -> pd.DataFrame:
    """A count that may be shown stays a number."""
    rule, shown = study.disclosure, counts.astype(object)
    small = counts.index.isin(np.array(study.strata, object)[study.small_strata])
    small |= bool(study.personal & set(study.stratum_columns))
    for place, name in enumerate(counts):
        bounded = name == "events" and not study.family.counts
        for k, (some, rows) in enumerate(zip(counts[name], counts["used"], strict=True)):
            if small[k] or rule.hides_share(some, of := rows if bounded else np.inf):
                shown.iloc[k, place] = WITHHELD if small[k] else rule.count(some, of)
    return shown.infer_objects()


def stratum_counts(study: Study) -> pd.DataFrame:
    names = {
        "used": "Patients" if study.roles.frequency else "Rows used",
        "events": "Events",
        "effective": "Effective size",
        "imputed": "Imputed",
        "lost": "Lost to missing values",
    }
    counts = study.counts[[name for name in names if name in study.counts]].round().astype(int)
    if (shown := ShownStudy.of(study)).disclosure.fewest:
        counts = _withholding(shown, counts)
    counts = counts.rename(columns=names)
    return counts.set_axis(pd.Index(counts.index.map(str), name="Stratum"))


EFFECTS_KEY = (
    "* selected as different    = the common effect    n/a no information\n"
    "dropped: left out by the method, which does not show that there is no effect"
)


def effects_table(study: Study, estimates: Estimates) -> pd.DataFrame:
    """The joint estimates: each term's common effect, and the strata that depart from it."""
    coef, common = estimates.coef.to_numpy(), estimates.common.to_numpy()
    informative, selected = estimates.informative.to_numpy(), estimates.selected.to_numpy()

    def cell(j: int, k: int) -> str:
        if not informative[j, k]:
            return "n/a"
        text = "=" if coef[j, k] == common[j] else effect_text(study, study.terms[j], coef[j, k])
        return text + "*" * bool(selected[j, k])

    rows = [
        [common_text(study, term, common[j]), *(cell(j, k) for k in range(len(study.strata)))]
        for j, term in enumerate(study.terms)
    ]
    labels = pd.Index([term.label for term in study.terms], name="Covariate")
    return pd.DataFrame(rows, labels, [heading(study, "Common"), *map(str, study.strata)])


def heading(study: Study, wanted: str) -> str:
    """A column's name that no stratum has."""
    while wanted in map(str, study.strata):
        wanted += " (all)"
    return wanted


def steps_table(fit: FittedModel) -> pd.DataFrame:
    """The log of a stepwise search; empty for other methods."""
    if fit.search is None:
        return pd.DataFrame()
    log = fit.search.log
    columns = {
        "Action": log["action"],
        "Effect": log["effect"],
        "χ²": log["chi2"].map("{:.2f}".format),
        "df": log["df"],
        "p": log["p"].map(format_p),
    }
    return pd.DataFrame(columns).rename_axis("Step")
