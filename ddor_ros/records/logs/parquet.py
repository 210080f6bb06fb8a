"""Parquet tables, also with columns of lists as LeRobot writes them."""

from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros.errors import RecordError, missing_extra

#: The most numbers, which take 1 GiB. A column that repeats itself takes no room on disk.
MOST_NUMBERS = 2**27
#: LeRobot's own columns, which some of its versions write as lists of one.
_SCALARS = "timestamp", "episode_index"
_TEXT = "BYTE_ARRAY", "FIXED_LEN_BYTE_ARRAY"


def read_parquet(path: Path) -> dict[str, Any]:
    """Return the columns of numbers. Text and pictures are not even unpacked."""
    try:
        import pyarrow as pa
        from pyarrow import parquet
    except ImportError:
        raise missing_extra(path, "pyarrow", "logs") from None
    try:
        with parquet.ParquetFile(path) as file:
            about = file.metadata
            leaves = [about.schema.column(k) for k in range(about.num_columns)]
            wanted = [k for k, leaf in enumerate(leaves) if leaf.physical_type not in _TEXT]
            groups = map(about.row_group, range(about.num_row_groups))
            if sum(own.column(k).num_values for own in groups for k in wanted) > MOST_NUMBERS:
                raise RecordError(f"{path} unpacks to more than the limit of 1 GiB.")
            table = file.reader.read_all(column_indices=wanted, use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise RecordError(f"{path} is cut short, damaged or no Parquet file: {error}") from None
    columns = zip(table.column_names, table.columns, strict=True)
    return {name: _values(pa, name, own.combine_chunks()) for name, own in columns}


def _values(pa: Any, name: str, column: Any) -> Any:
    """Return a vector, a list or dictionary of them, or None. An empty cell is NaN."""
    kinds, kind = pa.types, column.type
    if isinstance(kind, pa.BaseExtensionType):
        return _values(pa, name, column.storage)
    if kinds.is_struct(kind):
        fields = zip(kind, column.flatten(), strict=True)
        return {field.name: _values(pa, field.name, own) for field, own in fields}
    if kinds.is_list(kind) or kinds.is_large_list(kind) or kinds.is_fixed_size_list(kind):
        inner = _values(pa, name, column.flatten())
        if not isinstance(inner, np.ndarray) or inner.dtype.kind != "f":
            return None
        lengths = np.nan_to_num(_values(pa, name, column.value_lengths())).astype(int)
        if len(lengths) * lengths.max(initial=0) > MOST_NUMBERS:
            return RecordError(f"The lists of {name!r} are too uneven to be read as columns.")
        rows = np.full((len(lengths), lengths.max(initial=0)), np.nan)
        rows[np.arange(rows.shape[1]) < lengths[:, None]] = inner
        return rows[:, 0] if rows.shape[1] == 1 and name in _SCALARS else list(rows.T)
    if kinds.is_timestamp(kind) or kinds.is_duration(kind):
        return column.to_numpy(zero_copy_only=False)
    if kinds.is_integer(kind) or kinds.is_floating(kind) or kinds.is_boolean(kind):
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return None
