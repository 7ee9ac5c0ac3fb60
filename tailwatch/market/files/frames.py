"""This module makes grids from typed tables: data frames and Parquet files."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tailwatch.market.files import refusals
from tailwatch.market.files.grid import Cells, Grid, cell_text, check_shape, text_column


def frame_grid(source: str, frame: pd.DataFrame) -> Grid:
    """Return a data frame as a grid. Its index gives the first columns, unless it only numbers the rows."""
    check_shape(source, *frame.shape)
    depth = frame.columns.nlevels
    header = [[cell_text(label) for label in frame.columns.get_level_values(level)] for level in range(depth)]
    columns = [_series_cells(series) for _, series in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if index.name is None and pd.api.types.is_integer_dtype(index) and not (index > 10**7).any():
            continue  # this index only numbers the rows
        columns.insert(0, _series_cells(index.to_series()))
        for row in header:
            row.insert(0, cell_text(index.name) if row is header[0] else "")
    return Grid(source, columns, header, row_noun="row", decimal=".")


def parquet_grid(source: str, data: bytes) -> Grid:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    check_shape(source, about.num_rows, about.num_columns)
    size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    refusals.check_size(source, size, refusals.MAX_BYTES)
    return frame_grid(source, file.read().to_pandas())


def _series_cells(series: pd.Series) -> Cells:
    """Return a pandas column as Arrow cells: floats stay floats, and everything else becomes text."""
    if pd.api.types.is_float_dtype(series):
        return pa.array(series.to_numpy(np.float64, na_value=np.nan))
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        local = series.dt.tz_localize(None)
        in_utc = str(series.dt.tz) == "UTC" and not (local.dt.normalize() == local).all()
        # Joining frames of several zones gives UTC, which the reader must know to find the trading dates.
        series = local.dt.strftime("%Y-%m-%d %H:%M:%S+00:00").astype("string") if in_utc else local
    if pd.api.types.is_datetime64_dtype(series):
        daily = (series.dt.normalize() == series).all()
        cells = pa.array(series).cast(pa.date32()) if daily else pa.array(series)
    elif pd.api.types.is_integer_dtype(series) or isinstance(series.dtype, pd.StringDtype):
        cells = pa.array(series)
    else:
        return text_column(series.astype(object).where(series.notna(), None).tolist())
    return pc.utf8_trim_whitespace(pc.fill_null(cells.cast(pa.string()), ""))
