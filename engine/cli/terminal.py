"""Writing to a terminal."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from engine.methods.workers import Progress


def printable(text: str) -> str:
    """Spell out control characters: from a file's labels they could command the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on standard error, if that is a terminal."""
    layout = "{desc:<34} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=layout, leave=False, disable=None, file=sys.stderr) as bar:

        def show(share: float, text: str) -> None:
            if not bar.disable:
                bar.set_description_str(text, refresh=text != bar.desc)
                bar.update(max(min(share, 1.0) - bar.n, 0))

        yield show
