"""The motion as a GIF. The still parts are drawn once, and each frame adds only what moves."""

import io
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image

from trstl_planner.arrays import Floats
from trstl_planner.report import charts, scene
from trstl_planner.report.figure import layout
from trstl_planner.report.figure.map import CROWD, draw_floor
from trstl_planner.report.figure.style import FLOOR, INK, TONES, shortened
from trstl_planner.report.overview import Overview, overview_of
from trstl_planner.report.subject import COLOURS, Subject

#: Moves some artists to a time, and returns them in the order of drawing.
Mover = Callable[[float], Sequence[Artist]]

_DPI = 120
_FRAME_MS, _LAST_FRAME_MS = 80, 1600
#: A run plays in real time, unless that would take fewer or more seconds than these.
_PLAY_SECONDS = (4.0, 12.0)
#: The share of the whole run that a trail shows, and the points that it is drawn with.
_TRAIL, _TRAIL_POINTS = 0.05, 24
_COLOURS = 96


def gif(subject: Subject) -> bytes:
    """The robots on the map or, with no map, a playhead. With no motion, it is one frame."""
    overview, views = overview_of(subject), scene.views(subject)
    moves = len(subject.times) > 1 and not any(charts.curves(subject).values())
    movers: list[Mover] = []
    if moves and views:
        figure = _stage(subject, overview, views, movers)
    else:
        figure = layout.still(subject)
        movers += map(_playhead, figure.axes if moves else ())
    count = round(np.clip(subject.duration, *_PLAY_SECONDS) * 1000 / _FRAME_MS) if moves else 0
    return _encoded(figure, movers, np.linspace(0, subject.duration, count + 1))


def _stage(
    subject: Subject, overview: Overview, views: Sequence[scene.View], movers: list[Mover]
) -> Figure:
    def band(view: scene.View) -> layout.Band:
        inches = layout.view_size(view)

        def draw(area: Any) -> None:
            axes = area.subplots()
            draw_floor(axes, subject, overview, view, inches)
            movers.append(_Robots(axes, subject, overview, view, inches).move)
            if view is views[0]:
                movers.append(_clock(axes, subject))

        return inches[1] + 0.6, draw

    return layout.stacked([layout.title_band(subject), *map(band, views)])


def _clock(axes: Axes, subject: Subject) -> Mover:
    text = axes.text(0.97, 1, "0 s", transform=axes.transAxes, ha="right", va="bottom", size=10)
    text.set_animated(True)
    digits = max(0, 2 - int(np.floor(np.log10(subject.duration / 2))))

    def move(time: float) -> list[Artist]:
        text.set_text(f"{time:.{digits}f} s")
        return [text]

    return move


def _playhead(axes: Axes) -> Mover:
    line = axes.axvline(0, color=INK, linewidth=0.9, animated=True)

    def move(time: float) -> list[Artist]:
        line.set_xdata([time, time])
        return [line]

    return move


