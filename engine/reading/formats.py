"""Telling a file's format from its content, and unpacking it."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import IO

from engine.columns import limits
from engine.errors import InputError
from engine.prose import listing

_SAS = bytes(12) + b"\xc2\xea\x81"
SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "workbook",
    b"$FL2@": "spss",
    b"$FL3@": "spss",
    b"<stata_dta>": "stata",
    _SAS + b"\x60": "sas",
    _SAS + b"\x63": "catalogue",
    b"HEADER RECORD*******LIB": "xport",
    b"PAR1\x15": "parquet",
}
_COMPRESSED = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
# Not tables, but often mistaken for one.
_OTHERS = {
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"SQLite format": "a database",
    rb"\{\\rtf": "a text document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table|meta)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}
# A workspace's first line, if any, then binary in either byte order, or text.
_R = rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n)"
DAMAGED = "The file is damaged or cut short. Copy or export it again."


def identify(data: bytes) -> tuple[str, bytes]:
    """The format ("text" if no other), and the content without any outer compression."""
    try:
        for start, opener in _COMPRESSED.items():
            if data.startswith(start):
                data = _inflate(opener(io.BytesIO(data)))  # type: ignore[operator]
        if data.startswith(b"PK\x03\x04") and (inner := _only_member(data)) is not None:
            data = inner
        if data.startswith(b"PK\x03\x04"):
            if _only_member(data) is not None:
                raise InputError("The file is an archive inside an archive. Unpack it first.")
            return "workbook", data
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ):
        raise InputError(DAMAGED) from None

    for pattern, what in _OTHERS.items():
        if re.match(pattern, data[:200]):
            raise InputError(f"The file is {what}, not a table. Save the table as CSV or Excel.")
    if re.match(rb"[\x66-\x73][\x01\x02]\x01", data):  # before Stata 13, a version number alone
        return "stata", data
    if re.match(_R, data):
        return "rds", data
    return next(
        (kind for start, kind in SIGNATURES.items() if data.startswith(start)), "text"
    ), data


def _inflate(stream: IO[bytes]) -> bytes:
    # Measure first, keeping nothing, so that a file that is too large costs no memory.
    size = 0
    while chunk := stream.read(2**24):
        limits.check_unpacked(size := size + len(chunk))
    stream.seek(0)
    return stream.read()


def _only_member(data: bytes) -> bytes | None:
    """The one file in a zip archive, or None for a workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search(r"/$|__MACOSX", name)]
        if "content.xml" in names or any(name.startswith("xl/") for name in names):
            return None
        if len(names) != 1:
            raise InputError(
                f"The file is an archive of {listing(names, 4) or 'nothing'}, not one table. "
                "Unpack it and open the table."
            )
        return archive.read(names[0])
