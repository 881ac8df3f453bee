"""Describes the public interface of whichever StrataLens is in the working directory.

To record a release, run this file from a checkout of it:

    PYTHONPATH=. python path/to/interface.py > 19c203d.json
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re

import pandas as pd

import engine
from engine.cli import main
from engine.data.examples import EXAMPLES
from ui.frame import PAGES

FILE = str(EXAMPLES["pancreatitis_trial"].path)
ROLES = {
    "family": "logistic",
    "outcome": "pancreatitis",
    "stratum": "site",
    "covariates": ["treatment", "age"],
}
FLAGS = ["--outcome", "pancreatitis", "--stratum", "site", "--covariates", "treatment,age"]
# Those that docs/api.md lists. Others are internal.
ATTRIBUTES = {
    "Table": "frame notes doubts labels sheets",
    "Study": "n strata covariates counts notes",
    "Fit": "coef common delta intercept refit informative selected method lambda1 lambda2 phi "
    "objective df bic converged steps notes study predict figures",
    "Path": "lambda1 lambda2 coef terms strata converged",
    "Evidence": "p_global covariates cells warnings",
    "Comparison": "fits failures summary performance differences",
    "Analysis": "roles options reading edits made_from save load run to_json from_json",
}


def arguments(function):
    """By name: its place if it can be given by position, and its default if it has one."""
    found = {}
    for place, (name, given) in enumerate(inspect.signature(function).parameters.items()):
        found[name] = {"place": place if given.kind == given.POSITIONAL_OR_KEYWORD else None}
        if given.default is not given.empty:
            found[name]["default"] = repr(given.default)
    return found


def functions(module):
    """A class that only holds a result is not made by programs, so its arguments are free."""
    made = ("Analysis", "StrataLensClassifier", "StrataLensRegressor", "Plan", "Sample")
    found = {name: getattr(module, name) for name in module.__all__}
    return {
        name: arguments(value) if inspect.isfunction(value) or name in made else {}
        for name, value in found.items()
    }


def attribute(value):
    if inspect.ismethod(value):
        return arguments(value)
    if isinstance(value, pd.DataFrame):
        return {str(name): {} for name in value}
    return {}


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main(list(words))
    return output.getvalue()


def keys(value):
    if isinstance(value, list) and value:
        return keys(value[0])
    return {key: keys(item) for key, item in value.items()} if isinstance(value, dict) else {}


def flags(*command):
    """Each flag with its choices."""
    found = re.findall(r"(--[a-z0-9-]+)(?: \{(.*?)\})?", printed(*command, "--help"))
    return {flag: {choice: {} for choice in choices.split(",")} for flag, choices in found}


def describe():
    from engine.document.labels import Audience
    from engine.questions.findings import Findings
    from engine.questions.strata.sheets import sheets

    table = engine.read_table(FILE)
    study = engine.prepare(table.frame, **ROLES)
    fit, analysis = engine.fit(study), engine.Analysis(ROLES)
    evidence = engine.assess(fit)
    findings = Findings(fit, evidence, audience=Audience(fewest=1))  # or a tiny site has no name
    results = [table, study, fit, evidence, analysis, engine.path(study, grid=(2, 2))]
    results.append(engine.compare(study, ["pooled"], folds=2))
    return {
        "engine": functions(engine),
        "simulation": functions(engine.simulation),
        "attributes": {
            (kind := type(result).__name__): {
                name: attribute(getattr(result, name)) for name in ATTRIBUTES[kind].split()
            }
            for result in results
        },
        "options": {name: repr(value) for name, value in dataclasses.asdict(fit.settings).items()},
        "figures": {name: {} for name in fit.figures(evidence=evidence)},
        "flags": {"": flags(), "fit": flags("fit"), "simulate": flags("simulate")},
        "json": keys(json.loads(printed("fit", FILE, *FLAGS, "--json"))),
        "analysis": keys(json.loads(analysis.to_json())),
        "sheets": {name: attribute(t) for name, t in sheets(findings).items()},
        "routes": {name: {} for name in PAGES},
    }


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1, sort_keys=True))
