"""The look that all pictures share, and how they reach the disk."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
GREY = "#666666"
PANEL_INCHES = (3.7, 3.0)

STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": matplotlib.cycler(color=COLOURS),
    "contour.negative_linestyle": "solid",
    "figure.titlesize": 9,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}


class Picture(Figure):  # type: ignore[misc]
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it, whether or not pyplot has been imported."""
        with io.BytesIO() as file:
            self.savefig(file, format="png", dpi=110)
            return file.getvalue()


@contextmanager
def own_style() -> Iterator[None]:
    """Gives the caller's settings of Matplotlib back, once a figure has been made."""
    with matplotlib.rc_context():
        yield


def plain(words: str) -> str:
    """Keeps Matplotlib from reading a user's words as mathematics."""
    return words.replace("$", r"\$")


def new_figure(
    rows: int,
    columns: int,
    size: tuple[float, float] = PANEL_INCHES,
    title: str = "",
    **options: Any,
) -> tuple[Figure, Any]:
    """A figure and its array of panels, each `size` inches. No matplotlibrc has a say in it."""
    matplotlib.rcdefaults()
    matplotlib.rcParams.update(STYLE)
    width = max(size[0] * columns, 5.2)
    figure = Picture((width, size[1] * rows + 0.3 * bool(title)), dpi=150, constrained_layout=True)
    FigureCanvasAgg(figure)
    if title:
        figure.suptitle(plain(title), color=GREY, wrap=True)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def new_panels(
    count: int, title: str = "", size: tuple[float, float] = PANEL_INCHES
) -> tuple[Figure, list[Any]]:
    """`count` panels in rows of up to three."""
    columns = 2 if count == 4 else min(count, 3)
    figure, panels = new_figure(-(-count // columns), columns, size, title)
    for spare in panels.flat[count:]:
        spare.remove()
    return figure, list(panels.flat[:count])


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name, which becomes `path` only if the file is written whole."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def save(figure: Figure, path: Path, dpi: int = 150) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:], dpi=dpi)
