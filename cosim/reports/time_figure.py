"""Draws panels on one time axis, under a heading and the labels of the events.

Everything is placed by hand, in inches. A layout engine would draw the figure twice.
"""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from swingbid.durations import HOUR_S
from swingbid.reports.canvas import Canvas, literal
from swingbid.reports.colours import INK, PALETTE
from swingbid.reports.curves import KEYED, Panel
from swingbid.reports.marks import Marks

_WIDTH, _LEFT, _RIGHT, _BOTTOM = 9.6, 1.05, 1.85, 0.52
_PANEL, _GAP, _ROW = 1.85, 0.22, 0.175
_LETTER = 0.066  # the mean width of a letter of small text
_POINTS, _LABEL_ROWS, _LONGEST_LABEL, _LONGEST_NAME = 2000, 4, 70, 22
_SOFT = "#616e7c"
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.4, "zorder": 2.2},
    "bid": {"linewidth": 1.1},
    "price": {"linewidth": 1.4, "linestyle": (0, (5, 2)), "zorder": 2.3},
    "each bus": {"linewidth": 0.7},
    "others": {"linewidth": 0.7, "zorder": 1.5},
    "optimum": {"linewidth": 0.8, "linestyle": (0, (7, 3))},
    "setpoint": {"linewidth": 1.2, "linestyle": ":"},
    "available": {"linewidth": 4, "alpha": 0.3},
    "limit": {"linewidth": 0.9, "linestyle": "-."},
    "lost": {"linestyle": "", "marker": "|", "markersize": 5, "markeredgewidth": 0.6},
    "beneath": {"linewidth": 3.2, "alpha": 0.3},
}


def draw_panels(
    heading: list[str], panels: list[Panel], marks: Marks, start_s: float, end_s: float
) -> Canvas:
    """Return the figure. The first line of the ``heading`` is its title."""
    marks, span_s = marks.within(start_s, end_s), (end_s - start_s) or 1.0
    labels, unlabelled = _placed(marks, start_s, span_s)
    title, *about = heading + [f"{unlabelled:,} more events have no label."] * bool(unlabelled)
    lines = [own for line in about for own in textwrap.wrap(line, 128, max_lines=3)]
    rows = max((row + 1 for *_, row in labels), default=0)
    keys = [_keys(panel) for panel in panels]
    heights = [
        max(_PANEL * panel.height, _ROW * len(own)) for panel, own in zip(panels, keys, strict=True)
    ]
    top = 0.42 + _ROW * (len(lines) + rows)
    height = top + sum(heights) + _GAP * len(panels) + _BOTTOM
    figure = Canvas(_WIDTH, height, layout="none")
    figure.suptitle(
        literal(title[:90]), x=_LEFT / _WIDTH, y=1 - 0.1 / height, ha="left", weight="bold"
    )
    small: dict[str, Any] = {"fontsize": "small", "color": _SOFT}
    said = literal("\n".join(lines))
    figure.text(_LEFT / _WIDTH, 1 - 0.36 / height, said, va="top", linespacing=1.45, **small)

    for panel, own, tall in zip(panels, keys, heights, strict=True):
        top += _GAP + tall
        box = _LEFT / _WIDTH, 1 - top / height, 1 - (_LEFT + _RIGHT) / _WIDTH, tall / height
        axes = figure.styled(figure.add_axes(box, sharex=figure.axes[0] if figure.axes else None))
        axes.xaxis.set_visible(panel is panels[-1])  # ticks are the dearest part of a figure
        axes.tick_params(labelsize=9)
        axes.yaxis.set_major_locator(MaxNLocator(int(2 + 2.3 * tall), steps=[1, 2, 5, 10]))
        axes.yaxis.set_label_coords(-0.62 / (_WIDTH - _LEFT - _RIGHT), 0.5)
        axes.set_xlim(start_s, start_s + span_s)
        _fill(axes, panel, own)
        if panel.note:
            corner = {"transform": axes.transAxes, "ha": "right", "va": "bottom", **small}
            axes.text(1, 1 + 0.03 / tall, literal(_short(panel.note, 110)), corner, style="italic")
        _mark(axes, marks)
    _time_axis(axes, start_s, span_s)
    for upper in figure.axes[:-1]:
        _uprights(upper, list(axes.get_xticks()), (0, 1)).set(color="0.92", linestyle="-", zorder=0)
    axes.xaxis.set_label_coords(0.5, -0.28 / tall)
    for at_s, left, label, row in labels:
        rise = 72 * (_ROW * (rows - 1 - row) + 0.04 + _GAP * bool(panels[0].note))
        place: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "va": "bottom"}
        place |= {"textcoords": "offset points", "ha": "right" if left else "left"}
        offset = -3 if left else 3, rise
        figure.axes[0].annotate(literal(label), (at_s, 1), offset, size="small", c=INK, **place)
        reach = 1, 1 + (rise + 9) / 72 / heights[0]
        _uprights(figure.axes[0], [at_s], reach).set_clip_on(False)
    return figure


