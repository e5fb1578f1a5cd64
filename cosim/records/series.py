"""Writes and reads ``series.parquet``. It is imported late, since PyArrow is slow to load."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from swingbid.errors import InputError
from swingbid.physics import Vector
from swingbid.records.folder import FORMAT, check_format

_GROUP_VALUES = 1_000_000
_GROUP_ROWS = 1024


class ParquetFile:
    """Writes the series a row group at a time. A group is long, since each has its overhead."""

    def __init__(self, columns: list[str], path: Path) -> None:
        fields = [pa.field(name, pa.float64(), nullable=False) for name in columns]
        self._schema = pa.schema(fields, metadata={"swingbid_format": str(FORMAT)})
        self._writer: Any = pq.ParquetWriter(
            path, self._schema, use_dictionary=False, write_statistics=False, compression="snappy"
        )
        self._group = np.empty((len(columns), max(_GROUP_VALUES // len(columns), _GROUP_ROWS)))
        self._filled = 0

    def add(self, stretch: Vector) -> None:
        """Take the next stretch of time, with a row for each column."""
        while stretch.size:
            taken = min(stretch.shape[1], self._group.shape[1] - self._filled)
            self._group[:, self._filled : self._filled + taken] = stretch[:, :taken]
            self._filled, stretch = self._filled + taken, stretch[:, taken:]
            if self._filled == self._group.shape[1]:
                self._write()

    def close(self) -> None:
        """Write what is left, and finish the file."""
        try:
            self._write()
        finally:
            self._writer.close()

    def _write(self) -> None:
        count, self._filled, kind = self._filled, 0, pa.float64()
        if count:  # from_buffers, unlike pa.array, does not import pandas
            arrays = [
                pa.Array.from_buffers(kind, count, [None, pa.py_buffer(column[:count])])
                for column in self._group
            ]
            self._writer.write_batch(pa.RecordBatch.from_arrays(arrays, schema=self._schema))


class StoredSeries(Mapping[str, Vector]):
    """The columns of ``series.parquet``, each read when it is asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._metadata = pq.read_metadata(path)
            self._names = dict.fromkeys(self._metadata.schema.names)
        except (OSError, pa.ArrowException):
            raise InputError(f"{path}: this file is missing or damaged") from None
        version = (self._metadata.metadata or {}).get(b"swingbid_format", b"")
        check_format(int(version) if version.isdigit() else None, path)

    def __getitem__(self, name: str) -> Vector:
        return self.table([name])[0]  # type: ignore[no-any-return]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def table(self, names: Sequence[str]) -> Vector:
        """Return these columns, a row each."""
        try:
            with pq.ParquetFile(self._path, metadata=self._metadata) as file:
                read = file.read(list(names), use_threads=False)
            by_name = dict(zip(read.column_names, read.columns, strict=True))
            rows = [_values(by_name[name].combine_chunks()) for name in names]
            return np.array(rows) if rows else np.empty((0, 0))
        except (OSError, pa.ArrowException):
            raise InputError(f"{self._path}: this file is missing or damaged") from None


def _values(column: Any) -> Any:
    """Return a column's numbers. ``to_numpy`` would import pandas, which takes a while."""
    if column.null_count or column.type != pa.float64() or not len(column):
        return column.to_numpy(zero_copy_only=False)
    return np.frombuffer(column.buffers()[1], float, len(column), 8 * column.offset)
