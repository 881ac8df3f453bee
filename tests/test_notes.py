"""A note keeps its parts apart from its prose, and is worded for each reader."""

import pickle

import numpy as np
import pandas as pd
import pytest

import engine
from engine.document.disclosure import Disclosure
from engine.document.labels import Labels
from engine.document.wording import Wording
from engine.notes import Column, Count, Level, Listing, Note, Phrase, Stratum, TermName

NAMES = {"a": {"name": "Arm", "values": {"x": "Drug"}}, "site": {"values": {"big": "Leeds"}}}


@pytest.fixture(scope="module")
def study():
    frame = pd.DataFrame(
        {
            "y": np.arange(42) % 3 == 0,
            "a": ["w", "x"] * 21,
            "site": ["big"] * 20 + ["x"] * 20 + ["{tiny}"] * 2,
        }
    )
    return engine.prepare(frame, family="logistic", outcome="y", stratum="site", focus="a")


def shared(study, note, fewest=5):
    [worded] = Wording(study, Labels(NAMES), Disclosure(fewest)).notes([note])
    return worded


def test_only_the_parts_are_relabelled(study):
    text = Phrase(
        "With a level “{level}” of {column}, “{term}” fails in {strata}.",
        level=Level("a", "x"),
        column=Column("a"),
        term=TermName("a[x]"),
        strata=Listing(map(Stratum, ["big", "x", "{tiny}"])),
    )
    assert str(text) == "With a level “x” of a, “a[x]” fails in “big”, “x” and “{tiny}”."
    # The article "a" is not the column, and the stratum "x" is not the level.
    assert str(shared(study, Note(text))) == (
        "With a level “Drug” of Arm, “Arm[Drug]” fails in “Leeds”, “x” and “(withheld 1)”."
    )


@pytest.mark.parametrize(
    ("count", "fewest", "expected"),
    [
        (Count(3, "death"), 5, "only under 5 deaths"),
        (Count(1), 5, "only under 5 rows"),
        (Count(0), 5, "only 0 rows"),
        (Count(5), 5, "only 5 rows"),
        (Count(1002), 5, "only 1,002 rows"),
        (Count(1), 1, "only 1 row"),
    ],
)
def test_a_small_count_is_withheld_whatever_its_noun(study, count, fewest, expected):
    assert str(shared(study, Note(Phrase("only {count}", count=count)), fewest)) == expected


def test_a_private_note_is_shared_in_brief(study):
    note = Note("713 in row 18", Phrase("{column} has an outlier", column=Column("a")), True)
    assert str(shared(study, note)) == "Arm has an outlier"
    assert str(shared(study, note, fewest=0)) == "713 in row 18"


def test_the_public_notes_are_plain_strings_and_survive_a_pickle(study):
    fit = engine.fit(study, grid=(2, 4))
    notes = [*fit.notes, *engine.assess(fit).warnings]
    assert notes
    assert {type(note) for note in notes} == {str}
    assert pickle.loads(pickle.dumps(fit)).notes == fit.notes
