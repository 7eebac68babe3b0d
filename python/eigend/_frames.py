"""Tables of pandas, polars and Arrow, as Parquet files that keep their columns' names."""

import io
import sys
from types import ModuleType
from typing import Any, cast

_LIST_COLUMNS = [{"source", "target"}, {"from", "to"}, {"row", "col", "value"}]
_END_NAMES = ("source", "target", "from", "to")


def is_of(library: str, kinds: str, value: object) -> bool:
    """Without importing a library that the caller has not."""
    module = sys.modules.get(library)
    return module is not None and isinstance(
        value, tuple(getattr(module, it) for it in kinds.split())
    )


def as_parquet(source: Any, format: str | None) -> bytes | None:
    """`None` unless it is a table."""
    if is_of("pandas", "DataFrame", source):
        return _of_pandas(source, format)
    file = io.BytesIO()
    if is_of("polars", "DataFrame LazyFrame", source):
        source.lazy().collect().write_parquet(file, compression="uncompressed")
    elif hasattr(source, "__arrow_c_stream__") and len(getattr(source, "shape", (0, 0))) == 2:
        import pyarrow.parquet

        pyarrow.parquet.write_table(pyarrow.table(source), file, compression="none")
    else:
        return None
    return file.getvalue()


def require_pandas() -> ModuleType:
    try:
        import pandas
        import pyarrow  # noqa: F401
    except ImportError as missing:
        raise ImportError("DataFrames need pandas and pyarrow; install both") from missing
    return cast(ModuleType, pandas)


def _of_pandas(frame: Any, format: str | None) -> bytes:
    pandas = require_pandas()
    names = [str(name).strip().lower() for name in frame.columns]
    # In a list, the index is only what filtering has left of the row numbers, unless it has a name.
    is_list = any(map(set(names).issuperset, _LIST_COLUMNS)) or format not in (None, "dense")
    is_list = is_list and not any(frame.index.names)

    def is_time(labels: Any) -> bool:
        return labels.dtype.kind in "mM" or isinstance(labels.dtype, pandas.PeriodDtype)

    # Parquet has times as numbers, and a label must read as Python prints it.
    frame = frame.rename(columns=str, index=str if is_time(frame.index) else None)
    ends = [at for at, name in enumerate(names) if name in _END_NAMES] or range(len(names))[:2]
    for at in ends:
        if is_time(column := frame.iloc[:, at]):
            frame.isetitem(at, column.map(str, na_action="ignore"))
    try:
        return bytes(frame.to_parquet(index=False if is_list else None))
    except (TypeError, ValueError, NotImplementedError) as cause:
        raise ValueError(
            "a DataFrame's columns must each be real numbers or labels of one type, under names "
            f"that differ; give complex numbers as an array ({cause})"
        ) from cause
