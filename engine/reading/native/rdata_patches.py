"""Parsing an R file with the rdata library, and mending three of its gaps on the way.

- It stops at a vector of raw bytes, as a database's blob column holds. We skip the bytes.
- It cuts a falling sequence, such as 6:1, short.
- It does not know R's wrapper around a list.

The last two use its public table of constructors. The first replaces two private functions, so
`requirements.txt` bounds rdata at the version that was tested. Each mend is made only if its
target is there. Without it, a file that needs it is refused with rdata's own error, and every
other file is read as usual.
"""

import contextlib
import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def parse_r_data(data: bytes) -> Any:
    """Parse one serialised R object, as an .rds file holds it, into rdata's `RData`."""
    import rdata.parser  # only the parser's process needs it

    constructors = _mended_constructors(rdata.parser.DEFAULT_ALTREP_MAP)
    with _skipping_raw_vectors(rdata.parser):
        return rdata.parser.parse_data(data, altrep_constructor_dict=constructors, extension=".rds")


def _mended_constructors(defaults: Mapping[bytes, Any]) -> dict[bytes, Any]:
    """The functions that expand R's compact forms of vectors (ALTREP), by R's name for each."""

    def whole_sequence(state: Any) -> tuple[Any, np.ndarray]:
        info, _ = defaults[b"compact_intseq"](state)
        length, start, step = state.value
        return info, start + step * np.arange(length)

    constructors = dict(defaults)
    if b"compact_intseq" in defaults:
        constructors[b"compact_intseq"] = whole_sequence
    if b"wrap_real" in defaults:  # it unwraps any kind of vector
        constructors[b"wrap_list"] = defaults[b"wrap_real"]
    return constructors


@contextlib.contextmanager
def _skipping_raw_vectors(package: Any) -> Iterator[None]:
    """Meanwhile, `package` (rdata.parser) gives a raw vector as an object without a value."""
    try:
        internals = package._parser
        parse_object = internals.Parser.parse_R_object
        parse_info = internals.parse_r_object_info
    except AttributeError:
        internals = None
    if internals is None:
        yield
        return

    # rdata has read an object's heading by the time it gives up on it, so that is remembered.
    latest_info = None

    def parse_and_remember_info(*arguments: Any, **options: Any) -> Any:
        nonlocal latest_info
        latest_info = parse_info(*arguments, **options)
        return latest_info

    def parse_or_skip(parser: Any, *references: Any, **options: Any) -> Any:
        try:
            return parse_object(parser, *references, **options)
        except NotImplementedError:
            info = latest_info
            if info is None or info.type.name != "RAW":
                raise
            _skip_bytes(parser)
            attributes = parse_or_skip(parser, *references) if info.attributes else None
            return package.RObject(info, None, attributes)

    internals.parse_r_object_info = parse_and_remember_info
    internals.Parser.parse_R_object = parse_or_skip
    try:
        yield
    finally:
        internals.parse_r_object_info = parse_info
        internals.Parser.parse_R_object = parse_object


def _skip_bytes(parser: Any) -> None:
    """Read past a raw vector: its length, and then its bytes, which in text have a line each."""
    as_text = isinstance(parser.file, io.TextIOWrapper)
    for _ in range(parser.parse_int()):
        if as_text:
            parser.file.readline()
        else:
            parser.file.read(1)
