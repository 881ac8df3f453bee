"""One figure as a file for print, at a journal's width.

matplotlib is slow to import, so `engine.render.printed` is imported when the first is drawn.
"""

from typing import Any, NamedTuple

from engine.document.blocks import Figure
from engine.errors import InputError
from engine.prose import listing

PICTURE_FORMATS = ("pdf", "svg", "png", "tiff")
MILLIMETRES = {1: 85, 2: 175}  # by the number of a journal's columns
POINTS_PER_MILLIMETRE = 72 / 25.4


class RenderedFile(NamedTuple):
    """A file's bytes, and what whoever asked for it should be told."""

    content: bytes
    notes: list[str]


def as_picture(figure: Figure, file_format: str, columns: int, withheld_note: str) -> RenderedFile:
    """A figure in one of `PICTURE_FORMATS`. The other arguments are those of `drawing_of`."""
    drawing = drawing_of(figure, columns, withheld_note)
    return RenderedFile(drawing.file(file_format), font_notes(drawing))


def drawing_of(figure: Figure, columns: int, withheld_note: str) -> Any:
    """A figure as a `Drawing`, 1 or 2 `columns` wide. The note stands under one that withholds."""
    from engine.render import printed
    from engine.render.printed.drawing import MARGIN, note

    if columns not in MILLIMETRES:
        raise InputError(f"columns is “{columns}”. Give 1 (85 mm wide) or 2 (175 mm).")
    drawing = printed.draw(figure.plot, MILLIMETRES[columns] * POINTS_PER_MILLIMETRE - 2 * MARGIN)
    if figure.withholds:
        drawing.foot.append(note(withheld_note, drawing.width))
    return drawing


def font_notes(drawing: Any) -> list[str]:
    """A note for the user, if a drawing has characters that no font on this computer has."""
    from engine.render.printed.fonts import lacking

    unknown = sorted(lacking("".join(drawing.texts)))
    if not unknown:
        return []
    return [
        f"No font on this computer has {listing(unknown)}, so figures give such a character by its "
        f"code, as in [U+{ord(unknown[0]):04X}]. Install a font that has it, such as Noto Sans, or "
        "give that label another name."
    ]
