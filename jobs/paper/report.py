"""Markdown tables that also read well on a terminal."""

from collections.abc import Iterable, Sequence

import numpy as np

from .runs import Array


def short(value: float, digits: int = 2) -> str:
    """As 3.1e-6."""
    text = np.format_float_scientific(value, digits - 1, unique=False, exp_digits=1)
    return text.replace("+", "").removesuffix("e0")


def largest(values: Array) -> float:
    return float(np.abs(values).max())


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Short rows are filled with empty cells."""
    cells = [[*row, *[""] * (len(header) - len(row))] for row in [header, *rows]]
    widths = [max(3, *map(len, column)) for column in zip(*cells)]
    cells.insert(1, ["-" * width for width in widths])
    lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells]
    return "\n".join([title, "", *lines, ""])
