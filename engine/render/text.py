"""A document as plain text, for the terminal and for `repr`."""

import re
import textwrap

import pandas as pd

from engine.document.blocks import (
    Block,
    Bullets,
    Document,
    Figure,
    Paragraph,
    SmallPrint,
    Subheading,
    TableBlock,
    Verdict,
)

WIDTH = 100  # letters in a line of prose
TABLE_WIDTH = 140  # a wider table goes on below, if it may be split
# Ever tighter ways to fit a table: the letters in a line of a heading, and a cell's padding.
SQUEEZES = ((13, " "), (8, " "), (8, ""))
LONGEST_WORD = 13  # of a heading, that is never broken


def as_text(document: Document) -> str:
    """The document with a blank line after its title and between its sections."""
    parts = [_wrapped(document.title)] if document.title else []
    for section in document.filled_sections:
        lines = [_wrapped(section.heading)] if section.heading else []
        for block in section.blocks:
            lines += _lines(block)
        parts.append("\n".join(lines))
    return "\n\n".join(parts)


def printable(text: str) -> str:
    """Spell out control characters: from a file's labels they could command the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def _lines(block: Block) -> list[str]:
    match block:
        case Verdict():
            caveats = [f"Take care: {caveat}" for caveat in block.caveats]
            texts = [block.conclusion.value.upper(), " ".join(block.lead), *block.asides, *caveats]
            return [_wrapped(text) for text in texts]
        case Paragraph():
            return [_wrapped(block.whole_text)]
        case SmallPrint() | Subheading():
            return [_wrapped(block.text)]
        case Bullets():
            return [_wrapped(f"- {item.whole_text}") for item in block.items]
        case TableBlock():
            return [text for text in (block.title, _table(block), block.note) if text]
        case Figure():
            return []  # a terminal gets the table that repeats it


def _table(block: TableBlock) -> str:
    if block.can_split:
        return block.frame.to_string(line_width=TABLE_WIDTH)
    table = block.frame.to_string()
    for least, padding in SQUEEZES:
        if max(map(len, table.splitlines())) <= TABLE_WIDTH:
            break
        table = _with_wrapped_headings(block.frame, least, padding)
    return table


def _with_wrapped_headings(frame: pd.DataFrame, least: int, padding: str) -> str:
    """A table whose headings take several lines each, so as to be no wider than their cells."""
    cells = frame.astype(str)
    headings = []
    for heading, column in cells.items():
        longest_word = min(max(map(len, str(heading).split()), default=0), LONGEST_WORD)
        letters = max([least, longest_word, *map(len, column)])
        headings.append(textwrap.wrap(str(heading), letters))
    depth = max(map(len, headings))
    padded = [[""] * (depth - len(lines)) + lines for lines in headings]
    rows = [*zip(*padded, strict=True), *cells.itertuples(index=False)]
    labels = [""] * (depth - 1) + [frame.index.name or "", *frame.index]
    return (padding + pd.DataFrame(rows, labels)).to_string(header=False)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, WIDTH)