class _Robots:
    """Bodies with trails, names and headings, and a dotted line to whoever one waits for."""

    def __init__(
        self,
        axes: Axes,
        subject: Subject,
        overview: Overview,
        view: scene.View,
        inches: tuple[float, float],
    ) -> None:
        self.subject, self.view = subject, view
        self.names = [agent.name for agent in view.agents]
        self.paths = np.array(view.paths)
        self.waits = [wait for row in overview.rows.values() for wait in row.waits]
        self.headings = scene.headings(subject, view)
        is_crowd = len(self.names) > CROWD
        colours = [overview.colours[name] for name in self.names]
        per_point = np.ptp(view.spans, axis=1) / (72 * np.array(inches))
        radii = np.array([agent.radius * view.is_to_scale for agent in view.agents])
        self.radii = np.maximum(radii[:, None], (2 if is_crowd else 3.5) * per_point)
        self.trails = LineCollection([], colors=colours, linewidths=0.7 if is_crowd else 1.6)
        self.links = LineCollection([], colors=INK, linewidths=0.7, linestyles=":")
        self.noses = LineCollection([], colors=INK, linewidths=1.2)
        widths, heights = 2 * self.radii.T
        self.bodies = EllipseCollection(
            widths, heights, 0, units="xy", facecolors=colours, offset_transform=axes.transData
        )
        self.artists: list[Any] = [self.trails, self.links, self.bodies, self.noses]
        for collection in self.artists:
            axes.add_collection(collection, autolim=False).set_animated(True)
        style: Any = {"size": 6.5, "weight": "bold", "ha": "center", "va": "bottom"}
        style["path_effects"] = [withStroke(linewidth=2, foreground=FLOOR)]
        self.labels = {
            i: axes.text(0, 0, shortened(name), animated=True, in_layout=False, **style)
            for i, name in enumerate(self.names)
            if not is_crowd or name in overview.leads
        }

    def places(self, times: Floats) -> Floats:
        index = np.interp(times, self.view.times, np.arange(len(self.view.times)))
        first = np.minimum(index.astype(int), len(self.view.times) - 2)
        share = (index - first)[:, None]
        return np.asarray((1 - share) * self.paths[:, first] + share * self.paths[:, first + 1])

    def move(self, time: float) -> list[Artist]:
        trails = self.places(
            np.linspace(time - _TRAIL * self.subject.duration, time, _TRAIL_POINTS)
        )
        now = trails[:, -1]
        where = dict(zip(self.names, now, strict=True))
        self.trails.set_segments(list(trails))
        self.bodies.set_offsets(now)
        waiting = (wait.passing for wait in self.waits if wait.span[0] <= time < wait.span[1])
        named = {self.names[i] for i in self.labels}
        self.links.set_segments(
            [[where[p.follower], where[p.leader]] for p in waiting if p.follower in named]
        )
        yaws = {i: np.interp(time, self.subject.times, yaw) for i, yaw in self.headings.items()}
        tips = {i: 1.4 * self.radii[i] * (np.cos(yaw), np.sin(yaw)) for i, yaw in yaws.items()}
        self.noses.set_segments([[now[i], now[i] + tip] for i, tip in tips.items()])
        for i, label in self.labels.items():
            label.set_position((now[i, 0], now[i, 1] + 1.1 * self.radii[i, 1]))
        return [*self.artists, *self.labels.values()]


def _frames(figure: Figure, movers: Sequence[Mover]) -> Callable[[float], Image.Image]:
    figure.set_dpi(_DPI)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def frame(time: float) -> Image.Image:
        canvas.restore_region(background)
        for artist in (artist for move in movers for artist in move(time)):
            figure.draw_artist(artist)
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    return frame


def _palette(samples: Sequence[Image.Image]) -> Image.Image:
    """The colours that mean something, exactly, and then the commonest of the rest."""
    fixed = [round(255 * c) for name in (*COLOURS, *TONES.values(), INK, "w") for c in to_rgb(name)]
    pixels = np.vstack([np.asarray(sample).reshape(-1, 3) for sample in samples])
    keys, counts = np.unique(pixels.astype(np.int32) @ (65536, 256, 1), return_counts=True)
    distinct = np.stack([keys >> 16, keys >> 8 & 255, keys & 255], axis=1).astype(np.uint8)
    blends = Image.fromarray(distinct[None]).quantize(_COLOURS).getpalette() or []
    fills = distinct[np.argsort(-counts, kind="stable")[:8]].ravel().tolist()
    palette = Image.new("P", (1, 1))
    colours = np.reshape(fixed + fills + blends[: 3 * _COLOURS], (-1, 3))
    palette.putpalette(np.unique(colours, axis=0).ravel().tolist())
    return palette


def _encoded(figure: Figure, movers: Sequence[Mover], times: Floats) -> bytes:
    """One palette and no dithering, so that a frame differs from the last only where it moves."""
    frame = _frames(figure, movers)
    palette = _palette([frame(time) for time in times[:: len(times) // 3 + 1]])

    def frames() -> Iterator[Image.Image]:
        return (frame(time).quantize(palette=palette, dither=Image.Dither.NONE) for time in times)

    first, *rest = frames()
    data, durations = io.BytesIO(), [*[_FRAME_MS] * len(rest), _LAST_FRAME_MS]
    timing = {"duration": durations if rest else _LAST_FRAME_MS, "loop": 0}
    first.save(data, "GIF", save_all=True, append_images=rest, optimize=True, **timing)
    return data.getvalue()
