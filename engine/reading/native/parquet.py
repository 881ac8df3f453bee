"""Parquet files."""

import pyarrow.parquet

from engine.reading.native.contents import Contents, Job, Variable


def read(data: bytes, job: Job) -> Contents:
    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
    meta = file.metadata
    size = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
    rows, columns = meta.num_rows, meta.num_columns
    if size > job.most_bytes or rows > job.most_rows or rows * columns > job.most_cells:
        return Contents(too_large=(rows, columns, size))
    frame = file.read(use_threads=False).to_pandas(date_as_object=False, use_threads=False)
    frame = frame.reset_index(drop=not any(frame.index.names))
    return Contents(variables=[Variable(str(name), column.array) for name, column in frame.items()])
