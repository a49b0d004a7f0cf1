"""Which pictures a result gets."""

from pathlib import Path

from matplotlib.figure import Figure

from .animation import save_animation
from .fields import draw_fields, draw_marginals, draw_residuals, draw_series
from .fit import draw_fit
from .history import draw_history
from .paths import draw_paths
from .result import Result
from .style import own_style, save

FIGURES = {
    "fields": draw_fields,
    "fit": draw_fit,
    "prices": draw_series,
    "marginals": draw_marginals,
    "residual": draw_residuals,
    "history": draw_history,
    "paths": draw_paths,
}


def draw(name: str, result: Result) -> Figure | None:
    """For a program that has pictures of its own."""
    with own_style():
        return FIGURES[name](result)


def save_pictures(result: Result, folder: Path, suffix: str, dpi: int) -> list[Path]:
    """Also removes those pictures of an earlier result that this one does not have."""
    written = []
    for name, drawing in FIGURES.items():
        path = folder / f"{name}.{suffix}"
        if figure := drawing(result):
            save(figure, path, dpi)
            written.append(path)
        else:
            path.unlink(missing_ok=True)
    path = folder / "animation.gif"
    if result.time:
        save_animation(result, result.time, path)
        written.append(path)
    else:
        path.unlink(missing_ok=True)
    return written
