"""Describes the public interface of whichever StrataLens is in the working directory.

A description is a tree of names: functions and their arguments, results and their attributes,
flags, JSON keys, sheets and routes. It imports only public names, so that it runs on a release and
on any later layout of the code. To record a release, run this file from a checkout of it:

    PYTHONPATH=. python path/to/interface.py > 98bdbcb.json
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import pandas as pd

import engine
from engine.cli import main

ROOT = Path(engine.__file__).parents[1]
TRIAL = str(ROOT / "demo_data" / "pancreatitis_trial.csv")
COHORT = str(ROOT / "demo_data" / "smokers_survival.csv")

ROLES = {
    "family": "logistic",
    "outcome": "pancreatitis",
    "stratum": "site",
    "covariates": ["treatment", "age"],
}
FLAGS = ["--outcome", "pancreatitis", "--stratum", "site", "--covariates", "treatment,age"]
SUBGROUP_ROLES = {
    "family": "logistic",
    "outcome": "pancreatitis",
    "focus": "treatment",
    "by": ["sex", "age"],
    "cuts": {"age": [40, 60]},
    "planned": {"sex": "female"},
}
SUBGROUP_FLAGS = ["--outcome", "pancreatitis", "--focus", "treatment", "--by", "sex,age"]
SURVIVAL_ROLES = {
    "family": "cox",
    "outcome": "died",
    "time": "follow_up_months",
    "focus": "quit_smoking",
    "by": ["sex"],
}

# Those that docs/api.md lists. Others are internal.
ATTRIBUTES = {
    "Table": "frame notes doubts labels sheets",
    "Study": "n strata covariates counts notes",
    "Fit": "coef common delta intercept refit informative selected method lambda1 lambda2 phi "
    "objective df bic converged steps notes study predict figures",
    "Path": "lambda1 lambda2 coef terms strata converged",
    "Evidence": "p_global overall covariates cells warnings",
    "Comparison": "fits failures summary performance differences",
    "Analysis": "roles options reading edits names fewest made_from save load run to_json "
    "from_json",
    "Subgroups": "overall table tests arms at risk_difference notes",
    "Subgroups.risk_difference": "overall table tests",
    "Subgroups of a time to an event": "arms",
    "Study with imputed gaps": "counts",
    "Plan": "sample",
    "Sample": "frame roles truth study",
    "StrataLensClassifier": "coef_ intercept_ fit_ fit predict predict_proba",
    "StrataLensRegressor": "coef_ intercept_ fit_ fit predict",
}
# A class that only holds a result is not made by programs, so its arguments are free.
MADE_BY_PROGRAMS = ("Analysis", "StrataLensClassifier", "StrataLensRegressor", "Plan", "Sample")


def leaves(names):
    return {str(name): {} for name in names}


def arguments(function):
    """By name: its place if it can be given by position, and its default if it has one."""
    described = {}
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if name.startswith("_"):
            continue
        positional = parameter.kind == parameter.POSITIONAL_OR_KEYWORD
        described[name] = {"place": place if positional else None}
        if parameter.default is not parameter.empty:
            described[name]["default"] = repr(parameter.default)
    return described


def public_names(module):
    """What a module offers, with the arguments of whatever programs call."""
    described = leaves(module.__all__)
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isfunction(value) or name in MADE_BY_PROGRAMS:
            described[name] = arguments(value)
    return described


def attribute(value):
    """The arguments of a method, or the columns of a frame."""
    if inspect.ismethod(value):
        return arguments(value)
    if isinstance(value, pd.DataFrame):
        return leaves(value.columns)
    return {}


def printed(*words):
    """What the command line prints."""
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main(list(words))
    return output.getvalue()


def keys(value):
    """The tree of keys in parsed JSON. The first item of a list stands for them all."""
    if isinstance(value, list) and value:
        return keys(value[0])
    if isinstance(value, dict):
        return {key: keys(item) for key, item in value.items()}
    return {}


def flags(*command):
    """Each flag with its choices."""
    listed = re.findall(r"(--[a-z0-9-]+)(?: \{(.*?)\})?", printed(*command, "--help"))
    described = {flag: leaves([""]) for flag, _ in listed}
    # Another flag's help may mention a flag, without its choices.
    for flag, choices in listed:
        if choices:
            described[flag] = leaves(choices.split(","))
    return described


def sheets(result, evidence=None):
    """Each sheet of the exported workbook, with its headers."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tables.xlsx"
        engine.export(result, path, evidence, fewest=1)  # or a tiny site has no name
        workbook = pd.read_excel(path, sheet_name=None, engine="calamine")
    return {name: leaves(sheet.columns) for name, sheet in workbook.items()}


