"""Measuring text as the browser has set it."""

from pathlib import Path

_MISFITS = Path(__file__).with_name("misfits.js").read_text(encoding="utf-8").rstrip(";\n")

# The words and numbers in a report's tables that stand on two lines. A hyphen may end a line.
BROKEN_WORDS = """() => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
  return [...document.querySelectorAll("th, td")].flatMap((cell) =>
    [...cell.textContent.matchAll(/[^ -]+/g)].filter((word) => {
      const range = new Range();
      range.setStart(cell.firstChild, word.index);
      range.setEnd(cell.firstChild, word.index + word[0].length);
      return new Set([...range.getClientRects()].map((box) => box.top)).size > 1;
    }).map((word) => word[0]));
}"""


def misfits(page):
    """The texts of a page's figures that are cut off or overlap, and any plot that is a sliver."""
    figures = page.locator(".js-plotly-plot:has(.main-svg)")
    assert figures.count()
    return figures.evaluate_all(f"figures => figures.flatMap(\n{_MISFITS})")


def has_font(page, font):
    """Whether the browser has a font, or one that stands in for it by name."""
    return page.evaluate(
        """font => {
          const pen = document.createElement("canvas").getContext("2d");
          const width = (family) => ((pen.font = `40px ${family}`), pen.measureText("Will").width);
          return width(`"${font}", monospace`) !== width("monospace");
        }""",
        font,
    )
