"""The map of Δ̂: a method's common effects, and the strata that it set apart. It shows no test."""

from collections.abc import Sequence

import plotly.graph_objects as go

from engine.document.shown_study import ShownStudy
from engine.questions.common.effects import common_text, effect_text, scale_text, shift_text
from engine.questions.strata.delta import Cells
from engine.render.screen.labels import literal
from engine.render.screen.style import PAGE_WIDTH, SMALL
from engine.render.screen.tiles import Said, Tiles, colour_limit


def delta_limit(*several: Cells) -> float:
    """One colour scale for several maps."""
    return colour_limit(several[0].study, *(cells.colours for cells in several))


def delta_key(cells: Cells) -> str:
    shift = "ratio to" if cells.study.family.multiplicative else "distance from"
    text = (
        f"{scale_text(cells.study)}. These are joint estimates. A coloured cell was selected as "
        f"different, and brackets hold its {shift} the common effect. The common effect is that "
        "of the strata marked =, which were not set apart; that does not show them to be equal."
    )
    if (cells.estimates.common == 0).any():
        text += " Dropped: the method left it out, which does not show that there is no effect."
    unknown = (
        " n/a: no information" + ", or withheld" * ShownStudy.of(cells.study).withheld.any().item()
    )
    return text + f"{unknown}." * (not cells.estimates.informative.all(axis=None))


def heat_map(
    cells: Cells,
    terms: Sequence[int],
    limit: float | None = None,
    marked: int | None = None,
    compact: bool = False,
    width: int = PAGE_WIDTH,
) -> go.Figure:
    """A row for each of `terms`, with `marked` pointed out."""
    tiles = Tiles(cells.study, terms, width, 70 if compact else 110, compact=compact)
    rows, z = [_row(cells, j, tiles) for j in terms], cells.colours[list(terms)]
    figure = tiles.draw("Common", rows, z, limit or delta_limit(cells), "common", marked)
    if not compact:
        tiles.caption(figure, "Joint estimates")
    return figure


def _row(cells: Cells, j: int, tiles: Tiles) -> list[Said]:
    study, term = cells.study, cells.study.terms[j]
    common, informative = cells.estimates.common.iloc[j], cells.estimates.informative.to_numpy()[j]
    title, crowded = f"<b>{literal(term.label)}</b>", not tiles.holds(4)
    shared = literal(common_text(study, term, common)) if informative.any() else "n/a"
    row = [Said(f"<b>{shared}</b>" if common else shared, f"{title}<br>Common effect: {shared}")]
    for k, stratum in enumerate(study.strata):
        shown, said = "=" * (len(study.strata) * len(tiles.terms) <= 160), "Given the common effect"
        if not informative[k]:
            shown, said = "/" if crowded else "n/a", "No information in this stratum"
        elif (value := cells.values[j, k]) != common:
            joint = literal(effect_text(study, term, value))
            shift = literal(shift_text(study, term, value - common))
            shown, said = (
                "•" if crowded else joint,
                f"Joint {joint}, {shift} from the common effect",
            )
            if tiles.roomy and common:
                shown += f"<br>{SMALL.format(f'({shift})')}"
        row.append(Said(shown, f"{title}<br>{literal(stratum)}<br>{said}"))
    return row
