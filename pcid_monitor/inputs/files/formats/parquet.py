"""Parquet, through pyarrow."""

from collections.abc import Iterator
from typing import Any

from pcid_monitor.inputs import limits
from pcid_monitor.inputs.files.formats.damage import reading_as
from pcid_monitor.inputs.files.table import Table, rows_of_columns
from pcid_monitor.support.extras import import_extra

_BATCH_ROWS = 4096


def read_parquet(content: bytes) -> Table:
    arrow, parquet = (import_extra(module, "parquet", "Parquet") for module in ("pyarrow", "pyarrow.parquet"))
    with reading_as("Parquet"):
        schema = parquet.read_schema(arrow.BufferReader(content))
        length = parquet.read_metadata(arrow.BufferReader(content)).num_rows
        limits.check_shape(length, len(schema))
        index = [name for name in (schema.pandas_metadata or {}).get("index_columns", ()) if isinstance(name, str)]
    # A frame's index says whose row it is and when, so its columns get the first choice.
    plain = [field.name for field in schema if not arrow.types.is_nested(field.type)]
    names = sorted(plain, key=lambda name: name not in index)

    def as_text(values: Any) -> list[str]:
        is_instant = arrow.types.is_timestamp(values.type) and values.type.tz is not None
        if is_instant:
            values = values.cast(arrow.timestamp(values.type.unit))
        return [text + "Z" * is_instant if text else "" for text in values.cast(arrow.string()).to_pylist()]

    def cells_of(column: int) -> Iterator[str]:
        with reading_as("Parquet"):
            for batch in parquet.ParquetFile(arrow.BufferReader(content)).iter_batches(
                _BATCH_ROWS, columns=[names[column]]
            ):
                yield from [""] * len(batch) if "binary" in str(batch.schema.types[0]) else as_text(batch.column(0))

    return Table(names, [""] * len(names), rows_of_columns(len(names), cells_of), length=length)
