"""What commands write: to the terminal, and to files."""

import errno
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from tqdm import tqdm

from engine.errors import InputError
from engine.files import check_writable, probe_name, write_file
from engine.methods.workers import Progress
from engine.render.text import printable

CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)  # the second is Windows' word for it


def show(text: str, end: str = "\n") -> None:
    """Print to standard output. If its reader has gone, as `head` does, the command goes on."""
    try:
        _print(text + end, sys.stdout)
    except OSError as error:
        if error.errno not in CLOSED_PIPE:
            raise InputError(f"The answer cannot be printed: {error.strerror}.") from None


def tell(text: str, end: str = "\n") -> None:
    """Print a note or an error to standard error, if that can be done."""
    with suppress(OSError):
        _print(printable(text) + end, sys.stderr)


def _print(text: str, stream: TextIO | None) -> None:
    if stream is None:  # it was closed before the start
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Python would try the unwritten text again as it exits, and complain.
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on standard error, if that is a terminal."""
    layout = "{desc:<34} {percentage:3.0f}%|{bar}| {elapsed}"
    hidden = sys.stderr is None or not sys.stderr.isatty()
    with tqdm(total=1.0, bar_format=layout, leave=False, disable=hidden, file=sys.stderr) as bar:

        def advance(share: float, text: str) -> None:
            if not bar.disable:
                bar.set_description_str(text, refresh=text != bar.desc)
                bar.update(max(min(share, 1.0) - bar.n, 0))

        yield advance


def _ignores_case(folder: Path) -> bool:
    """Whether a folder takes "a" and "A" for one name. Any system can have disks of both kinds."""
    probe = folder / probe_name("Case")
    try:
        probe.touch(exist_ok=False)
        try:
            return (folder / probe.name.swapcase()).exists()
        finally:
            probe.unlink()
    except OSError:
        return True


def _same_file(first: Path, second: Path) -> bool:
    """Whether two resolved paths are one file, or will be once they are written."""
    if first == second:
        return True
    with suppress(OSError, ValueError):
        if first.stat().st_ino:  # some network drives give every file the number 0
            return first.samefile(second)
    names = {unicodedata.normalize("NFC", path.name).casefold() for path in (first, second)}
    if len(names) > 1 or not _same_file(first.parent, second.parent):
        return False
    return first.name == second.name or _ignores_case(first.parent)


def _resolved(path: Path) -> Path:
    """Unlike `Path.resolve`, this leaves a link that loops to be refused where it is opened."""
    try:
        return Path(os.path.realpath(path))
    except ValueError:  # likewise a name that no file can have
        return path


def check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse, before the work, a file that cannot be written or that would overwrite another."""
    taken = list(inputs)
    for path in outputs:
        for other in taken:
            if _same_file(_resolved(path), _resolved(other)):
                raise InputError(
                    f"Writing “{path}” would overwrite a file in use, “{other}”. "
                    "Choose another name."
                )
        check_writable(path)
        taken.append(path)


def write(path: Path, content: bytes) -> None:
    """Write a file, and say so on standard error."""
    write_file(path, content)
    tell(f"Wrote {path}")
