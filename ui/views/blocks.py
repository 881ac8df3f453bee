"""The engine's blocks on a page. All of a block's text is shown as text, never as Markdown."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, assert_never

import streamlit as st

from engine.document.blocks import (
    Block,
    Bullets,
    Conclusion,
    Figure,
    Paragraph,
    SmallPrint,
    Subheading,
    TableBlock,
    Verdict,
)
from engine.render.screen import draw, key_as_drawn, least_width
from ui.page_width import page_width
from ui.patches import PageFigure, scrolling_style
from ui.text import literal, markdown_list
from ui.widgets import RemedyButton, show_remedy_buttons

BADGES = {
    Conclusion.DIFFERS: ":orange-badge[:material/call_split: **{}**]",
    Conclusion.UNCONFIRMED: ":blue-badge[:material/remove: **{}**]",
    Conclusion.CANNOT_TELL: ":gray-badge[:material/question_mark: **{}**]",
}
P_VALUE = re.compile(r"\bp \\[<=>] ")  # up to its number, as `literal` escapes it

# The column of a table's labels is widened for those of more characters than this.
LONGEST_FITTING_LABEL = 14
CHARACTER_PIXELS = 7
PADDING_PIXELS = 16
WIDEST_LABEL_PIXELS = 320


class Click(NamedTuple):
    """Where a figure was clicked."""

    column: int
    row: int
    target: str | None  # what that row stands for, if the plot says so, as a forest does


def show(
    block: Block,
    *,
    key: str | None = None,
    alt: str = "",
    on_click: Callable[[Click], None] | None = None,
    width: int | None = None,
) -> None:
    """Show any block. A figure's key, or a table's note, stands under it as a caption.

    Args:
        block: What to show.
        key: Streamlit's key for a figure, which style.css and the tests know it by.
        alt: What a screen reader says for a figure or table. By default, its title.
        on_click: Makes a figure clickable, and is called before the page is drawn again.
        width: The pixels for a figure that stands in a column. By default, the page's.
    """
    match block:
        case Verdict():
            show_verdict(block)
        case Paragraph():
            st.markdown(_markdown(block))
        case SmallPrint():
            _show_caption(block.text)
        case Subheading():
            st.subheader(literal(block.text), anchor=False)
        case Bullets():
            st.markdown(markdown_list([_markdown(item) for item in block.items]))
        case TableBlock():
            _show_table(block, alt or block.title)
        case Figure():
            _show_figure(
                block, key or block.title, alt or block.title, on_click, width or page_width()
            )
        case _:
            assert_never(block)


def show_verdict(
    verdict: Verdict, provenance: str = "", remedies: Sequence[RemedyButton] = ()
) -> None:
    """Show the conclusion and the lead, then each caveat, and fold the rest away.

    Args:
        verdict: What to show.
        provenance: Which data and settings made it. This closes the folded part.
        remedies: Each stands beside its caveat. One without a caveat answers the lead itself.
    """
    conclusion = verdict.conclusion
    with st.container(key=f"verdict_{conclusion.name.lower()}"):  # style.css colours it
        badge = BADGES[conclusion].format(conclusion.value)
        with st.container(key="lead"):
            st.markdown(f"{badge} {_lead_markdown(verdict)}")
        if for_lead := [remedy for remedy in remedies if remedy.caveat not in verdict.caveats]:
            with st.container(horizontal=True):
                show_remedy_buttons(for_lead)
        for aside in verdict.asides:
            st.markdown(literal(aside))
        for caveat in verdict.caveats:
            with st.container(horizontal=True, vertical_alignment="center"):
                text = f":material/warning: **Take care:** {literal(caveat)}"
                st.markdown(text, width="content")
                show_remedy_buttons(remedy for remedy in remedies if remedy.caveat == caveat)
        with st.expander("The answer in full", type="compact", key="in_full"):
            st.markdown("\n\n".join(literal(sentence) for sentence in verdict.in_full))
            _show_caption(provenance)


def bold(text: str) -> Paragraph:
    """A line in bold, as a heading below the rank of a `Subheading`."""
    return Paragraph("", opening=text)


def bullets(notes: Iterable[object]) -> Bullets:
    """A list with a point for each note."""
    return Bullets(tuple(Paragraph(str(note)) for note in notes))


def without_caption(figure: Figure) -> Figure:
    """The figure alone, for a page that explains it elsewhere."""
    return replace(figure, key="")


def _markdown(paragraph: Paragraph) -> str:
    if not paragraph.opening:
        return literal(paragraph.text)
    return f"**{literal(paragraph.opening)}** {literal(paragraph.text)}".rstrip()


def _lead_markdown(verdict: Verdict) -> str:
    """The lead as one paragraph, in which no line ends within a p-value."""
    markdown = literal(" ".join(verdict.lead))
    return P_VALUE.sub(lambda match: match[0].replace(" ", "\N{NO-BREAK SPACE}"), markdown)


def _show_caption(text: str) -> None:
    if text:
        st.caption(literal(text))


def _show_table(table: TableBlock, alt: str) -> None:
    # The index becomes a column, since Streamlit would grey it out and cut it short.
    frame = table.frame
    heading = str(frame.index.name)
    while heading in frame.columns:
        heading += " "

    column_config = None
    longest = max(len(str(label)) for label in [heading, *frame.index])
    if longest > LONGEST_FITTING_LABEL:
        pixels = min(CHARACTER_PIXELS * longest + PADDING_PIXELS, WIDEST_LABEL_PIXELS)
        column_config = {heading: st.column_config.Column(width=pixels)}

    shown = frame.rename_axis(heading).reset_index()
    st.dataframe(shown, hide_index=True, alt=alt, column_config=column_config)
    _show_caption(table.note)


def _show_figure(
    figure: Figure, key: str, alt: str, on_click: Callable[[Click], None] | None, width: int
) -> None:
    needed = least_width(figure.plot)
    if needed > width:
        st.html(scrolling_style(key, needed))
    drawn = draw(figure.plot, max(width, needed))

    def report_click() -> None:
        points = st.session_state[key]["selection"]["points"]
        if not points or on_click is None:
            return
        column = round(points[-1]["x"])
        row = round(points[-1]["y"])
        targets = drawn.layout.meta
        on_click(Click(column, row, targets[row] if targets else None))

    st.plotly_chart(
        PageFigure(drawn, clickable=on_click is not None),
        theme=None,
        key=key,
        alt=alt,
        config={"displayModeBar": False, "showSendToCloud": False},
        on_select=report_click if on_click else "ignore",
        selection_mode="points",
    )
    _show_caption(key_as_drawn(figure, width))
