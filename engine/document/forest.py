"""The forest block: a table in which one column is a plot of intervals.

A question lists the rows and the columns once. The screen, print and the plain table each ask for
the forest as it is `shown_in` their medium, and draw whatever they get. So a new column appears in
all of them, unless it says where it is dropped, or folded into another, for lack of room.

A column holds its cells by the keys of their rows, and is blank in any row that it does not name:

    ForestColumn("weight", ForestCell("Weight"), {0: ForestCell("61%"), 1: ForestCell("39%")})
"""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, Flag, auto

import numpy as np
import pandas as pd

from engine.document.blocks import Plot
from engine.document.numbers import Estimate

LABELS = "labels"  # stands for the rows' labels where a column's name is asked for
LONGEST_ARM = 1.2  # of an interval that the axis covers, in median lengths of an interval


# Where a cell's text may be cut in two: before a bracket, or after a comma or a colon.
STACKING_POINT = re.compile(r"[,:] | (?=\()")


class Medium(Flag):
    """Where a forest is shown. Several are joined with `|`."""

    NOWHERE = 0
    WIDE_SCREEN = auto()  # a page of the app
    NARROW_SCREEN = auto()  # the HTML report
    WIDE_PRINT = auto()  # two columns of a journal
    NARROW_PRINT = auto()  # one column
    TABLE = auto()  # text alone, as in the terminal and in Word

    SCREEN = WIDE_SCREEN | NARROW_SCREEN
    PRINT = WIDE_PRINT | NARROW_PRINT
    NARROW = NARROW_SCREEN | NARROW_PRINT
    FIGURES = SCREEN | PRINT


@dataclass(frozen=True)
class ForestCell:
    """A label, a heading or an entry: a text, and remarks that a figure sets below it.

    A table has the text and the remarks on one line. Print and the table may word it otherwise.
    """

    text: str = ""
    remarks: tuple[str, ...] = ()
    bold: bool = False
    estimate: Estimate | None = None  # the one whose signs the text has, for print to explain
    in_print: "ForestCell | None" = None
    in_table: str | None = None

    @classmethod
    def marked(cls, estimate: Estimate, bold: bool = False) -> "ForestCell":
        """An estimate with its interval, and a sign for each of its remarks."""
        return cls(estimate.marked, bold=bold, estimate=estimate)

    @classmethod
    def of_shrunk(cls, shrunk: Estimate) -> "ForestCell":
        """A shrunk estimate with any interval, which print sets below it to save width."""
        if not shrunk.has_interval:
            return cls(shrunk.point)
        return cls(shrunk.text, in_print=cls(shrunk.point, (shrunk.span,)))

    def shown_in(self, medium: Medium) -> "ForestCell":
        """The cell as one medium words it."""
        if medium is Medium.TABLE:
            if self.in_table is not None:
                return ForestCell(self.in_table)
            return ForestCell(" ".join([self.text, *self.remarks]))
        if medium in Medium.PRINT and self.in_print:
            return self.in_print
        return self


BLANK = ForestCell()


@dataclass(frozen=True)
class Folding:
    """How a column joins another, in the media that have no room for both."""

    into: str  # the other column's name, or LABELS
    media: Medium
    prefix: str = ""  # says what the text is, as in "shrunk 0.84"
    in_brackets: bool = False  # it follows the other's text, and is not a remark below it
    after: str = ""  # or it follows the other's text and this sign
    heading: str = ""  # a further remark for the other's heading

    def joined_cell(self, host: ForestCell, guest: ForestCell) -> ForestCell:
        """The other column's cell, with the text of the folded one."""
        if not guest.text:
            return host
        text = self.prefix + guest.text
        if self.in_brackets:
            return replace(host, text=f"{host.text} ({text})")
        if self.after:
            return replace(host, text=f"{host.text}{self.after}{text}")
        return replace(host, remarks=(text, *host.remarks))

    def joined_heading(self, host: ForestCell) -> ForestCell:
        """The other column's heading, with what it must say of the folded one."""
        if not self.heading:
            return host
        return replace(host, remarks=(*host.remarks, self.heading))


@dataclass(frozen=True, eq=False)
class ForestColumn:
    """One column of text. Where the column that it is folded into is dropped, so is it."""

    name: str  # for the code alone
    heading: ForestCell
    cells: Mapping[Hashable, ForestCell]  # by the key of the row
    before_plot: bool = False
    dropped: Medium = Medium.NOWHERE
    folding: Folding | None = None
    footnote: str = ""  # for print, where a figure may travel without its caption
    in_key: tuple[str, ...] = ()  # the sentences of the figure's key that need this column

    def cell(self, row: "ForestRow") -> ForestCell:
        """Its cell in this row, which may be blank."""
        return self.cells.get(row.key, BLANK)


class RowKind(Enum):
    """What a row is, which decides its type and its marker."""

    OVERALL = auto()  # bold, with a diamond
    PLAIN = auto()
    SECTION = auto()  # stands above several groups; `Forest.stripes` makes these
    HEADING = auto()  # the first row of a group, whose label may run across the empty cells
    MEMBER = auto()  # indented under a heading


class Highlight(Enum):
    """Why a row's marker is coloured."""

    DIFFERS = auto()
    LOWER = auto()  # it differs, and lies below the overall effect


@dataclass(frozen=True)
class ForestRow:
    """One row: its label, and what the plot draws in it."""

    key: Hashable  # by which the columns know it
    label: ForestCell
    kind: RowKind = RowKind.PLAIN
    estimate: Estimate | None = None  # a marker with its interval
    shrunk: Estimate | None = None  # a circle
    span: Estimate | None = None  # a bar over its interval, without a centre
    highlight: Highlight | None = None
    dropped: Medium = Medium.NOWHERE
    target: str | None = None  # what a click on its label reports
    hint: str = ""  # says what that click does


