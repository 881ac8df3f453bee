"""The plain blocks that a result is written in.

A question writes its result as a `Document`, and each format in `engine.render` draws the blocks
one by one. So the formats cannot drift apart, and none of them knows which question was asked.

A block holds finished words and summaries: no `Study`, and no patient's row. Labels and disclosure
have been applied by the time that a block exists. All text is plain, and a renderer must escape it.
"""

from dataclasses import dataclass
from enum import Enum

import pandas as pd


class Conclusion(Enum):
    """The one-word answer to whether an effect differs."""

    DIFFERS = "Differs"
    UNCONFIRMED = "Not shown to differ"
    CANNOT_TELL = "Cannot tell"


@dataclass(frozen=True)
class Verdict:
    """The answer in words. A renderer shows the lead and the caveats, and `in_full` comes later."""

    conclusion: Conclusion
    lead: tuple[str, ...]  # the whole answer in at most three sentences
    overall: str  # the overall effect
    headline: str  # whether it differs
    details: tuple[str, ...]  # where, and by how much
    caveats: tuple[str, ...]  # what could reverse the answer
    asides: tuple[str, ...] = ()  # findings beside the question, which stand after the lead

    @property
    def in_full(self) -> list[str]:
        """The answer with all its detail, for a reader who wants more than the lead."""
        return [self.overall, self.headline, *self.details]

    @property
    def sentences(self) -> list[str]:
        """The answer in full, any asides, and then the caveats."""
        return [*self.in_full, *self.asides, *self.caveats]


@dataclass(frozen=True)
class Paragraph:
    """Running text. Its `opening`, if it has one, stands before it in bold."""

    text: str
    opening: str = ""

    @property
    def whole_text(self) -> str:
        """The opening and the text together, for a format without bold."""
        return f"{self.opening} {self.text}" if self.opening else self.text


@dataclass(frozen=True)
class SmallPrint:
    """Text that most readers can skip, such as a reference or the software's version."""

    text: str


@dataclass(frozen=True)
class Subheading:
    """A heading within a section."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list of points."""

    items: tuple[Paragraph, ...]


@dataclass(frozen=True, eq=False)
class TableBlock:
    """A table for reading. The frame's index holds the rows' labels, and its cells are finished."""

    title: str
    frame: pd.DataFrame
    note: str = ""  # stands below it
    can_split: bool = False  # it has a column for each group, and may be cut into narrower tables
    repeats_figure: bool = False  # it holds the numbers of the figure above, so it may be folded
    in_workbook: bool = False  # the workbook has all its rows, so a very long one may be cut short


class Plot:
    """What a figure draws. Each subclass has one renderer for the screen and one for print."""


@dataclass(frozen=True, eq=False)
class Figure:
    """A plot with its caption."""

    title: str
    plot: Plot
    key: str = ""  # how to read it
    print_key: str | None = None  # the same for print, where `key` speaks of colours
    withholds: bool = False  # a count, an estimate or a label in the plot is withheld for privacy

    @property
    def key_in_print(self) -> str:
        """The key that goes with the printed figure."""
        return self.key if self.print_key is None else self.print_key


Block = Verdict | Paragraph | SmallPrint | Subheading | Bullets | TableBlock | Figure


@dataclass(frozen=True, eq=False)
class Section:
    """Blocks that belong together. The opening section has no heading."""

    heading: str
    blocks: list[Block]


@dataclass(frozen=True, eq=False)
class Document:
    """A result from its title to its references. A section without blocks is not drawn."""

    title: str
    sections: list[Section]
    short_title: str = ""  # for a browser's tab
    withheld_note: str = ""  # stands under a printed figure from which something is withheld

    @property
    def filled_sections(self) -> list[Section]:
        """The sections that have something to show."""
        return [section for section in self.sections if section.blocks]


@dataclass(frozen=True, eq=False)
class Sheet:
    """One table of a workbook, with its numbers at full precision."""

    name: str
    frame: pd.DataFrame
    description: str = ""  # for the workbook's key
    has_own_headings: bool = False  # they are not the user's words, so the key explains them
    for_programs: bool = False  # its headers never change, and its numbers are not formatted
