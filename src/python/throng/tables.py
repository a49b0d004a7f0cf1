"""From the forms in which Python holds a table to the arrays that the solver takes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from .errors import InputError
from .results import Array

Named: TypeAlias = tuple[Array, list[str]]  # With the names of its dimensions, if it has any.


def named(column: Any) -> Named | None:
    """None, unless it holds real numbers. What is masked becomes NaN."""
    try:
        values = np.asarray(column)
        if values.dtype.kind not in "biufO":
            return None
        masked = column.mask if isinstance(column, np.ma.MaskedArray) else False
        numbers = np.where(masked, np.nan, values.astype(float))
    except (TypeError, ValueError):
        return None
    return numbers, [str(name) for name in getattr(column, "dims", ())]


def columns_of(name: str, table: Any) -> dict[str, Any]:
    if hasattr(table, "data_vars"):  # A Dataset of xarray.
        return {str(title): table[title] for title in table.variables}
    if hasattr(table, "coords"):  # A DataArray.
        return {str(title): column for title, column in table.coords.items()} | {name: table}
    if hasattr(table, "reset_index"):  # A DataFrame or a Series of pandas.
        frame = table.reset_index() if hasattr(table, "columns") else table.reset_index(name=name)
        return {str(title): frame[title] for title in frame.columns}
    if isinstance(table, Mapping):
        return {str(title): column for title, column in table.items()}
    titles = getattr(getattr(table, "dtype", None), "names", None)
    return {title: table[title] for title in titles} if titles else {name: table}


def split_table(name: str, table: object) -> tuple[Named, dict[str, Named]]:
    """Its values, and its other columns of numbers."""
    columns = columns_of(name, table)
    if name not in columns:
        raise InputError(f"the data for {name} have no column {name}, only {', '.join(columns)}")
    values = named(columns.pop(name))
    if values is None:
        raise InputError(f"the data for {name} must be real numbers, in an array or a table")
    return values, {title: own for title, column in columns.items() if (own := named(column))}
