"""Having a binary file parsed in a process of its own, and explaining what went wrong there.

The parsers are mostly native code, which a damaged file can crash or keep busy for ever. That must
not take the app with it, so each file gets a fresh process (`native/worker.py`).
"""

import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from engine.columns import limits
from engine.errors import InputError
from engine.prose import listing
from engine.reading.formats import FileFormat
from engine.reading.native.contents import FileContents, ParseRequest
from engine.reading.notes import ReadingLog
from engine.reading.options import ReadOptions, StageProgress

_WORKER = Path(__file__).parent / "native" / "worker.py"
_MOST_SECONDS = 300
_SECONDS_BETWEEN_REPORTS = 0.2
_BYTES_A_SECOND = 3e6  # a rough pace, since the libraries tell no progress


def read_binary(
    file_format: FileFormat,
    data: bytes,
    options: ReadOptions,
    catalogue: bytes | None,
    log: ReadingLog,
    progress: StageProgress,
) -> FileContents:
    """Parse a file of a binary format. The result holds either a sheet or variables.

    Raises:
        InputError: If the file is damaged or too large, or lacks the table that was asked for.
    """
    request = ParseRequest(
        parser=file_format.parser,
        sheet=options.sheet,
        encoding=options.encoding,
        catalogue=catalogue,
        most_rows=limits.ROWS,
        most_cells=limits.CELLS,
        most_bytes=limits.UNPACKED_BYTES,
    )
    contents = _ask_worker(data, request, progress)
    _require_table(contents, file_format, options)
    if len(contents.tables) > 1 and options.sheet is None:
        others = listing(name for name in contents.tables if name != contents.chosen)
        log.doubt(
            f"The {file_format.table_noun} “{contents.chosen}” was read. "
            f"You can choose {others} instead."
        )
    if contents.left_out:
        log.doubt(
            f"Left out, for not holding one number or text a row: {listing(contents.left_out)}. To "
            "use such a column, make plain ones of it in R."
        )
    return contents


def _require_table(contents: FileContents, file_format: FileFormat, options: ReadOptions) -> None:
    if contents.error:
        raise InputError(
            f"The file looks like {file_format.description}, but cannot be read "
            f"({contents.error[:120]}). It may be damaged, too large or protected by a password. "
            "Save it again, or as CSV."
        )
    if contents.too_large:
        limits.check_unpacked(contents.too_large.unpacked_bytes)
        limits.check_shape(contents.too_large.rows, contents.too_large.columns)
    if contents.sheet is not None or contents.variables is not None:
        return
    if contents.tables:
        raise InputError(
            f"There is no {file_format.table_noun} “{options.sheet}”. "
            f"Choose from {listing(contents.tables, 20)}."
        )
    raise InputError("The R file holds no data frame. Make one with as.data.frame, and save that.")


def _ask_worker(data: bytes, request: ParseRequest, progress: StageProgress) -> FileContents:
    # With -P, the modules beside the script cannot hide a library of the same name.
    command = [sys.executable, "-P", str(_WORKER)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    expected_seconds = 1 + len(data) / _BYTES_A_SECOND
    pipe = subprocess.PIPE
    with (
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment) as worker,
        ThreadPoolExecutor(1) as pool,
    ):
        # A thread waits for the answer, so that this one can report progress and be cancelled.
        exchange = pool.submit(worker.communicate, pickle.dumps((data, request)))
        start = time.monotonic()
        try:
            while wait([exchange], _SECONDS_BETWEEN_REPORTS).not_done:
                spent = time.monotonic() - start
                if spent > _MOST_SECONDS:
                    return FileContents(error="the reader took too long")
                progress(spent / (spent + expected_seconds))
        finally:
            worker.kill()
    if worker.returncode:
        return FileContents(error="the reader stopped")
    output, _ = exchange.result()
    return pickle.loads(output)