@dataclass(frozen=True)
class ForestGroup:
    """Rows that share a stripe, and that no page break parts."""

    rows: tuple[ForestRow, ...]
    section: str = ""  # the title above this group and its neighbours with the same title


@dataclass(frozen=True)
class ForestAxis:
    """The scale of the plot. It is logarithmic for ratios."""

    of_ratios: bool
    covered: tuple[float, ...]  # the effects that must lie on it, beside no effect
    measure: str  # the first line of its title, as in "Odds ratio for died = yes"
    subject: str  # the second, as in "arm: treated vs placebo"
    other_subjects: tuple[str, ...] = ()  # from which a shortened subject must still differ

    @property
    def no_effect(self) -> float:
        """Where the solid line stands."""
        return 1.0 if self.of_ratios else 0.0


@dataclass(frozen=True, eq=False)
class Forest(Plot):
    """A forest plot with its text. The first row has the overall effect."""

    heading: ForestCell  # of the labels
    groups: tuple[ForestGroup, ...]
    columns: tuple[ForestColumn, ...]  # in the order of the table
    axis: ForestAxis
    footnotes: tuple[str, ...] = ()  # of the columns that are shown; `shown_in` gathers them

    @property
    def stripes(self) -> list[list[ForestRow]]:
        """The rows of each group, after a row for the title of a section that starts there."""
        stripes = []
        section = ""
        for group in self.groups:
            rows = list(group.rows)
            if group.section and group.section != section:
                rows.insert(0, ForestRow(None, ForestCell(group.section.upper()), RowKind.SECTION))
            section = group.section
            stripes.append(rows)
        return stripes

    @property
    def rows(self) -> list[ForestRow]:
        """All rows from top to bottom, with the sections' titles."""
        return [row for stripe in self.stripes for row in stripe]

    @property
    def guides(self) -> list[tuple[float, bool]]:
        """The upright lines at no effect and at the overall effect, and whether each is dotted."""
        guides = [(self.axis.no_effect, False)]
        if overall := self.groups[0].rows[0].estimate:
            guides.append((overall.values[0], True))
        return guides

    def shown_in(self, medium: Medium) -> "Forest":
        """The forest as one medium has it: worded for it, with its columns dropped and folded."""
        label_cells = {row.key: row.label for group in self.groups for row in group.rows}
        labels = ForestColumn(LABELS, self.heading, label_cells)
        kept = [column for column in (labels, *self.columns) if medium not in column.dropped]

        standing = {}
        folded = []
        for column in kept:
            cells = {key: cell.shown_in(medium) for key, cell in column.cells.items()}
            worded = replace(column, heading=column.heading.shown_in(medium), cells=cells)
            if column.folding and medium in column.folding.media:
                folded.append((worded, column.folding))
            else:
                standing[column.name] = worded

        footnotes = [column.footnote for column in standing.values()]
        for column, folding in folded:
            if folding.into in standing:
                standing[folding.into] = _joined(standing[folding.into], column, folding)
                footnotes.append(column.footnote)

        labels = standing.pop(LABELS)
        return Forest(
            heading=labels.heading,
            groups=self._groups_in(medium, labels),
            columns=tuple(standing.values()),
            axis=self.axis,
            footnotes=tuple(dict.fromkeys(footnote for footnote in footnotes if footnote)),
        )

    def _groups_in(self, medium: Medium, labels: ForestColumn) -> tuple[ForestGroup, ...]:
        groups = []
        for group in self.groups:
            kept = [row for row in group.rows if medium not in row.dropped]
            rows = tuple(replace(row, label=labels.cell(row)) for row in kept)
            if rows:
                groups.append(replace(group, rows=rows))
        return tuple(groups)

    def key_for(self, shown: "Forest", key: str) -> str:
        """This forest's key, less the sentences on columns that its `shown` form has lost."""
        needed = {sentence for column in shown.columns for sentence in column.in_key}
        for column in self.columns:
            for sentence in set(column.in_key) - needed:
                key = key.replace(f" {sentence}", "")
        return key

    def table(self) -> pd.DataFrame:
        """The forest as text alone. The index holds the rows' labels."""
        forest = self.shown_in(Medium.TABLE)
        labels = []
        records = []
        for row in forest.rows:
            indent = "  " if row.kind is RowKind.MEMBER else ""
            labels.append(indent + row.label.text)
            records.append([column.cell(row).text for column in forest.columns])
        headings = [column.heading.text for column in forest.columns]
        return pd.DataFrame(records, pd.Index(labels, name=forest.heading.text), headings)


def _joined(host: ForestColumn, guest: ForestColumn, folding: Folding) -> ForestColumn:
    cells = dict(host.cells)
    for key, cell in guest.cells.items():
        cells[key] = folding.joined_cell(cells.get(key, BLANK), cell)
    heading = folding.joined_heading(host.heading)
    return replace(host, heading=heading, cells=cells, in_key=(*host.in_key, *guest.in_key))


def effects_to_cover(estimates: Iterable[Estimate | None], of_ratios: bool) -> tuple[float, ...]:
    """The ends of these intervals, for an axis. A vast one is cut, lest it squeeze the others."""
    values = np.array([estimate.values for estimate in estimates if estimate])
    if not values.size:
        return ()
    centre, low, high = np.log(values.T) if of_ratios else values.T
    longest = LONGEST_ARM * np.median(high - low)
    ends = np.clip([low, high], centre - longest, centre + longest).ravel()
    if of_ratios:
        ends = np.exp(ends)
    return tuple(ends.tolist())
