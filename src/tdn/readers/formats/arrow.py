"""Polars frames, Arrow tables and whatever else offers the Arrow stream interface."""

from typing import Any

from tdn.errors import TdnError
from tdn.readers.options import check_size


def offers_arrow(data: Any) -> bool:
    return hasattr(type(data), "__arrow_c_stream__") or _is_lazy(data)


def _is_lazy(data: Any) -> bool:
    return hasattr(type(data), "collect") and hasattr(type(data), "collect_schema")


def arrow_frame(data: Any) -> Any:
    """The same table as a pandas frame."""
    import pyarrow as pa

    if _is_lazy(data):
        data = data.collect()
    try:
        table = _table(data)
        check_size(table.num_rows, table.num_columns)
        plain = [each.with_type(_without_views(each.type)) for each in table.schema]
        return table.cast(pa.schema(plain, table.schema.metadata)).to_pandas()
    except (pa.ArrowException, ValueError) as error:
        raise TdnError(
            f"Its columns cannot be converted ({error}). Give numbers, times and text."
        ) from error


def _table(data: Any) -> Any:
    import pyarrow as pa

    if isinstance(data, pa.Table):
        return data
    stream = pa.chunked_array(data)
    if pa.types.is_struct(stream.type):
        return pa.Table.from_struct_array(stream)
    return pa.table({getattr(data, "name", "") or "column1": stream})


def _without_views(kind: Any) -> Any:
    """Polars hands over its text as views, which pandas takes only in part."""
    import pyarrow as pa

    if pa.types.is_dictionary(kind):
        return pa.dictionary(pa.int32(), _without_views(kind.value_type))
    return pa.large_string() if pa.types.is_string_view(kind) else kind
