"""The flags, in groups that mirror `read_table`, `prepare`, `fit` and `subgroups`.

A flag that is not given is left out, so that the defaults stand in the engine alone.
"""

import argparse
import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from engine.families.registry import FAMILIES
from engine.families.roles import TIES
from engine.methods.catalog import METHODS
from engine.methods.settings import CHOICES
from engine.render.print_figures import KINDS


def names(text: str) -> list[str]:
    """Split at commas, as in CSV, so that a name with a comma can be quoted."""
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True), []) if name]


def numbers(text: str) -> list[float]:
    return [float(name) for name in names(text)]


def grid_size(text: str) -> tuple[int, ...]:
    return tuple(int(size) for size in text.replace("x", ",").split(","))


def separator(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def figure(text: str) -> tuple[str, Path]:
    kind, _, path = text.partition("=")
    return (kind, Path(path)) if kind in KINDS and path else ("forest", Path(text))


def value_name(text: str) -> list[tuple[str, str]]:
    value, name = text.split("=", 1)
    return [(value, name)]


def yes_or_no(text: str) -> bool:
    return bool(("no", "yes").index(text))


class ByColumn(argparse.Action):
    """Collects repeated COLUMN=VALUE flags in a dict. `const` converts the value."""

    for_all = False

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        column, equals, value = str(values).partition("=")
        found = getattr(namespace, self.dest, None) or {}
        if not equals and self.for_all and not found:
            setattr(namespace, self.dest, values)
            return
        try:
            if not equals or not isinstance(found, dict):
                raise ValueError
            converted = (self.const or str)(value)
        except ValueError:
            parser.error(f"{option_string} takes {self.metavar}, not {values}")
        if isinstance(converted, list):
            converted = found.get(column, []) + converted
        setattr(namespace, self.dest, found | {column: converted})


class ForAllOrByColumn(ByColumn):
    for_all = True


def _by_column(value: str, convert: object = None) -> dict[str, Any]:
    return {"action": ByColumn, "metavar": f"COLUMN={value}", "const": convert}


def _choices(name: str) -> list[object]:
    return [choice for choice in CHOICES[name] if choice is not None]


STUDY: dict[str, dict[str, Any]] = {
    "--family": {"choices": FAMILIES, "help": "by default, suggested from the outcome"},
    "--outcome": {"metavar": "COLUMN"},
    "--covariates": {"type": names, "metavar": "A,B"},
    "--focus": {"metavar": "COLUMN", "help": "the one effect to test; the covariates adjust"},
    "--stratum": {"type": names, "metavar": "A[,B]", "help": "several columns are crossed"},
    "--ordered": {"action": argparse.BooleanOptionalAction, "help": "test the strata for a trend"},
    "--cluster": {"metavar": "COLUMN", "help": "what rows of one patient or family share"},
    "--curves": {"type": names, "metavar": "A,B", "help": "numbers that get a shared spline"},
    "--event": {"metavar": "VALUE", "help": "the outcome value to model"},
    "--time": {"metavar": "COLUMN", "help": "follow-up time, for cox"},
    "--start": {"metavar": "COLUMN", "help": "when a row comes to be at risk, for cox"},
    "--censored": {"metavar": "VALUE", "help": "for cox with competing events; by default 0"},
    "--ties": {"choices": TIES},
    "--exposure": {"metavar": "COLUMN", "help": "time at risk, for poisson"},
    "--matched-set": {"metavar": "COLUMN", "help": "for conditional_logistic"},
    "--weights": {"metavar": "COLUMN", "help": "sampling or propensity weights"},
    "--frequency": {"metavar": "COLUMN", "help": "how many patients each row stands for"},
    "--impute": {"type": int, "metavar": "N", "help": "impute the covariates' gaps; 20 is usual"},
    "--impute-seed": {"type": int, "metavar": "SEED"},
    "--unit": {"dest": "units", "help": "show an effect per this much", **_by_column("N", float)},
    "--reference-level": {"dest": "references", **_by_column("LEVEL")},
}
FACTORS: dict[str, dict[str, Any]] = {
    "--by": {"type": names, "metavar": "A,B", "help": "the columns that make the subgroups"},
    "--cut": {"dest": "cuts", "help": "by default, its median", **_by_column("N,N", numbers)},
    "--planned": {"type": names, "metavar": "A,B", "help": "the factors named in advance"},
    "--strongest": {"help": "where the plan foresaw the strongest effect", **_by_column("LEVEL")},
    "--at": {"type": float, "metavar": "TIME", "help": "when to give the arms' risks, for cox"},
}
MODEL: dict[str, dict[str, Any]] = {
    "--method": {"choices": list(METHODS), "help": "default: m1"},
    "--lambda1": {"type": float, "help": "given, λ is not tuned"},
    "--lambda2": {"type": float},
    "--tuning": {"choices": _choices("tuning"), "help": "default: bic, or cv if rows are few"},
    "--folds": {"type": int},
    "--cv-rule": {"choices": _choices("cv_rule")},
    "--standardize": {"action": argparse.BooleanOptionalAction},
    "--stratum-weights": {"choices": _choices("stratum_weights")},
    "--intercept": {"choices": _choices("intercept")},
    "--forced": {"type": names, "metavar": "A,B", "help": "always in, unpenalised"},
    "--held-common": {"type": names, "metavar": "A,B", "help": "the same in all strata"},
    "--adaptive": {"action": "store_const", "const": True},
    "--relaxed": {"action": "store_const", "const": True},
    "--phi": {"type": float},
    "--reference": {"metavar": "STRATUM", "help": "for interaction"},
    "--q": {"type": float, "metavar": "{inf,2}", "help": "for sparse_group"},
    "--entry": {"type": float, "help": "for stepwise"},
    "--stay": {"type": float},
    "--grid": {"type": grid_size, "metavar": "50,50"},
    "--grid-style": {"choices": _choices("grid_style")},
    "--tolerance": {"type": float},
    "--seed": {"type": int},
    "--n-jobs": {"type": int, "help": "threads; default: all cores"},
}
READING: dict[str, dict[str, Any]] = {
    "--sheet": {"help": "a sheet or an R data frame: its name, or its place from 1"},
    "--dictionary": {"metavar": "FILE", "help": "a SAS catalogue or REDCap data dictionary"},
    "--encoding": {"help": "such as cp1252"},
    "--separator": {"type": separator, "help": "one character, tab or space"},
    "--header-row": {"type": int, "metavar": "LINE", "help": "from 1; 0 for no header"},
    "--all-rows": {
        "action": "store_const",
        "const": True,
        "help": "skip no units, totals or notes",
    },
    "--decimal": {"action": ForAllOrByColumn, "metavar": "[COLUMN=]MARK", "help": "'.' or ','"},
    "--date-order": {
        "action": ForAllOrByColumn,
        "metavar": "[COLUMN=]ORDER",
        "help": "dmy, mdy, or swapped where a spreadsheet mixed them up",
    },
    "--type": {"dest": "types", "help": "number, category or date", **_by_column("TYPE")},
    "--missing": {"help": "values that mean 'not known'", **_by_column("A,B", names)},
    "--keep": {"help": "values to leave as written", **_by_column("A,B", names)},
}


SHARING: dict[str, dict[str, Any]] = {
    "--figure": {
        "type": figure,
        "action": "append",
        "metavar": "[KIND=]FILE",
        "help": f"write a .pdf, .svg, .png or .tiff; the kinds are {', '.join(KINDS)}",
    },
    "--figure-term": {"metavar": "TERM", "help": "by default, the verdict's first"},
    "--figure-columns": {"type": int, "choices": [1, 2], "help": "85 or 175 mm wide; by default 2"},
    "--name": _by_column("NAME") | {"help": "by default, the file's own label"},
    "--unit-name": _by_column("UNIT") | {"help": "such as age=years"},
    "--value-name": _by_column("VALUE=NAME", value_name) | {"help": "such as sex=0=male"},
    "--personal": _by_column("yes|no", yes_or_no)
    | {"help": "whether its values identify patients"},
    "--fewest": {
        "type": int,
        "metavar": "N",
        "help": "withhold groups under N patients; by default 5",
    },
}


def add_group(parser: argparse.ArgumentParser, title: str, flags: dict[str, Any]) -> None:
    group = parser.add_argument_group(title)
    for flag, options in flags.items():
        group.add_argument(flag, **options)


def given(options: argparse.Namespace, flags: dict[str, Any]) -> dict[str, Any]:
    """The flags of a group that were given, as keyword arguments."""
    keys = [spec.get("dest", flag[2:].replace("-", "_")) for flag, spec in flags.items()]
    return {key: value for key in keys if (value := getattr(options, key)) is not None}
