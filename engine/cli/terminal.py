"""What commands write: to the terminal, and to files."""

import sys
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tqdm import tqdm

from engine.errors import InputError, writing
from engine.methods.workers import Progress
from engine.render.text import printable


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


def _ignores_case(folder: Path) -> bool:
    """Whether a folder takes "a" and "A" for one name. Any system can have disks of both kinds."""
    try:
        with tempfile.NamedTemporaryFile(prefix="Case", dir=folder) as probe:
            return (folder / Path(probe.name).name.swapcase()).exists()
    except OSError:
        return True


def _same_file(first: Path, second: Path) -> bool:
    """Whether two resolved paths are one file, or will be once they are written."""
    if first == second:
        return True
    with suppress(OSError):
        if first.stat().st_ino:  # some network drives give every file the number 0
            return first.samefile(second)
    names = {unicodedata.normalize("NFC", path.name).casefold() for path in (first, second)}
    if len(names) > 1 or not _same_file(first.parent, second.parent):
        return False
    return first.name == second.name or _ignores_case(first.parent)


def check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse, before the work, a file that cannot be written or that would overwrite another."""
    taken = list(inputs)
    for path in outputs:
        for other in taken:
            if _same_file(path.resolve(), other.resolve()):
                raise InputError(
                    f"Writing “{path}” would overwrite a file in use, “{other}”. "
                    "Choose another name."
                )
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise InputError(f"“{path}” cannot be written. Name a file in a folder that exists.")
        taken.append(path)


def write(path: Path, content: bytes) -> None:
    """Write a file, and say so on standard error."""
    with writing(path):
        path.write_bytes(content)
    print(printable(f"Wrote {path}"), file=sys.stderr)
