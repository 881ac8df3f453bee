"""A document as one HTML file that opens offline and prints cleanly.

`report.html` has a macro for each kind of block, named after the block's class.
"""

import html
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from markupsafe import Markup
from plotly.offline import get_plotlyjs

from engine.document.blocks import Document, Paragraph, Plot, TableBlock
from engine.render import screen
from engine.render.screen.style import REPORT_WIDTH
from engine.render.tables import TablePage, fit_table

# Half of the padding is in report.html. The rest is for a font with wider signs than Arial has.
TABLE_PAGE = TablePage(REPORT_WIDTH, sizes=(12.5, 11.5, 11), padding=12)
NOTEBOOK_ROWS = 60


def as_html(document: Document) -> str:
    """The whole file, with Plotly's script in it. Save it as UTF-8."""
    macros = _macros()
    body = [
        (
            section.heading,
            [getattr(macros, type(block).__name__)(block) for block in section.blocks],
        )
        for section in document.filled_sections
    ]
    return str(macros.page(document.title, document.short_title, body, _plotly_script()))


def as_notebook_html(blocks: Sequence[Paragraph | TableBlock]) -> str:
    """A few blocks as a fragment, which a notebook gives its own style."""
    parts = []
    for block in blocks:
        if isinstance(block, TableBlock):
            parts.append(block.frame.to_html(max_rows=NOTEBOOK_ROWS))
        else:
            parts.append(f"<p>{html.escape(block.whole_text)}</p>")
    # These classes keep a notebook from reading $…$ in a label as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


@cache
def _macros() -> Any:
    import jinja2  # it would slow every start

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.globals.update(
        pictures=_pictures,
        key_as_drawn=partial(screen.key_as_drawn, width=REPORT_WIDTH),
        fit_table=partial(fit_table, page=TABLE_PAGE),
    )
    return templates.get_template("report.html").module


@cache
def _plotly_script() -> Markup:
    return Markup(get_plotlyjs())


def _pictures(plot: Plot) -> list[Markup]:
    """A plot as HTML: one picture, or one for each printed page that it fills."""
    pictures = []
    for figure in screen.draw_pages(plot, REPORT_WIDTH):
        figure.layout.width = REPORT_WIDTH
        figure.layout.font.color = "#1c1c1c"
        figure.layout.font.family = "Arial, sans-serif"
        config = {"staticPlot": True, "showSendToCloud": False}
        markup = figure.to_html(config=config, include_plotlyjs=False, full_html=False)
        pictures.append(Markup(markup))
    return pictures
