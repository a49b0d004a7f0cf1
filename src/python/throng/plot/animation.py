"""A GIF of the fields in time. The axes are drawn once, and each frame adds only what moves."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from PIL import Image

from . import panels as draw
from .fields import drift_over, on_plane
from .result import Axis, Result, Samples
from .style import COLOURS, new_panels, plain, replacing

MOST_FRAMES = 33
MILLISECONDS = 100

# Moves a panel to the time with this index, and returns its moving artists from the lowest up.
Mover = Callable[[int], list[Any]]


def moving_curve(panel: Axes, samples: Samples, time: Axis) -> Mover:
    line = draw.draw_curve(panel, samples.at(time, 0))
    panel.set_ylim(draw.padded_limits(samples))

    def move(index: int) -> list[Any]:
        line.set_ydata(samples.values[index])
        return [line]

    return move


def moving_map(panel: Axes, samples: Samples, time: Axis, drift: list[Samples]) -> Mover:
    image = draw.draw_map(panel, samples.at(time, 0), draw.colour_scale(samples))
    draw.add_colour_bar(panel, image)
    artists = [image]
    walls = list(panel.collections)
    if drift:
        first = [part.at(time, 0) for part in drift]
        artists.append(draw.draw_arrows(panel, first, draw.top_speed(drift)))
        panel.set_title(plain(f"{samples.title} and the optimal drift"))

    def move(index: int) -> list[Any]:
        image.set_data(draw.pixels(samples.at(time, index)))
        if drift:
            artists[1].set_UVC(*draw.arrow_components([part.at(time, index) for part in drift]))
        return artists + walls

    return move


def render_frames(result: Result, time: Axis) -> list[Image.Image]:
    figure, panels = new_panels(len(result.fields), " ")
    figure.set_dpi(100)
    clock = figure.suptitle(draw.position(time, 0), color="black", fontsize=11)
    movers = [
        moving_curve(panel, field, time)
        if len(result.space) == 1
        else moving_map(panel, on_plane(field, result.space[:2]), time, drift_over(result, field))
        for panel, field in zip(panels, result.fields)
    ]

    def moving_artists(index: int) -> list[Any]:
        clock.set_text(draw.position(time, index))
        return [clock, *(artist for move in movers for artist in move(index))]

    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for artist in moving_artists(0):
        artist.set_visible(False)
    figure.canvas.draw()
    background = figure.canvas.copy_from_bbox(figure.bbox)
    frames = []
    for index in draw.spread(time, MOST_FRAMES):
        figure.canvas.restore_region(background)
        for artist in moving_artists(index):
            artist.set_visible(True)
            figure.draw_artist(artist)
        frames.append(Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB"))
    return frames


def palette() -> Image.Image:
    """One for all frames, or they would flicker: the maps' colours, the curves' and the greys."""
    ramps = [colormaps[name](np.linspace(0, 1, 104))[:, :3] for name in ("viridis", "magma")]
    ramps += [np.linspace(to_rgb(colour), (1, 1, 1), 8, endpoint=False) for colour in COLOURS[:2]]
    ramps.append(np.linspace((0, 0, 0), (1, 1, 1), 24))
    ramps.append(np.array([to_rgb(colour) for colour in (draw.SOLID, draw.WALL, draw.DOOR)]))
    image = Image.new("P", (1, 1))
    image.putpalette((255 * np.concatenate(ramps)).round().astype(np.uint8).tobytes())
    return image


def save_animation(result: Result, time: Axis, path: Path) -> None:
    colours = palette()
    frames = [
        frame.quantize(palette=colours, dither=Image.Dither.NONE)
        for frame in render_frames(result, time)
    ]
    durations = [MILLISECONDS] * len(frames)
    durations[0] = durations[-1] = 8 * MILLISECONDS
    with replacing(path) as temporary:
        frames[0].save(
            temporary, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
        )
