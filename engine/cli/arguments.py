"""The flags, in groups that mirror the keywords of `read_table`, `prepare`, `fit` and `export`.

A flag that is not given is left out of the call, so that the defaults stand in the engine alone.
argparse names a converter in its message about a bad value, so the converters have plain names.
"""

import argparse
import csv
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from engine.data.propensity.weighting import POPULATIONS
from engine.families.registry import FAMILIES
from engine.families.roles import TIES
from engine.methods.catalog import METHODS
from engine.methods.settings import CHOICES
from engine.questions.catalog import FIGURE_NAMES

Flags = dict[str, dict[str, Any]]  # by flag, the keywords of `add_argument`


def names(text: str) -> list[str]:
    """Split at commas, as in CSV, so that a name with a comma can be quoted."""
    cells = next(csv.reader([text], skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell]


def numbers(text: str) -> list[float]:
    """Numbers with commas between them."""
    return [float(name) for name in names(text)]


def time_or_level(text: str) -> float | str:
    """A number if it is one, and else the text."""
    try:
        return float(text)
    except ValueError:
        return text


def grid_size(text: str) -> tuple[int, ...]:
    """As in "50,50" or "50x50"."""
    return tuple(int(size) for size in text.replace("x", ",").split(","))


def separator(text: str) -> str:
    """A character, or the name of one that is hard to type."""
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def figure(text: str) -> tuple[str | None, Path]:
    """A figure's name and its file, from "NAME=FILE". A file alone has no name."""
    name, _, path = text.partition("=")
    if name in FIGURE_NAMES and path:
        return name, Path(path)
    return None, Path(text)


def value_name(text: str) -> list[tuple[str, str]]:
    """From "VALUE=NAME". It is a list, so that several for one column add up."""
    value, name = text.split("=", 1)
    return [(value, name)]


def yes_or_no(text: str) -> bool:
    """Either of those two words, and no other."""
    if text not in ("yes", "no"):
        raise ValueError(text)
    return text == "yes"


class ByColumn(argparse.Action):
    """Collects repeated COLUMN=VALUE flags in a dict. `const` converts each value."""

    may_apply_to_all = False  # a VALUE alone is then for every column

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        column, equals, text = str(values).partition("=")
        so_far = getattr(namespace, self.dest, None) or {}
        if self.may_apply_to_all and not equals and not so_far:
            setattr(namespace, self.dest, values)
            return
        complaint = f"{option_string} takes {self.metavar}, not {values}"
        if not equals or not isinstance(so_far, dict):
            parser.error(complaint)
        try:
            value = self.const(text) if self.const else text
        except ValueError:
            parser.error(complaint)
        if isinstance(value, list):
            value = so_far.get(column, []) + value
        setattr(namespace, self.dest, so_far | {column: value})


class ForAllOrByColumn(ByColumn):
    """Takes one VALUE for all columns, or else COLUMN=VALUE for some."""

    may_apply_to_all = True


def by_column(value: str, convert: Callable[[str], object] | None = None) -> dict[str, Any]:
    """The keywords of a flag that takes COLUMN=VALUE, where the help calls the value `value`."""
    return {"action": ByColumn, "metavar": f"COLUMN={value}", "const": convert}


def _choices(option: str) -> list[object]:
    return [choice for choice in CHOICES[option] if choice is not None]


STUDY: Flags = {
    "--family": {"choices": FAMILIES, "help": "by default, suggested from the outcome"},
    "--outcome": {"metavar": "COLUMN"},
    "--covariates": {"type": names, "metavar": "A,B"},
    "--focus": {"metavar": "COLUMN", "help": "the one effect to test; the covariates adjust"},
    "--stratum": {"type": names, "metavar": "A[,B]", "help": "several columns are crossed"},
    "--ordered": {"action": argparse.BooleanOptionalAction, "help": "test the strata for a trend"},
    "--traits": {"type": names, "metavar": "A,B", "help": "columns that describe whole strata"},
    "--cluster": {"metavar": "COLUMN", "help": "what rows of one patient or family share"},
    "--curves": {"type": names, "metavar": "A,B", "help": "numbers that get a shared spline"},
    "--event": {"metavar": "VALUE", "help": "the outcome value to model"},
    "--time": {"metavar": "COLUMN", "help": "follow-up time, for cox and fine_gray"},
    "--start": {"metavar": "COLUMN", "help": "when a row comes to be at risk, for cox"},
    "--censored": {"metavar": "A[,B]", "help": "the values that mean censoring; 0 does"},
    "--ties": {"choices": TIES},
    "--exposure": {"metavar": "COLUMN", "help": "time at risk, for a count"},
    "--matched-set": {"metavar": "COLUMN", "help": "for conditional_logistic"},
    "--weights": {"metavar": "COLUMN", "help": "sampling or propensity weights"},
    "--randomised": {
        "action": argparse.BooleanOptionalAction,
        "help": "whether the focus was allocated at random",
    },
    "--propensity": {
        "choices": POPULATIONS,
        "help": "weight by the covariates in place of regression, for the effect in these patients",
    },
    "--design-strata": {"metavar": "COLUMN", "help": "a survey's; the cluster is nested in them"},
    "--frequency": {"metavar": "COLUMN", "help": "how many patients each row stands for"},
    "--impute": {"type": int, "metavar": "N", "help": "impute the covariates' gaps; 20 is usual"},
    "--impute-seed": {"type": int, "metavar": "SEED"},
    "--unit": {"dest": "units", "help": "show an effect per this much", **by_column("N", float)},
    "--reference-level": {"dest": "references", **by_column("LEVEL")},
}
SCALE: Flags = {
    "--absolute": {
        "action": "store_const",
        "const": True,
        "help": "lead with absolute effects, such as risk differences",
    },
    "--measure": {"metavar": "NAME", "help": "lead with this one, such as restricted_mean"},
    "--at": {
        "type": time_or_level,
        "metavar": "TIME|LEVEL",
        "help": "the time of risks and restricted means, or the level to reach",
    },
}
MODEL: Flags = {
    "--method": {"choices": METHODS, "help": "default: m1"},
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
READING: Flags = {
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
    "--type": {"dest": "types", "help": "number, category or date", **by_column("TYPE")},
    "--missing": {"help": "values that mean 'not known'", **by_column("A,B", names)},
    "--keep": {"help": "values to leave as written", **by_column("A,B", names)},
}


SHARING: Flags = {
    "--figure": {
        "type": figure,
        "action": "append",
        "metavar": "[KIND=]FILE",
        "help": f"write a .pdf, .svg, .png or .tiff; the kinds are {', '.join(FIGURE_NAMES)}",
    },
    "--figure-term": {"metavar": "TERM", "help": "by default, the verdict's first"},
    "--figure-factor": {
        "metavar": "FACTOR",
        "help": "the number of a subgroup curve",
    },
    "--figure-columns": {"type": int, "choices": [1, 2], "help": "85 or 175 mm wide; by default 2"},
    "--name": {"help": "by default, the file's own label", **by_column("NAME")},
    "--unit-name": {"help": "such as age=years", **by_column("UNIT")},
    "--value-name": {"help": "such as sex=0=male", **by_column("VALUE=NAME", value_name)},
    "--personal": {
        "help": "whether its values identify patients",
        **by_column("yes|no", yes_or_no),
    },
    "--fewest": {
        "type": int,
        "metavar": "N",
        "help": "withhold groups under N patients; by default 5",
    },
}


def add_group(parser: argparse.ArgumentParser, title: str, flags: Flags) -> None:
    """Add flags to a command, under a title in its help."""
    group = parser.add_argument_group(title)
    for flag, keywords in flags.items():
        group.add_argument(flag, **keywords)


def given(parsed: argparse.Namespace, flags: Flags) -> dict[str, Any]:
    """Those flags of a group that were given, as the keywords of the engine's function."""
    values = {}
    for flag, keywords in flags.items():
        name = keywords.get("dest", flag.removeprefix("--").replace("-", "_"))
        if getattr(parsed, name) is not None:
            values[name] = getattr(parsed, name)
    return values


def given_scale(parsed: argparse.Namespace) -> dict[str, Any]:
    """The roles that the flags of `SCALE` give. A measure is a value of `absolute`."""
    roles = given(parsed, SCALE)
    if "measure" in roles:
        roles["absolute"] = roles.pop("measure")
    return roles
