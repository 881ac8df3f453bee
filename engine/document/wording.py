"""From the table's own words to an audience's: in a study, and in the notes made about it."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from engine.arrays import Ints
from engine.data.edits import Step
from engine.data.study import NO_STRATUM, Study
from engine.data.terms import Term
from engine.document.disclosure import WITHHELD, Rule, looks_personal, patients_by, patients_in
from engine.document.labels import Audience, apart, with_unit
from engine.document.shown_study import ShownStudy
from engine.errors import Caveat, Revealing
from engine.questions.subgroups.factors import Factor

# Short notes name a column without quotes, after one of these words.
_BEFORE_A_NAME = r"(^|\b(?:for|of|in|by|each|with|and) |, )"
_OUR_WORDS = {"a", "all", "the", "one", "some", "that", "this", "their", "each", "strata", "risk"}


def _any_of(texts: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(texts, key=len, reverse=True))) or "(?!)"


class Wording:
    """`columns` and `values` give the audience's word for each of the study's."""

    def __init__(self, study: Study, audience: Audience, factors: Sequence[Factor] = ()) -> None:
        self.original, self.audience, self.rule = study, audience, Rule(audience.fewest)
        self.personal, self.secrets = set[str](), set[str]()
        self._numbers = count(1)
        self.values: dict[str, dict[str, str]] = {}
        described = [*study.roles.columns.values(), *study.stratum_columns]
        used = [*described, *study.covariates, *(f.name for f in factors), study.cluster_column]
        names = {name: audience.name(name) for name in used if name is not None}
        self.units = {name: unit for name in names if (unit := audience.unit(name))}
        for name in set(self.units) - set(study.covariates):
            names[name] = with_unit(names[name], self.units[name])
        self.columns = apart(names)
        self.strata = self._strata()
        for name in study.covariates:
            if groups := study.recorded.groups(name):
                sizes = [patients_in(study.recorded, rows) for rows in groups.values()]
                self.values[name] = self._named(name, list(groups), np.array(sizes))
        if levels := study.response.levels:
            sizes_by_level = patients_by(study, study.response.y.astype(np.int64), len(levels))
            counted = sizes_by_level if study.family.has_levels else np.zeros(2, np.int64)
            self.values[study.roles.outcome] = self._named(study.roles.outcome, levels, counted)
        self.factors = tuple(self._factor(factor) for factor in factors)
        self.study = self._study()

    def _named(self, column: str, values: Sequence[Hashable], patients: Ints) -> dict[str, str]:
        return self._guarded(
            [column], {str(v): self.audience.value(column, v) for v in values}, patients
        )

    def _guarded(self, columns: list[str], wanted: dict[str, str], sizes: Ints) -> dict[str, str]:
        personal = {c for c in columns if self._is_personal(c, list(wanted), sizes)}
        self.personal |= personal
        hidden = [
            value
            for value, size in zip(wanted, sizes, strict=True)
            if personal or self.rule.secret(value, size)
        ]
        self.secrets.update(hidden)
        return apart(wanted) | {value: f"({WITHHELD} {next(self._numbers)})" for value in hidden}

    def _is_personal(self, column: str, values: Sequence[Hashable], patients: Ints) -> bool:
        told = self.audience.part(column, "personal")
        guess = looks_personal(column, values, patients) if told is None else told
        return bool(self.rule.fewest and guess)

    def _strata(self) -> dict[str, str]:
        """With those that missing values removed."""
        study, columns = self.original, list(self.original.stratum_columns)
        rows = study.counts["rows"].drop(NO_STRATUM, errors="ignore")
        sizes = dict(zip(map(str, rows.index), rows, strict=True))
        used = patients_by(study, study.stratum, len(study.strata))
        sizes |= zip(map(str, study.strata), used, strict=True)

        def name(label: str) -> str:
            parts = label.split(" / ") if len(columns) > 1 else [label]
            pairs = zip(columns, parts, strict=False)
            known = len(parts) == len(columns)
            return " / ".join(self.audience.value(*pair) for pair in pairs) if known else label

        return self._guarded(columns, {k: name(k) for k in sizes}, np.array(list(sizes.values())))

    def _factor(self, factor: Factor) -> Factor:
        sizes = patients_by(self.original, factor.codes, len(factor.levels))
        known = self.values.get(factor.name, {})  # an adjuster's withheld values keep their numbers
        levels = self._named(factor.name, factor.levels, sizes * (not factor.cuts))
        levels = {value: known.get(value, word) for value, word in levels.items()}
        if not factor.cuts:
            self.values.setdefault(factor.name, levels)
        return replace(factor, name=self.columns[factor.name], levels=tuple(levels.values()))

    def _term(self, term: Term) -> Term:
        name = self.columns[term.covariate]
        term_name = name + term.name.removeprefix(term.covariate)
        if not term.is_comparison:
            unit = self.units.get(term.covariate, "")
            return replace(term, name=term_name, covariate=name, unit_name=unit)
        level, reference = (self.values[term.covariate][side] for side in term.sides)
        term_name = name if term.level is None else f"{name}[{level}]"
        return replace(term, name=term_name, covariate=name, level=level, reference=reference)

    def _study(self) -> ShownStudy:
        study, columns, roles = self.original, self.columns, self.original.roles
        held = {k: columns[v] for k, v in vars(roles).items() if k in roles.NAMED and v is not None}
        outcomes = tuple(self.values.get(roles.outcome, {}).values())
        return replace(
            ShownStudy.of(study),
            roles=replace(roles, **held),
            stratum_columns=tuple(columns[name] for name in study.stratum_columns),
            columns=tuple(map(self._term, study.columns)),
            strata=tuple(self.strata[str(label)] for label in study.strata),
            counts=study.counts.rename(index=lambda label: self.strata.get(str(label), label)),
            response=replace(study.response, levels=outcomes),
            focus=study.focus and columns[study.focus],
            cluster_column=study.cluster_column and columns[study.cluster_column],
            gaps={columns[name]: rows for name, rows in study.gaps.items()},
            rule=self.rule,
            personal=frozenset(columns[name] for name in self.personal),
            unit_names={columns[name]: unit for name, unit in self.units.items()},
        )

    @property
    def terms(self) -> dict[str, str]:
        return {a.name: b.name for a, b in zip(self.original.terms, self.study.terms, strict=True)}

    def _quoted(self) -> dict[str, str]:
        """A value that two columns name differently stays as it is: a note could mean either."""
        words = defaultdict(set)
        for mapping in (self.strata, *self.values.values()):
            for value, word in mapping.items():
                words[value].add(word)
        values = {value: next(iter(word)) for value, word in words.items() if len(word) == 1}
        return dict.fromkeys(self.secrets, f"({WITHHELD})") | values | self.terms | self.columns

    def bare(self, text: str) -> str:
        """Rename the columns that a short text names without quotes."""
        names = _any_of(k for k, v in self.columns.items() if k != v and k not in _OUR_WORDS)
        pattern = rf"“[^”]*”|{_BEFORE_A_NAME}({names})(?!\w)"
        return re.sub(pattern, lambda m: m[1] + self.columns[m[2]] if m[2] else m[0], text)

    def notes(self, notes: Iterable[str]) -> list[str]:
        quoted = self._quoted()
        return [self._note(note, quoted) for note in notes]

    def _note(self, note: str, quoted: Mapping[str, str]) -> str:
        if isinstance(note, Revealing):
            discreet = self.rule.fewest and self.study.small_strata.any()
            return Revealing(_requoted(note.discreet if discreet else note, quoted))
        if not isinstance(note, Caveat):
            return self.rule.in_text(_requoted(note, quoted))
        brief = self.rule.in_text(_requoted(self.bare(note.brief), quoted))
        text = self.rule.in_text(_requoted(self.bare(note), quoted))
        worded = type(note)(brief if note.private and self.rule.fewest else text)
        vars(worded).update(vars(note), brief=brief)
        return worded

    def step(self, step: str) -> str:
        """A preparation step can name columns and values that the study does not have."""
        if not isinstance(step, Step):
            return self.notes([step])[0]
        values, sizes = list(step.rows_by_value), np.array([*step.rows_by_value.values()], int)
        personal = any(self._is_personal(column, values, sizes) for column in step.columns)
        words = {
            value: f"({WITHHELD})"
            if personal or value in self.secrets or self.rule.secret(value, size)
            else self.audience.value(step.columns[0], value)
            for value, size in step.rows_by_value.items()
            if f"“{value}”" in step
        }
        text = str(step)
        if personal:  # the bounds of a filter are its values too
            text = re.sub(r"(at (?:least|most)) \S+?(?= and|\.$)", rf"\1 ({WITHHELD})", step)
        columns = {name: self.columns.get(name, self.audience.name(name)) for name in step.columns}
        return _requoted(text, dict.fromkeys(self.secrets, f"({WITHHELD})") | columns | words)

    def effect(self, text: str) -> str:
        """Of a stepwise search: a covariate, that times the strata, or a term in some of them."""
        suffix = f" × {self.original.stratum_name}"
        if (name := text.removesuffix(suffix)) in self.columns:
            return self.columns[name] + f" × {self.study.stratum_name}" * (name != text)
        term = max((name for name in self.terms if text.startswith(f"{name} in ")), key=len)
        where = re.sub(
            rf"(^|, | and )({_any_of(self.strata)})(?=$|, | and )",
            lambda found: found[1] + self.strata[found[2]],
            text.removeprefix(f"{term} in "),
        )
        return f"{self.terms[term]} in {where}"


def _requoted(text: str, words: Mapping[str, str]) -> str:
    present = _any_of(k for k, v in words.items() if k != v and f"“{k}”" in text)
    return re.sub(f"“({present})”", lambda found: f"“{words[found[1]]}”", text)
