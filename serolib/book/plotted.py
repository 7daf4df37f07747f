"""Read the numbers back out of a Matplotlib figure."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path


def plotted_numbers(figure: Figure) -> pd.DataFrame:
    """Return one row for each point drawn: panel, series, x, y and any colour value."""
    frames = []
    for number, axes in enumerate(_panels(figure), start=1):
        panel = f"{number} {_title(axes)}".strip()
        in_container = {
            child: container.get_label()
            for container in axes.containers
            for child in container.get_children()
        }
        drawn: list[Artist] = [*axes.images, *axes.collections, *axes.patches, *axes.lines]
        for count, artist in enumerate(drawn, start=1):
            label = str(in_container.get(artist) or artist.get_label())
            if not label or label.startswith("_"):
                label = f"unlabelled {count}"
            for points in _points(artist):
                frame = pd.DataFrame(points, columns=["x", "y", "value"][: points.shape[1]])
                # A line or band across the whole panel has no position along that direction.
                if artist.is_transform_set():
                    transform = Artist.get_transform(artist)
                    if transform is axes.get_yaxis_transform():
                        frame = frame.assign(x=np.nan).drop_duplicates()
                    elif transform is axes.get_xaxis_transform():
                        frame = frame.assign(y=np.nan).drop_duplicates()
                frame.insert(0, "series", label)
                frame.insert(0, "panel", panel)
                frames.append(frame)
    if not frames:
        raise ValueError("the figure has nothing plotted in it")
    return pd.concat(frames, ignore_index=True)


def plotted_words(figure: Figure) -> list[str]:
    """Return the titles, axis labels, scales, ranges and annotations of a figure."""
    words = [text.get_text() for text in figure.texts]
    legends = list(figure.legends)
    for axes in _panels(figure):
        words += [_title(axes), axes.get_xlabel(), axes.get_ylabel()]
        words += [axes.get_xscale(), axes.get_yscale()]
        words += [f"{round(limit, 10) + 0.0:.6g}" for limit in (*axes.get_xlim(), *axes.get_ylim())]
        ticks = [*axes.get_xticklabels(), *axes.get_yticklabels()]
        # Numeric ticks depend on the layout; named ones say what a row or bar is.
        words += [t.get_text() for t in ticks if t.get_text()[:1].isalpha()]
        words += [text.get_text() for text in axes.texts]
        if legend := axes.get_legend():
            legends.append(legend)
    return words + [text.get_text() for legend in legends for text in legend.get_texts()]


def _panels(figure: Figure) -> list[Axes]:
    return [axes for axes in figure.findobj(Axes) if axes.get_label() != "<colorbar>"]


def _title(axes: Axes) -> str:
    return axes.get_title("left") or axes.get_title() or axes.get_title("right")


def _points(artist: Artist) -> Iterator[np.ndarray]:
    """Yield arrays with columns x, y and, where colour carries a number, that number."""
    if isinstance(artist, Line2D):
        yield _floats(artist.get_xydata())
    elif isinstance(artist, Patch):
        yield _vertices(artist.get_path().transformed(artist.get_patch_transform()))
    elif isinstance(artist, AxesImage):
        values = _floats(artist.get_array())
        left, right, bottom, top = artist.get_extent()
        first, last = (top, bottom) if artist.origin == "upper" else (bottom, top)
        x = np.linspace(left, right, 2 * values.shape[1] + 1)[1::2]
        y = np.linspace(first, last, 2 * values.shape[0] + 1)[1::2]
        if values.ndim == 3:  # colours, not numbers: keep their brightness
            values = values.mean(axis=2)
        yield np.column_stack([grid.ravel() for grid in (*np.meshgrid(x, y), values)])
    elif isinstance(artist, QuadMesh):
        values, places = _floats(artist.get_array()), _floats(artist.get_coordinates())
        if places[..., 0].size != values.size:  # corners of cells
            places = (places[:-1, :-1] + places[1:, 1:]) / 2
        yield np.column_stack([places.reshape(-1, 2), values.ravel()])
    elif isinstance(artist, ContourSet):
        for level, path in zip(_floats(artist.levels), artist.get_paths(), strict=False):
            yield np.insert(_vertices(path), 2, level, axis=1)
    elif isinstance(artist, PathCollection):
        colours = artist.get_array()
        places = _floats(artist.get_offsets())
        yield places if colours is None else np.column_stack([places, _floats(colours)])
    elif isinstance(artist, Collection):
        yield from map(_vertices, artist.get_paths())


def _vertices(path: Path) -> np.ndarray:
    vertices = _floats(path.vertices)
    return vertices if path.codes is None else vertices[np.asarray(path.codes) != Path.CLOSEPOLY]


def _floats(values: Any) -> np.ndarray:
    return np.asarray(np.ma.asarray(values, dtype=float).filled(np.nan))
