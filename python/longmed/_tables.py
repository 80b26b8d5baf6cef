"""Tables on their way to the library, and on their way back."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

if TYPE_CHECKING:
    import pandas

    from ._native import Packed


class ArrowTable(Protocol):
    """Anything that offers Arrow's stream interface, as the tables of polars, pyarrow and DuckDB do."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class LazyTable(Protocol):
    """A polars LazyFrame."""

    def collect_schema(self) -> object: ...


Data: TypeAlias = "pandas.DataFrame | ArrowTable | LazyTable | str | os.PathLike[str]"


def source(data: Data | None) -> tuple[bytes | None, str | None]:
    """The table as one batch in Arrow's stream format, or else the data file's path."""
    if data is None or isinstance(data, (str, os.PathLike)):
        return None, None if data is None else os.fspath(data)

    import pyarrow

    batch = _batch(data)
    stream = pyarrow.BufferOutputStream()
    with pyarrow.ipc.new_stream(stream, batch.schema) as writer:
        writer.write_batch(batch)
    return stream.getvalue().to_pybytes(), None


def write_parquet(data: Any, path: os.PathLike[str]) -> None:
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.Table.from_batches([_batch(data)]), path)


def _batch(data: Any) -> Any:
    import pandas
    import pyarrow

    if isinstance(data, pandas.DataFrame):
        named = [(name, level) for level, name in enumerate(data.index.names) if name is not None]
        columns: list[tuple[Any, Any]]
        columns = [(name, data.index.get_level_values(level)) for name, level in named if name not in data.columns]
        columns += data.items()
        arrays = [_with_text_levels(_from_pandas(column)) for _, column in columns]
        return pyarrow.RecordBatch.from_arrays(arrays, [str(name) for name, _ in columns])

    polars = sys.modules.get("polars")
    if polars and isinstance(data, polars.LazyFrame):
        data = data.collect()
    if polars and isinstance(data, polars.DataFrame):
        # polars sorts a Categorical as text, whatever the order of its codes. Only an Enum has an order of its own.
        data = data.with_columns(polars.col(polars.Categorical).cast(polars.String)).to_arrow()
    if not hasattr(data, "__arrow_c_stream__"):
        raise TypeError(f"the data must be a pandas, polars or Arrow table or a path, not a {type(data).__name__}")

    table = pyarrow.table(data).unify_dictionaries()
    arrays = [_with_text_levels(column) for column in table.columns]
    fields = [field.with_type(array.type) for field, array in zip(table.schema, arrays, strict=True)]
    return pyarrow.RecordBatch.from_arrays(arrays, schema=pyarrow.schema(fields))


def _from_pandas(column: Any) -> Any:
    """What Arrow has no plain type for, such as intervals or a mixture of numbers and text, crosses as its text."""
    import pandas
    import pyarrow

    if isinstance(column.dtype, pandas.CategoricalDtype):
        codes = column.array.codes
        levels = _from_pandas(column.dtype.categories)
        return pyarrow.DictionaryArray.from_arrays(pyarrow.array(codes, mask=codes < 0), _whole(levels))

    try:
        array = pyarrow.array(column, from_pandas=True)
        if not isinstance(array.type, pyarrow.BaseExtensionType):
            return array
    except (pyarrow.ArrowException, OverflowError, TypeError):
        pass
    cells = zip(column, column.isna(), strict=True)
    return pyarrow.array([None if is_missing else str(cell) for cell, is_missing in cells], pyarrow.string())


def _whole(array: Any) -> Any:
    return array.combine_chunks() if hasattr(array, "combine_chunks") else array


def _with_text_levels(array: Any) -> Any:
    """Categories that are numbers must not be taken for quantities, so they cross as text, like R's factors."""
    import pyarrow

    array = _whole(array)
    if not pyarrow.types.is_dictionary(array.type) or pyarrow.types.is_nested(array.type.value_type):
        return array
    return pyarrow.DictionaryArray.from_arrays(array.indices, array.dictionary.cast(pyarrow.large_string()))


def frame(columns: list[Packed]) -> pandas.DataFrame:
    """One of the library's tables, with the columns and the values of its file."""
    import pandas

    return pandas.DataFrame({column["name"]: _unpack(column) for column in columns})


def _unpack(column: Packed) -> Any:
    import numpy
    import pandas

    if column["kind"] in ("numbers", "flags"):
        return numpy.frombuffer(column["bytes"], numpy.float64 if column["kind"] == "numbers" else numpy.bool_)

    places = numpy.frombuffer(column["bytes"], numpy.int32)
    if column["kind"] == "text":
        return numpy.array([*column["labels"], None], object)[places]
    numbers = numpy.array([*map(int, column["labels"]), 0], numpy.int64)[places]
    return pandas.arrays.IntegerArray(numbers, places < 0) if (places < 0).any() else numbers
