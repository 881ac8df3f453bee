"""Columns that are named on the command line in another letter case than the table's."""

import copy
from collections.abc import Iterable
from dataclasses import replace

from engine.saved.analysis import Analysis
from engine.saved.migration import Choices


def in_the_tables_case(analysis: Analysis, columns: Iterable[str]) -> tuple[Analysis, list[str]]:
    """The analysis with its columns spelt as the table spells them, and a note on each change."""
    columns = list(columns)
    choices = copy.deepcopy(Choices(analysis.roles, analysis.options, analysis.reading, []))
    changed: dict[str, str] = {}

    def column_for(name: str) -> str:
        meant = [column for column in columns if column.casefold() == name.casefold()]
        if name in columns or len(meant) != 1:
            return name
        changed[name] = meant[0]
        return meant[0]

    choices.rename(column_for)
    respelt = replace(
        analysis,
        roles=choices.roles,
        options=choices.options,
        reading=choices.reading,
        names={column_for(name): entry for name, entry in analysis.names.items()},
    )
    return respelt, [f"“{name}” is taken to mean “{column}”." for name, column in changed.items()]
