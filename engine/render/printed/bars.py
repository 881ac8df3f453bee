"""Stacked bars of an ordered outcome, in print. A page break falls between two groups."""

from engine.document.bars import BarGroup, ScaleBars, StackedBar
from engine.render.printed.axes import PlotArea, add_tick_below, add_title_below
from engine.render.printed.drawing import GREY, LINE, SIZE, SMALL, Drawing, Strip, grey
from engine.render.printed.fonts import measure, wrap

# Points.
BAR_HEIGHT = 11.0
BAR_GAP = 2.5
SWATCH = 6.0
GAP = 4.0

WIDEST_LABELS = 0.3  # of the figure
DARKEST = 0.15  # of the greys
DARK = 0.55  # from this darkness on, a piece has white text
TICKS = (0, 0.25, 0.5, 0.75, 1)


def draw_scale_bars(plot: ScaleBars, width: float) -> Drawing:
    """Draw the legend, each group's title and bars, and the axis of shares."""
    longest_label = max(measure(bar.label, SIZE) for bar in plot.bars)
    left = min(longest_label, WIDEST_LABELS * width) + GAP
    right = max(measure(bar.size, SMALL) for bar in plot.bars) + 2 * GAP
    area = PlotArea(left, top=0, width=width - left - right, height=1)
    body = [strip for group in plot.groups for strip in _group(plot, group, area, width)]
    return Drawing(width, head=[_legend(plot, width)], body=body, foot=[_axis(plot, area)])


def _add_piece(
    strip: Strip, plot: ScaleBars, level: int | None, box: tuple[float, float, float, float]
) -> None:
    """Draw a rectangle in a level's grey. What is withheld is hatched, unlike any level."""
    if level is None:
        strip.box(*box, facecolor="white", edgecolor="0.8", linewidth=0, hatch="/////")
        strip.box(*box, facecolor="none", edgecolor="black", linewidth=0.4)
    else:
        shade = grey(plot.darkness(level), DARKEST)
        strip.box(*box, facecolor=shade, edgecolor="black", linewidth=0.4)


def _legend(plot: ScaleBars, width: float) -> Strip:
    """A swatch before each level's name, as many in a line as fit."""
    strip = Strip()
    indent = SWATCH + GAP / 2
    x = 0.0
    y = 0.0
    for level, name in plot.legend.items():
        length = indent + measure(name, SIZE)
        if x and x + length > width:
            x = 0.0
            y = strip.height + 1
        _add_piece(strip, plot, level, (x, y + (LINE - SWATCH) / 2, SWATCH, SWATCH))
        strip.height = strip.lines(x + indent, y, wrap(name, width - indent, SIZE))
        x += length + 2 * GAP
    strip.height += GAP
    return strip


def _group(plot: ScaleBars, group: BarGroup, area: PlotArea, width: float) -> list[Strip]:
    """One strip for a titled group. Bars without a title can be parted."""
    bars = [_bar(plot, bar, area) for bar in group.bars]
    if not group.title:
        return bars
    strip = Strip()
    strip.height = strip.lines(0, 2, wrap(group.title, width, SIZE, bold=True), bold=True)
    for bar in bars:
        strip.add(bar)
    return [strip]


def _bar(plot: ScaleBars, bar: StackedBar, area: PlotArea) -> Strip:
    label = wrap(bar.label, area.left - GAP, SIZE)
    strip = Strip(max(BAR_HEIGHT, len(label) * LINE) + BAR_GAP)
    middle = strip.height / 2
    strip.lines(area.left - GAP, middle - len(label) * LINE / 2, label, ha="right")
    strip.text(area.right + GAP, middle, bar.size, SMALL)
    strip.text(area.left, middle, bar.absent, SMALL, color=GREY)
    for start, piece in zip(bar.starts, bar.pieces, strict=True):
        x = area.left + start * area.width
        length = piece.share * area.width
        _add_piece(strip, plot, piece.level, (x, middle - BAR_HEIGHT / 2, length, BAR_HEIGHT))
        fitting = (text for text in plot.texts(piece) if measure(text, SMALL) <= length - 1.5)
        is_dark = piece.level is not None and plot.darkness(piece.level) >= DARK
        ink = "white" if is_dark else "black"
        strip.text(x + length / 2, middle, next(fitting, ""), SMALL, color=ink, ha="center")
    return strip


def _axis(plot: ScaleBars, area: PlotArea) -> Strip:
    strip = Strip()
    strip.line([area.left, area.right], [area.bottom, area.bottom])
    for share in TICKS:
        add_tick_below(strip, area, area.left + share * area.width, f"{share:.0%}")
    strip.height = add_title_below(strip, area, plot.share_title)
    return strip
