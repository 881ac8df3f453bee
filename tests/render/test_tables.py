"""The widths of a report's tables, against their texts as a real font sets them."""

import io
import re

import docx
import pandas as pd
import pytest

from engine.document.blocks import Document, Section, TableBlock
from engine.render import word
from engine.render.printed.fonts import font_of, measure
from engine.render.tables import NO_BREAK
from engine.render.widths import text_width

ESTIMATE = "0.52 (0.31 to 0.88)"
ENTRIES = {
    "Hormonal therapy: events / n": "159/339 vs 1,113/2,643",
    "Own (95% interval)": ESTIMATE,
    "Differences": "<5/8 vs n < 5",
    "Contrast": "−10.4 (−13.5 to −7.4)",
    "Against": "all but the youngest patients",
    "Adjusted p": "differs, p < 0.001 (terms together)",
}
NUMBERS = ["159/339 vs 1,113/2,643", "(0.31 to 0.88)", "(−13.5 to −7.4)", "n < 5", "p < 0.001"]


def width_of(text, size, bold):
    """By the font's own file, if this computer has Arial or a font with its widths."""
    if font_of("a").name in ("Arial", "Helvetica", "Liberation Sans"):
        return measure(text, size, bold)
    return text_width(text, size, bold) - 0.1


def lines_of(cell):
    """A cell's text, broken at its spaces as Word would break it."""
    (run,) = cell.paragraphs[0].runs
    size = run.font.size.pt if run.font.size else word.STYLES["Table Text"].size
    room = cell.width.pt - 2 * word.PADDING
    lines = []
    for piece in cell.text.split(" "):
        assert width_of(piece, size, bool(run.bold)) <= room, piece
        if lines and width_of(f"{lines[-1]} {piece}", size, bool(run.bold)) <= room:
            lines[-1] += f" {piece}"
        else:
            lines.append(piece)
    return [line.replace(NO_BREAK, " ") for line in lines]


def word_tables(entries, can_split=False):
    labels = pd.Index(["Overall", "Tumour size (mm): more than 50 vs at most 20"], name="Stratum")
    block = TableBlock("Effects", pd.DataFrame(entries, labels), can_split=can_split)
    content = word.as_word(Document("Report", [Section("", [block])])).content
    return docx.Document(io.BytesIO(content)).tables


@pytest.mark.parametrize("can_split", [False, True])
@pytest.mark.parametrize("further", range(8))
def test_no_number_and_no_word_is_broken_however_many_the_columns(further, can_split):
    entries = ENTRIES | {f"Arm {k}": ESTIMATE for k in range(further)}
    headings = []
    for table in word_tables(entries, can_split):
        assert sum(column.width.mm for column in table.columns) <= word.WIDTH + 0.2
        assert table.cell(1, 0).text == "Overall"
        headings += [" ".join(lines_of(cell)) for cell in table.rows[0].cells[1:]]
        for cell in table.rows[1].cells:
            lines = lines_of(cell)
            for number in NUMBERS:
                assert (number in " ".join(lines)) == any(number in line for line in lines)
    assert headings == list(entries)


def test_type_gets_smaller_before_an_estimate_is_broken_or_a_table_split():
    stages = []
    estimates = {f"Arm {k}": ESTIMATE for k in range(4)}
    for count in range(12):
        tables = word_tables(estimates | {f"p{k}": "0.001" for k in range(count)})
        cell = tables[0].cell(1, 1)
        if len(tables) > 1:
            stages.append("split")
        elif lines_of(cell) == re.split(r" (?=\()", ESTIMATE):
            stages.append("stacked")
        else:
            stages.append("smaller" if cell.paragraphs[0].runs[0].font.size else "whole")
    assert list(dict.fromkeys(stages)) == ["whole", "smaller", "stacked", "split"]


@pytest.mark.parametrize("bold", [False, True])
def test_the_room_for_a_text_holds_it_with_little_to_spare(bold):
    for text in [*ENTRIES, *ENTRIES.values(), "WOMEN ≥ 65", "Hôpital Édouard Herriot", "illicit"]:
        assert 1 <= text_width(text, 10, bold) / width_of(text, 10, bold) < 1.1
