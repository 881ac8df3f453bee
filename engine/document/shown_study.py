"""A study as an audience sees it. Its numbers are those of the study: only its words change."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engine.arrays import Bools
from engine.data.study import Study
from engine.document.disclosure import Rule, patients_by, patients_in


@dataclass(frozen=True, eq=False)
class ShownStudy(Study):
    rule: Rule = field(default_factory=Rule)
    personal: frozenset[str] = frozenset()  # columns, each value of which is taken as one patient's
    unit_names: dict[str, str] = field(default_factory=dict)  # of covariates

    @classmethod
    def of(cls, study: Study) -> "ShownStudy":
        """Any other study is the user's own view."""
        if isinstance(study, cls):
            return study
        return cls(**{name: getattr(study, name) for name in Study.__dataclass_fields__})

    @cached_property
    def small_strata(self) -> Bools:
        sizes = patients_by(self, self.stratum, len(self.strata))
        return self.rule.too_few(sizes) | bool(self.personal & set(self.stratum_columns))

    @cached_property
    def withheld(self) -> Bools:
        """The estimates (p, K + 1) that would summarise too few patients. The last is overall."""
        strata, study = len(self.strata), self.recorded
        found = np.zeros((len(self.terms), strata + 1), dtype=bool)
        if not self.rule.fewest:
            return found
        found[:] = np.append(self.small_strata, self.rule.too_few(self.n))

        def too_few(rows: Bools) -> Bools:
            each = patients_by(study, np.where(rows, study.stratum, -1), strata)
            return self.rule.too_few(np.append(each, patients_by(study, rows - 1, 1)))

        for name in self.covariates:
            sides = {side: too_few(rows) for side, rows in study.groups(name).items()}
            column = [term.covariate for term in self.columns].index(name)
            recorded = too_few(~np.isnan(study.x[:, column])) | (name in self.personal)
            for j, term in ((j, t) for j, t in enumerate(self.terms) if t.covariate == name):
                found[j] |= recorded
                if term.is_comparison:
                    found[j] |= sides[term.sides[0]] | sides[term.sides[1]]
        return found | found[:, -1:]

    @property
    def rare_references(self) -> list[str]:
        """Notes on covariates that are wholly withheld, for a reason that can be mended."""
        study, terms = self.recorded, {term.covariate: term for term in self.columns if term.level}
        return [
            f"All effects of “{name}” are withheld, since too few patients have its reference "
            "level. Choose another reference level."
            for name, term in terms.items()
            if self.rule.fewest
            and name not in self.personal
            and len(groups := study.groups(name)) > 2
            and self.rule.too_few(patients_in(study, groups[term.sides[1]]))
        ]

    @cached_property
    def effects(self) -> list[int]:
        """Of a covariate's terms that are wholly withheld, the first stands for all."""
        every = [j for j, term in enumerate(self.terms) if not term.shared]
        hidden = [j for j in every if self.withheld[j, -1]]
        first = {self.terms[j].covariate: j for j in reversed(hidden)}
        return sorted(set(every) - set(hidden) | set(first.values()))
