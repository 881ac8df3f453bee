"""A Python script that repeats an analysis. The user's text appears only as string literals."""

import textwrap
from typing import Any

from engine.saved.analysis import Analysis, plain_data
from engine.version import VERSION


def _call(function: str, first: str, keywords: dict[str, Any]) -> str:
    given = [f"{k}={plain_data(v)!r}" for k, v in keywords.items() if v not in (None, {})]
    if not given:
        return f"engine.{function}({first})"
    return f"engine.{function}(\n" + "".join(f"    {a},\n" for a in [first, *given]) + ")"


def python_script(analysis: Analysis) -> str:
    result = "result, sys.argv[2]" if "by" in analysis.roles else "fit, sys.argv[2], evidence"
    readers = {"names": analysis.names, "fewest": analysis.fewest}
    lines = [
        f'"""From StrataLens {VERSION}. Usage: python analysis.py [data file [report.docx]]"""',
        "",
        "import sys",
        "",
        "import engine",
        "",
        "engine.use_plain_signs()  # a Windows pipe or file cannot take every character",
        f"source = sys.argv[1] if len(sys.argv) > 1 else {analysis.data_name!r}",
        f"table = {_call('read_table', 'source', analysis.reading)}",
        *(f"table = engine.edit(table, [{plain_data(step)!r}])" for step in analysis.edits),
        *(_subgroups if "by" in analysis.roles else _fit)(analysis),
        "",
        "if len(sys.argv) > 2:",
        textwrap.indent(_call("export", f"{result}, table=table", readers), "    "),
    ]
    return "\n".join(lines) + "\n"


def _fit(analysis: Analysis) -> list[str]:
    return [
        f"study = {_call('prepare', 'table.frame', analysis.roles)}",
        f"fit = {_call('fit', 'study', analysis.options)}",
        "evidence = engine.assess(fit)",
        "",
        "print(evidence.overall.to_string())",
        "print(fit.refit.to_string())",
        'print("Global p:", evidence.p_global)',
        "print(evidence.cells.to_string())",
    ]


def _subgroups(analysis: Analysis) -> list[str]:
    printed = (f"print(result.{name}.to_string())" for name in ("overall", "table", "tests"))
    roles = {name: value for name, value in analysis.roles.items() if name != "stratum"}
    return [f"result = {_call('subgroups', 'table.frame', roles)}", "", *printed]
