"""Stata and Parquet files as DataFrames."""

import io
import re
import warnings

import pandas as pd

from jaxterm.errors import InputError
from jaxterm.io.reading.formats import limits

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_PARQUET = b"PAR1"


def as_frame(data: bytes) -> pd.DataFrame | None:
    """The table in a Stata or Parquet file, or None if the data are in neither format."""
    parquet = data.startswith(_PARQUET) and b"\0" in data
    if not (parquet or _STATA.match(data)):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = _parquet(data) if parquet else _stata(data)
    except InputError:
        raise
    except Exception as error:  # These parsers raise many kinds of error on a damaged file.
        raise InputError(
            f"it is not a readable {'Parquet' if parquet else 'Stata'} file ({error}). "
            "Download or save it again"
        ) from None
    for j in (j for j, dtype in enumerate(frame.dtypes) if str(dtype).lower() == "float32"):
        # Through text, 3.41 stays 3.41 and does not become 3.4100000858.
        frame.isetitem(j, frame.iloc[:, j].to_numpy("float32").astype(str).astype(float))
    return frame


def _stata(data: bytes) -> pd.DataFrame:
    with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
        labels = reader.variable_labels()
        # One row over the limit is enough to refuse it, whatever count the header claims.
        frame = reader.read(limits.MOST_CELLS // max(len(labels), 1) + 1)
    limits.require_cells(frame.size)
    if any(labels.values()):
        frame.columns = pd.MultiIndex.from_tuples([(labels[name], name) for name in frame.columns])
    return frame


def _parquet(data: bytes) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            "it is a Parquet file, which needs pyarrow. Run pip install pyarrow, or in "
            'jaxterm\'s folder pip install ".[parquet]"'
        ) from None
    about = parquet.read_metadata(io.BytesIO(data))
    fields = [about.schema.column(j) for j in range(about.num_columns)]
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    chunks = [(group.column(j), field) for group in groups for j, field in enumerate(fields)]
    limits.require_cells(
        max(about.num_rows * max(len(fields), 1), sum(chunk.num_values for chunk, _ in chunks))
    )
    size = sum(x.total_uncompressed_size + x.num_values * max(y.length, 0) for x, y in chunks)
    limits.require_bytes(size, "bytes unpacked")
    # As a dictionary, a long text that repeats is held once.
    texts = [field.path for field in fields if field.physical_type == "BYTE_ARRAY"]
    table = parquet.ParquetFile(io.BytesIO(data), read_dictionary=texts).read(use_threads=False)
    flat = [field.name for field in table.schema if not field.type.num_fields]
    return (table if len(flat) == table.num_columns else table.select(flat)).to_pandas()
