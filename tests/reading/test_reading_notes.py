"""The public notes are plain strings, and what more is known about them stands beside them."""

import pandas as pd

import engine
from engine.notes import Reader
from engine.reading.notes import with_offer
from tests.reading.test_read_text import read

MIXED = "ki {67},b\n34%,x\n0.58,y\n"


class Labelled(Reader):
    def column(self, name):
        return "Ki-67"


def test_the_public_notes_are_plain_strings():
    table = read(MIXED)
    assert {type(note) for note in (*table.notes, *table.doubts)} == {str}
    assert [note.text for note in table.reading_notes] == table.notes
    assert [doubt.text for doubt in table.reading_doubts] == table.doubts


def test_a_caveat_names_its_column_in_the_words_of_its_reader():
    [doubt] = read(MIXED).reading_doubts
    assert str(doubt.caveat) == "ki {67} seems to mix percentages with fractions."
    assert doubt.caveat.words(Labelled()) == "Ki-67 seems to mix percentages with fractions."


def test_a_program_can_build_a_table_from_plain_strings():
    table = engine.Table(pd.DataFrame({"a": [1, 2]}), ["Check a."], ["Check a."])
    [doubt] = table.reading_doubts
    assert (doubt.text, doubt.offers, doubt.caveat) == ("Check a.", {}, None)
    edited = engine.edit(table, [{"do": "keep_rows", "column": "a", "values": [1]}])
    assert edited.doubts == ["Check a."]


def test_an_offer_joins_the_corrections_already_made():
    reading = {"missing": {"age": [999]}, "types": {"a": "date", "b": "date"}, "decimal": ","}
    offer = {"missing": {"age": [888]}, "types": {"a": "number"}, "decimal": {"a": "."}}
    assert with_offer(reading, offer) == {
        "missing": {"age": [999, 888]},
        "types": {"a": "number", "b": "date"},
        "decimal": {"a": "."},
    }
