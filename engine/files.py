"""Writing a file: the format that its name asks for, and a write that cannot destroy the old one.

The content goes to a new file in the same folder, which then takes the old one's name in one step.
Where that would change more than the content, or is not allowed, the file is written in place.
"""

import errno
import os
import secrets
import shutil
import stat
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from engine.errors import InputError, require_kind, writing
from engine.prose import listing

OTHER_SPELLINGS = {"tif": "tiff", "htm": "html"}
# Endings by which people and programs expect a format, whether or not we can write it.
KNOWN_ENDINGS = frozenset(
    {"doc", "docx", "epub", "html", "md", "odp", "odt", "pdf", "ppt", "pptx", "rtf", "tex", "txt"}
    | {"csv", "ods", "tsv", "xls", "xlsb", "xlsm", "xlsx"}
    | {"db", "dta", "feather", "parquet", "rda", "rdata", "rds", "sas7bdat", "sav", "sqlite", "xpt"}
    | {"ipynb", "json", "jsonl", "pickle", "pkl", "py", "r", "toml", "xml", "yaml", "yml"}
    | {"bmp", "emf", "eps", "gif", "jpeg", "jpg", "png", "ps", "svg", "tiff", "webp"}
    | {"7z", "bz2", "gz", "rar", "tar", "tgz", "xz", "zip", "zst"}
)
# The folder takes no new file, the owner cannot be kept, or the file is mounted or held open.
_CANNOT_REPLACE = {errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY, errno.EXDEV}
_NO_FOLDER = "“{}” cannot be written. Name a file in a folder that exists."


def ending_of(
    path: str | os.PathLike[str], endings: Collection[str], default: str | None = None
) -> str:
    """Which of these endings a file's name has. Any other is refused.

    With a `default`, only the ending of another known format is, and the rest stand for that one.
    """
    require_kind("path", path, str | os.PathLike, "the name of a file")
    ending = Path(path).suffix.lower().removeprefix(".")
    ending = OTHER_SPELLINGS.get(ending, ending)
    if ending in endings:
        return ending
    if default is not None and ending not in KNOWN_ENDINGS:
        return default
    choices = listing(f".{known}" for known in endings)
    raise InputError(f"The ending of “{path}” says what to write. Use one of {choices}.")


def require_text_name(path: str | os.PathLike[str], ending: str, content: str) -> None:
    """Refuse the name of another format for a file of text that has only this one."""
    require_kind("path", path, str | os.PathLike, "the name of a file")
    actual = Path(path).suffix.lower().removeprefix(".")
    # These are true of it too: JSON is valid YAML, and JSON Lines often goes by .json.
    also_true = {"json": ("yaml", "yml"), "jsonl": ("json",)}.get(ending, ())
    if OTHER_SPELLINGS.get(actual, actual) in KNOWN_ENDINGS - {ending, "txt", *also_true}:
        raise InputError(
            f"“{path}” names another format: {content} cannot be written as .{actual}. "
            f"End the name in .{ending}."
        )


def write_file(path: str | os.PathLike[str], content: bytes) -> None:
    """Write a whole file, or raise `InputError` and leave what was there.

    A link still leads to the file afterwards, and the file keeps its owner and its mode.
    """
    path = Path(path)
    with writing(path):
        old = _status(path)
        if old is None:
            _replace(Path(os.path.realpath(path)), content, None)
        elif not stat.S_ISREG(old.st_mode) or _names_an_open_stream(path):
            with path.open("ab") as stream:
                stream.write(content)
        else:
            _write_over(Path(os.path.realpath(path)), content, old)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if `write_file` is sure to fail later. Nothing is changed."""
    path = Path(path)
    with writing(path):
        old = _status(path)
        if old is None:
            folder = Path(os.path.realpath(path)).parent
            if not folder.is_dir():
                raise InputError(_NO_FOLDER.format(path))
            _new_file_in(folder).unlink()
        elif stat.S_ISDIR(old.st_mode):
            raise InputError(_NO_FOLDER.format(path))
        elif stat.S_ISREG(old.st_mode) and not _names_an_open_stream(path):
            os.close(os.open(path, os.O_WRONLY))


def probe_name(prefix: str = ".") -> str:
    """A short name for a passing file, which no other has.

    Do not use `tempfile` in a folder that may refuse it. On Windows it takes a refusal for a name
    in use, and tries the next, up to two thousand million times.
    """
    return f"{prefix}{secrets.token_hex(6)}.tmp"


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None
    except ValueError:
        raise OSError(errno.EINVAL, "No file can have such a name") from None


def _names_an_open_stream(path: Path) -> bool:
    """Whether this is /dev/stdout or its like, which a shell may have pointed at a file."""
    folder = Path(os.path.realpath(path.parent))
    if folder.name == "fd" and folder.parts[1] in ("dev", "proc"):
        return True
    return path.is_symlink() and _names_an_open_stream(folder / path.readlink())


def _new_file_in(folder: Path, mode: int = 0o666) -> Path:
    file = folder / probe_name()
    file.touch(mode, exist_ok=False)
    return file


def _write_over(file: Path, content: bytes, old: os.stat_result) -> None:
    os.close(os.open(file, os.O_WRONLY))  # a rename would also replace a write-protected file
    if old.st_nlink <= 1:  # its other names would keep the old content
        try:
            _replace(file, content, old)
            return
        except OSError as error:
            if error.errno not in _CANNOT_REPLACE:
                raise
    _write_in_place(file, content)


def _replace(file: Path, content: bytes, old: os.stat_result | None) -> None:
    draft = _new_file_in(file.parent, 0o666 if old is None else 0o600)
    try:
        with draft.open("wb") as output:
            if old is not None:
                _copy_permissions(file, draft, old)
            output.write(content)
            output.flush()
            _wait_for_the_disk(output.fileno())
        draft.replace(file)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


def _copy_permissions(file: Path, draft: Path, old: os.stat_result) -> None:
    new = draft.stat()
    if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):  # on Windows all four are 0
        os.chown(draft, old.st_uid, old.st_gid)
    try:
        shutil.copystat(file, draft)  # on Linux, with its access control list
    except OSError as error:
        raise PermissionError(errno.EPERM, error.strerror) from error
    os.utime(draft)


def _wait_for_the_disk(descriptor: int) -> None:
    """A network drive may report only now that it is full."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # this kind of disk cannot say
            raise


def _write_in_place(file: Path, content: bytes) -> None:
    """Write over the old content, and put that back on a failure: it still has its room."""
    try:
        previous = file.read_bytes()
    except PermissionError:
        file.write_bytes(content)
        return
    try:
        _overwrite(file, content)
    except BaseException:
        with suppress(OSError):
            _overwrite(file, previous)
        raise


def _overwrite(file: Path, content: bytes) -> None:
    with file.open("r+b") as output:
        output.write(content)
        output.truncate()
