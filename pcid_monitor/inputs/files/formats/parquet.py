"""Parquet, through pyarrow."""

from collections.abc import Iterator
from typing import Any

from pcid_monitor.inputs import limits
from pcid_monitor.inputs.files.formats.damage import reading_as
from pcid_monitor.inputs.files.table import Table, rows_of_columns
from pcid_monitor.support.extras import import_extra

_CHUNK_ROWS = 4096


def read_parquet(content: bytes) -> Table:
    """Reads the columns that are not nested as a table."""
    arrow = import_extra("pyarrow", "parquet", "Parquet")
    parquet = import_extra("pyarrow.parquet", "parquet", "Parquet")
    with reading_as("Parquet"):
        schema = parquet.read_schema(arrow.BufferReader(content))
        length = parquet.read_metadata(arrow.BufferReader(content)).num_rows
        limits.check_shape(length, len(schema))
        index_names = _index_names(schema)

    # A frame's index says whose row it is and when, so its columns get the first choice.
    flat_names = [field.name for field in schema if not arrow.types.is_nested(field.type)]
    names = [name for name in flat_names if name in index_names]
    names += [name for name in flat_names if name not in index_names]

    def cells_of(column: int) -> Iterator[str]:
        with reading_as("Parquet"):
            file = parquet.ParquetFile(arrow.BufferReader(content))
            for chunk in file.iter_batches(_CHUNK_ROWS, columns=[names[column]]):
                if "binary" in str(chunk.schema.types[0]):
                    yield from [""] * len(chunk)
                else:
                    yield from _as_text(chunk.column(0), arrow)

    return Table(names, units=[""] * len(names), rows=rows_of_columns(len(names), cells_of), length=length)


def _index_names(schema: Any) -> list[str]:
    """Returns the names of the columns in which pandas has stored a frame's index."""
    index_columns = (schema.pandas_metadata or {}).get("index_columns", ())
    return [name for name in index_columns if isinstance(name, str)]


def _as_text(values: Any, arrow: Any) -> list[str]:
    """Returns an Arrow array as cells. A null is empty, and a time with a zone is written in UTC."""
    suffix = ""
    if arrow.types.is_timestamp(values.type) and values.type.tz is not None:
        values = values.cast(arrow.timestamp(values.type.unit))
        suffix = "Z"
    return [text + suffix if text else "" for text in values.cast(arrow.string()).to_pylist()]
