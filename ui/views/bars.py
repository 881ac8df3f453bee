"""The stacked bars of an ordered outcome, as either question's page shows them."""

from collections.abc import Callable

from engine.document.blocks import Figure, Subheading, TableBlock
from ui.views.blocks import show
from ui.widgets import unfolded


def show_bars(figure: Figure, make_table: Callable[[], TableBlock]) -> None:
    """Show the figure under its title, and on request its table."""
    show(Subheading(figure.title))
    show(figure, key="bars", alt=f"Stacked bars: {figure.title}")
    if box := unfolded("The bars as a table"):
        with box:
            show(make_table())