def results():
    """One result for each entry of ATTRIBUTES."""
    table = engine.read_table(TRIAL)
    frame = table.frame
    study = engine.prepare(frame, **ROLES)
    fit = engine.fit(study)
    subgroups = engine.subgroups(frame, **SUBGROUP_ROLES)
    cohort = engine.read_table(COHORT).frame
    with_gaps = frame.assign(age=frame["age"].mask(frame.index % 20 == 0))
    plan = engine.simulation.own_plan(family="linear", sizes=[20, 20], p=2, replicates=1)
    predictors = frame[["site", "age"]]
    classifier = engine.StrataLensClassifier("site", lambda1=0.01, lambda2=0.01)
    regressor = engine.StrataLensRegressor("site", lambda1=0.01, lambda2=0.01)
    return {
        "Table": table,
        "Study": study,
        "Fit": fit,
        "Path": engine.path(study, grid=(2, 2)),
        "Evidence": engine.assess(fit),
        "Comparison": engine.compare(study, ["pooled"], folds=2),
        "Analysis": engine.Analysis(ROLES),
        "Subgroups": subgroups,
        "Subgroups.risk_difference": subgroups.risk_difference,
        "Subgroups of a time to an event": engine.subgroups(cohort, **SURVIVAL_ROLES),
        "Study with imputed gaps": engine.prepare(with_gaps, impute=5, **ROLES),
        "Plan": plan,
        "Sample": plan.sample(0, 0),
        "StrataLensClassifier": classifier.fit(predictors, frame["pancreatitis"]),
        "StrataLensRegressor": regressor.fit(predictors, frame["risk_score"]),
    }


def describe():
    """The whole public interface, as plain data."""
    result_of = results()
    fit = result_of["Fit"]
    evidence = result_of["Evidence"]
    names = {"age": {"name": "Age", "unit": "years"}, "sex": {"values": {"male": "men"}}}
    subgroup_analysis = engine.Analysis(SUBGROUP_ROLES, names=names, fewest=10)
    return {
        "engine": public_names(engine),
        "simulation": public_names(engine.simulation),
        "attributes": {
            title: {name: attribute(getattr(result_of[title], name)) for name in listed.split()}
            for title, listed in ATTRIBUTES.items()
        },
        # `fit` takes its options as keywords, so only its settings show all of their defaults.
        "options": {name: repr(value) for name, value in dataclasses.asdict(fit.settings).items()},
        "figures": leaves(fit.figures(evidence=evidence)),
        "flags": {
            "": flags(),
            "fit": flags("fit"),
            "subgroups": flags("subgroups"),
            "simulate": flags("simulate"),
        },
        "json": keys(json.loads(printed("fit", TRIAL, *FLAGS, "--json"))),
        "subgroup_json": keys(json.loads(printed("subgroups", TRIAL, *SUBGROUP_FLAGS, "--json"))),
        "analysis": keys(json.loads(result_of["Analysis"].to_json())),
        "subgroup_analysis": keys(json.loads(subgroup_analysis.to_json())),
        "sheets": sheets(fit, evidence),
        "subgroup_sheets": sheets(result_of["Subgroups"]),
        "routes": leaves(page.stem for page in (ROOT / "pages").glob("[!_]*.py")),
    }


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1, sort_keys=True))
