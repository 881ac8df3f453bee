"""A Python script that repeats an analysis. The user's text appears only as string literals."""

import textwrap
from typing import Any

from engine.exporting import EXPORT_FORMATS
from engine.plain_data import plain_data
from engine.questions.catalog import question_of
from engine.saved.analysis import Analysis
from engine.saved.origin import forest_roles, origin_for
from engine.version import VERSION


def python_script(analysis: Analysis) -> str:
    """The source of a script that analyses the data, prints the answer, and writes any report."""
    plan = question_of(analysis.roles).script(analysis.roles, analysis.options)
    lines = [
        f'"""From StrataLens {VERSION}. Usage: python analysis.py [data file [report.docx]]"""',
        "",
        "import sys",
        "",
        "import engine",
        "",
        "engine.use_plain_signs()  # a Windows pipe or file cannot take every character",
        *_check_of_report_name(),
        f"source = sys.argv[1] if len(sys.argv) > 1 else {analysis.data_name!r}",
        f"table = {_call('read_table', 'source', analysis.reading)}",
    ]
    for step in analysis.edits:
        lines.append(f"table = engine.edit(table, [{plain_data(step)!r}])")
    for call in plan.calls:
        lines.append(f"{call.variable} = {_call(call.function, call.argument, call.keywords)}")
    if origin := origin_for(analysis.origin, analysis.roles):
        forest = {"factor": origin["factor"]} | forest_roles(origin, analysis.roles)
        lines.append("# The strata were picked from a subgroup forest, so the verdict says so.")
        lines.append(_call("add_forest_caveat", f"{plan.result}, table.frame", forest))

    labelling = ["table=table"]
    if analysis.names:
        lines += _names(analysis.names)
        labelling.append("names=names")
    summarised = ", ".join([plan.result, *plan.extras, *labelling])
    lines += ["", f"print(engine.summary({summarised}))"]

    exported = ", ".join([plan.result, "sys.argv[2]", *plan.extras, *labelling])
    export = _call("export", exported, {"fewest": analysis.fewest})
    lines += ["", "if len(sys.argv) > 2:", textwrap.indent(export, "    ")]
    return "\n".join(lines) + "\n"


def _check_of_report_name() -> list[str]:
    """The lines that refuse, before the work, a name that `export` would refuse after it."""
    endings = [f".{ending}" for ending in EXPORT_FORMATS]
    accepted = (*endings, ".htm")
    return [
        f"if len(sys.argv) > 2 and not sys.argv[2].lower().endswith({accepted!r}):",
        f"    sys.exit('End the name of the file to write in one of: {', '.join(endings)}')",
    ]


def _names(names: dict[str, Any]) -> list[str]:
    """The lines that set the variable `names`, with one for each column."""
    entries = [f"    {column!r}: {entry!r}," for column, entry in plain_data(names).items()]
    return ["names = {", *entries, "}"]


def _call(function: str, arguments: str, keywords: dict[str, Any]) -> str:
    """The code of a call, with a line for each keyword that has a value."""
    given = [
        f"{name}={plain_data(value)!r}"
        for name, value in keywords.items()
        if value not in (None, {})
    ]
    if not given:
        return f"engine.{function}({arguments})"
    body = "".join(f"    {line},\n" for line in [arguments, *given])
    return f"engine.{function}(\n{body})"
