"""Parquet files."""

from engine.reading.native.contents import FileContents, ParseRequest, TableSize, Variable


def read(data: bytes, request: ParseRequest) -> FileContents:
    """The columns of a Parquet file. An index that pandas saved with a name becomes one too."""
    import pyarrow.parquet  # only the parser's process needs it

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
    metadata = file.metadata
    groups = (metadata.row_group(i) for i in range(metadata.num_row_groups))
    unpacked_bytes = sum(group.total_byte_size for group in groups)
    size = TableSize(metadata.num_rows, metadata.num_columns, unpacked_bytes)
    if not request.allows(size):
        return FileContents(too_large=size)
    frame = file.read(use_threads=False).to_pandas(date_as_object=False, use_threads=False)
    frame = frame.reset_index(drop=not any(frame.index.names))
    variables = [Variable(str(name), column.array) for name, column in frame.items()]
    return FileContents(variables=variables)
