"""The formats that can be read, and how a file's format is told from its first bytes.

A file's name is never looked at. Whatever has none of the signatures here is read as text.

To add a format, write a module in `native/` with a function `read(data, request)`, as
`native/parquet.py` has, and give it an entry in `FORMATS`. The entry also names the format in the
app and in the error messages.
"""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

from engine.columns import limits
from engine.errors import InputError
from engine.prose import listing
from engine.reading.native import packages, parquet, r_files, workbooks
from engine.reading.native.contents import Parser


@dataclass(frozen=True)
class FileFormat:
    """A binary format of tables.

    Attributes:
        names: What the app calls it in its list of formats.
        description: What a message calls one file of it, as in "The file looks like …".
        signature: A regular expression for the bytes that such a file starts with.
        parser: The function that reads it. It is sent to another process by its name, so it must
            stand at the top level of a module.
        table_noun: What a message calls one of several tables in such a file.
        takes_catalogue: Whether its value labels come in a SAS catalogue.
    """

    names: tuple[str, ...]
    description: str
    signature: bytes
    parser: Parser
    table_noun: str = "sheet"
    takes_catalogue: bool = False


_ZIP = b"PK\x03\x04"
_SAS = rb"\x00{12}\xc2\xea\x81"

FORMATS = [
    FileFormat(
        names=("Excel", "ODS"),
        description="a workbook",
        signature=_ZIP + rb"|\xd0\xcf\x11\xe0",  # the second is xls
        parser=workbooks.read,
    ),
    FileFormat(
        names=("SPSS",),
        description="an SPSS file",
        signature=rb"\$FL[23]@",
        parser=packages.read_spss,
    ),
    FileFormat(
        names=("Stata",),
        description="a Stata file",
        # Before Stata 13, a file started with a bare version number.
        signature=rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
        parser=packages.read_stata,
    ),
    FileFormat(
        names=("SAS",),
        description="a SAS data set",
        signature=_SAS + rb"\x60",
        parser=packages.read_sas,
        takes_catalogue=True,
    ),
    FileFormat(
        names=("SAS",),
        description="a SAS transport file",
        signature=rb"HEADER RECORD\*{7}LIB",
        parser=packages.read_sas_transport,
        takes_catalogue=True,
    ),
    FileFormat(
        names=("R",),
        description="an R file",
        # A workspace's first line, if any, then binary in either byte order, or text.
        signature=(
            rb"(RD[XAB][23]\r?\n)?"
            rb"(X\n\0\0\0|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n)"
        ),
        parser=r_files.read,
        table_noun="data frame",
    ),
    FileFormat(
        names=("Parquet",),
        description="a Parquet file",
        signature=rb"PAR1\x15",
        parser=parquet.read,
    ),
]

# Files that are often mistaken for a table, by their signatures.
_NOT_TABLES = {
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"SQLite format": "a database",
    rb"\{\\rtf": "a text document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table|meta)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ERRORS_OF_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_CHUNK_BYTES = 2**24


def format_names() -> str:
    """The formats that can be read, as the app lists them: "CSV, Excel, … or REDCap"."""
    binary = dict.fromkeys(name for file_format in FORMATS for name in file_format.names)
    return f"CSV, {', '.join(binary)} or REDCap"


def identify(data: bytes) -> FileFormat | None:
    """The binary format of an unpacked file, or None if it has none and is to be read as text.

    Raises:
        InputError: If the file is evidently no table, such as a PDF document.
    """
    for signature, description in _NOT_TABLES.items():
        if re.match(signature, data[:200]):
            raise InputError(
                f"The file is {description}, not a table. Save the table as CSV or Excel."
            )
    for file_format in FORMATS:
        if re.match(file_format.signature, data):
            return file_format
    return None


def is_sas_catalogue(data: bytes) -> bool:
    """Whether an unpacked file is a SAS catalogue, which holds value labels and no table."""
    return bool(re.match(_SAS + rb"\x63", data))


def unpack(data: bytes) -> bytes:
    """A file's content without the compression, or the zip archive of one file, around it.

    A workbook is a zip archive too, and stays as it is.

    Raises:
        InputError: If the file is damaged, too large, or an archive of anything but one file.
    """
    try:
        for signature, decompressor in _DECOMPRESSORS.items():
            if data.startswith(signature):
                data = _inflate(decompressor(io.BytesIO(data)))
        member = _only_member(data)
        if member is None:
            return data
        if _only_member(member) is not None:
            raise InputError("The file is an archive inside an archive. Unpack it first.")
        return member
    except InputError:  # it is a ValueError, and has a better message than the one below
        raise
    except _ERRORS_OF_DAMAGE:
        raise InputError("The file is damaged or cut short. Copy or export it again.") from None


def _inflate(stream: IO[bytes]) -> bytes:
    # Measure first, keeping nothing, so that a file that is too large costs no memory.
    size = 0
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        limits.check_unpacked(size)
    stream.seek(0)
    return stream.read()


def _only_member(data: bytes) -> bytes | None:
    """The one file in a zip archive. None if this is no archive, or if it is a workbook."""
    if not data.startswith(_ZIP):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search(r"/$|__MACOSX", name)]
        is_workbook = "content.xml" in names or any(name.startswith("xl/") for name in names)
        if is_workbook:
            return None
        if len(names) != 1:
            raise InputError(
                f"The file is an archive of {listing(names, 4) or 'nothing'}, not one table. "
                "Unpack it and open the table."
            )
        return archive.read(names[0])
