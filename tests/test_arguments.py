"""An argument of the wrong kind is the user's to put right, so it raises InputError."""

import io

import pytest

import engine
from tests.cases import random_frame, random_study

FRAME = random_frame("linear")
ROLES = {"family": "linear", "outcome": "y", "stratum": "site", "covariates": ["x0"]}


def read(**options):
    return engine.read_table(io.StringIO(FRAME.to_csv(index=False)), **options)


def fitted(p=4):
    return engine.fit(random_study("linear", (30, 30), p), "pooled")


MISTAKES = {
    "missing cannot be list": lambda: read(missing=["9"]),
    "types cannot be str": lambda: read(types="category"),
    "header_row cannot be str": lambda: read(header_row="1"),
    "units cannot be int": lambda: engine.prepare(FRAME, **ROLES, units=10),
    "references cannot be str": lambda: engine.prepare(FRAME, **ROLES, references="placebo"),
    "steps cannot be dict": lambda: engine.edit(read(), {"do": "cut"}),
    "table cannot be DataFrame": lambda: engine.edit(FRAME, []),
    "fit cannot be Study": lambda: engine.stability(random_study("linear")),
    "progress must be a function": lambda: engine.fit(random_study("linear"), progress=True),
    "stability cannot be bool": lambda: engine.report(fitted(), stability=True),
    "evidence is that of another": lambda: engine.report(fitted(), engine.assess(fitted(2))),
    "strata": lambda: engine.Analysis(ROLES | {"strata": "site"}).study(read()),
    "cannot be written": lambda: engine.Analysis(ROLES).save("no/such/folder/analysis.json"),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises(engine.InputError, match=message):
        MISTAKES[message]()


def test_a_lone_value_serves_for_a_list():
    assert read(missing={"site": "s0"}).frame["site"].isna().sum() == 70
    step = {"do": "keep_rows", "column": "site", "values": "s1"}
    assert len(engine.edit(read(), [step]).frame) == 25