def _keys(panel: Panel) -> dict[str, tuple[str, str]]:
    """Return the entries of a panel's legend, each with its colour and its role."""
    named = [own for own in panel.curves if own.role not in KEYED]
    keys: dict[str, tuple[str, str]] = {own.label: (own.colour, own.role) for own in named}
    for role, words in KEYED.items():
        if tints := {own.colour for own in panel.curves if own.role == role}:
            keys[words] = tints.pop() if len(tints) == 1 else _SOFT, role
    return keys


def _fill(axes: Axes, panel: Panel, keys: dict[str, tuple[str, str]]) -> None:
    for curve in panel.curves:
        label, times_s, values, colour, role = curve.thinned(_POINTS)
        values = np.where(np.abs(values) < 1e100, values, np.nan)  # a run may blow up
        if role == "band":
            axes.fill_between(times_s, *values, color=colour, linewidth=0, label=literal(label))
        else:
            named = literal(label) if keys.get(label) == (colour, role) else None
            axes.plot(times_s, values, color=colour, label=named, **_STYLES[role])
    if limits := panel.limits():
        axes.set_ylim(limits)
    unit = f"\n({panel.unit})" if panel.unit else ""
    axes.set_ylabel(literal(panel.title + unit), fontsize=9)
    handles = [
        Line2D([], [], color=colour, **_STYLES.get(role, {"linewidth": 6}))
        for colour, role in keys.values()
    ]
    names = [literal(_short(name, _LONGEST_NAME)) for name in keys]
    look: dict[str, Any] = {"frameon": False, "fontsize": "small", "labelspacing": 0.35}
    axes.legend(handles, names, loc="upper left", bbox_to_anchor=(1, 1), borderpad=0, **look)


def _time_axis(axes: Axes, start_s: float, span_s: float) -> None:
    """Label the axis. The data stay in seconds, though the ticks of a long run are in hours."""
    axes.set_xlabel("Time (s)" if span_s < 3 * HOUR_S else "Time (h)")
    if span_s >= 3 * HOUR_S:
        first, last = start_s / HOUR_S, (start_s + span_s) / HOUR_S
        round_hours = MaxNLocator(steps=[1, 2, 3, 5, 10]).tick_values(first, last)
        hours = [own for own in round_hours if first <= own <= last]
        axes.set_xticks([own * HOUR_S for own in hours], [f"{own:g}" for own in hours])


def _mark(axes: Axes, marks: Marks) -> None:
    _uprights(axes, list(marks.events), (0, 1))
    for start, until, _ in marks.outages[:200]:
        axes.axvspan(start, until, color=PALETTE[4], alpha=0.08, linewidth=0)


def _uprights(axes: Axes, times_s: list[float], reach: tuple[float, float]) -> Line2D:
    """Draw dotted lines as one artist, which leaves the axes' range alone."""
    x, y = np.repeat(times_s, 3), np.tile([*reach, np.nan], len(times_s))
    line = Line2D(x, y, color=INK, lw=0.6, ls=":", zorder=1, transform=axes.get_xaxis_transform())
    axes.add_artist(line)
    return line


def _placed(
    marks: Marks, start_s: float, span_s: float
) -> tuple[list[tuple[float, bool, str, int]], int]:
    """Return each label's time, whether it lies to the left, and its row; and how many do not fit.

    A label goes below those that reach over it, so that no line to a label crosses another.
    """
    placed, free_from, labels = [], [-np.inf] * _LABEL_ROWS, marks.labels()
    for at_s, whole in labels:
        label = _short(whole, _LONGEST_LABEL)
        x = (at_s - start_s) / span_s * (_WIDTH - _LEFT - _RIGHT)
        width = _LETTER * len(label) + 0.1
        left = x + width > _WIDTH - _LEFT
        covered = [row for row, free in enumerate(free_from) if free > x - width * left]
        if (row := max(covered, default=-1) + 1) < _LABEL_ROWS:
            placed.append((at_s, left, label, row))
            free_from[row] = x + width * (not left)
    return placed, len(labels) - len(placed)


def _short(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
