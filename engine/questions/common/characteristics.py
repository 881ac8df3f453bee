"""The table that describes the patients of each stratum."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.document.disclosure import WITHHELD, patients_by, patients_in
from engine.document.labels import needs_column_name, with_unit
from engine.document.shown_study import ShownStudy
from engine.questions.subgroups.factors import Factor


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _moments(values: Floats, stratum: Ints, strata: int) -> Floats:
    """Each stratum's sum, mean and SD (K, 3), with NaN where it has too few values."""
    count, total = (np.bincount(stratum, by, strata) for by in (None, values))
    mean = total / np.where(count > 0, count, np.nan)
    mean += np.bincount(stratum, values - mean[stratum], strata) / count.clip(1)  # its rounding
    squares = np.bincount(stratum, (values - mean[stratum]) ** 2, strata)
    return np.column_stack([total, mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan))])


def _variables(shown: ShownStudy) -> tuple[dict[str, np.ndarray], dict[str, Floats]]:
    """Those that are counted and those that are averaged, with NaN in the gaps."""
    study = shown.recorded
    response, roles = study.response, study.roles
    numbers: dict[str, Floats] = {}
    flags: dict[str, np.ndarray] = {}
    if not response.levels:
        numbers[roles.outcome] = response.y
    for i in range(study.family.binary, len(response.levels)):
        flags[f"{roles.outcome} = {response.levels[i]}"] = response.y == i
    if response.start is not None:
        numbers[str(roles.start)] = response.start
    if name := roles.time or roles.exposure:
        numbers[name] = response.time
    if response.competing is not None and not np.isnan(response.competing).any():
        flags[f"{roles.outcome}: a competing event"] = response.competing
    for name in (name for name in study.covariates if name not in shown.personal):
        values = study.x[:, [term.covariate for term in study.columns].index(name)]
        for level, rows in (groups := study.groups(name)).items():
            flags[f"{name} = {level}"] = np.where(np.isnan(values), np.nan, rows)
        flags |= {f"{name}: not recorded": np.isnan(values)} if name in shown.gaps else {}
        if not groups:
            numbers[with_unit(name, shown.unit_names.get(name))] = values
    return flags, numbers


def characteristics(study: Study, more: Mapping[str, np.ndarray] | None = None) -> pd.DataFrame:
    """Mean (SD) or count (%) by stratum, of the recorded values and unweighted. `more` are further
    things to count."""
    shown = ShownStudy.of(study)
    (flags, numbers), study, rule = _variables(shown), shown.recorded, shown.disclosure
    strata, flags = len(study.strata), flags | dict(more or {})
    sizes = np.bincount(study.stratum)

    def patients(rows: Bools) -> np.ndarray:
        return patients_by(study, np.where(rows, study.stratum, -1), strata)

    def cells(values: np.ndarray, is_flag: bool) -> list[str]:
        known = ~np.isnan(values)
        summary = _moments(values[known], study.stratum[known], strata)
        hidden = rule.too_few(patients(known)) | shown.small_strata
        some, others = (patients(known & (values == v)) for v in (1, 0))

        def cell(k: int, total: float, mean: float, sd: float) -> str:
            if hidden[k] or np.isnan(mean):
                return WITHHELD if hidden[k] else "not recorded"
            if not is_flag:
                return _rounded(mean) + ("" if np.isnan(sd) else f" ({_rounded(sd)})")
            if rule.hides_share(some[k], some[k] + others[k]):
                return rule.count(some[k], some[k] + others[k])
            return f"{total:,.0f} ({mean:.1%})"

        return [cell(k, *summary[k]) for k in np.flatnonzero(sizes).tolist()]

    rows = zip(sizes, shown.small_strata, strict=True)
    table = {"Rows": [WITHHELD if small else f"{size:,}" for size, small in rows]}
    for name, values in flags.items():
        column, is_rare, _ = name.partition(f" = ({WITHHELD} ")
        if is_rare and rule.too_few(patients_in(study, values == 1)):
            table[f"{column}: rarer values"] = [WITHHELD] * strata
        else:
            table[name] = cells(values, True)
    table |= {f"{name}, mean (SD)": cells(values, False) for name, values in numbers.items()}
    table |= {name: [WITHHELD] * strata for name in study.covariates if name in shown.personal}
    index = pd.Index(list(table), name="Characteristic")
    return pd.DataFrame(list(table.values()), index, [str(label) for label in study.strata])


def by_arm(study: Study, factors: Sequence[Factor]) -> pd.DataFrame:
    """Of a trial, with its subgroup factors. A focus that is a quantity has one column."""
    shown, once = ShownStudy.of(study), study.response.once
    arms = study.groups(str(study.focus)) if study.focus not in shown.personal else {}
    places = np.argmax(list(arms.values()), axis=0) if arms else study.stratum
    more = {
        f"{factor.name} = {level}": np.where(factor.codes < 0, np.nan, factor.codes == k)[once]
        for factor in factors
        for k, level in enumerate(factor.levels * (factor.name not in shown.personal))
    }
    table = characteristics(replace(shown, strata=tuple(arms or ["All"]), stratum=places), more)
    table = table.drop([f"{study.focus} = {arm}" for arm in arms], errors="ignore")
    return table.rename(columns=lambda arm: f"{study.focus} = " * needs_column_name(arm) + arm)
