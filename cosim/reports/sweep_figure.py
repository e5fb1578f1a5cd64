"""A sweep's figure: curves with confidence bands for one key, and maps for two or more."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from swingbid.errors import InputError, choices, some
from swingbid.physics import Vector
from swingbid.reports import rounded, tournament_figure
from swingbid.reports.canvas import Canvas, literal
from swingbid.reports.colours import INK, PALE, PALETTE
from swingbid.studies.sweep.folder import Sweep
from swingbid.studies.sweep.plan import Axis
from swingbid.studies.sweep.standings import Tournament
from swingbid.studies.sweep.statistics import CONFIDENCE, CUT_SHORT, estimate

_STATUSES = {  # from best to worst
    "settled": "#7fbfe6",
    "fluctuating": "#8fd3b8",
    "unsettled": "#f3e7a9",
    "oscillating": "#e8853d",
    "islanded": "#cc79a7",
    "lost-synchronism": "#882255",
    "failed": "#777777",
}
_RANKS = {name: rank for rank, name in enumerate(_STATUSES)}
_KNOWN = {
    "frequency.rms_hz": ("RMS frequency deviation (mHz)", 1e3),
    "frequency.peak_hz": ("Peak frequency deviation (mHz)", 1e3),
    "totals.cost_above_optimum": ("Cost above the optimum ($)", 1.0),
    "dispatch_settling_s": ("Settling time of the dispatch (s)", 1.0),
    "price": ("Final price ($/MWh)", 1.0),
    "frequency.nadir_hz": ("Nadir of frequency (mHz)", 1e3),
    "frequency.rocof_hz_per_s": ("RoCoF (mHz/s)", 1e3),
}
_UNITS = {  # of the columns whose names have none, by their ending
    **dict.fromkeys(["profit", "revenue", "cost", "optimal_cost", "payments"], " ($)"),
    **dict.fromkeys(["price", "optimal_price", "bid", "held_bid"], " ($/MWh)"),
}
_LABELLED = 25  # so many places along an axis have room for a count each
_VALUED = 12  # so many for a figure
_WRITTEN = 6  # so many for a mean with its interval
_NAMED = 30  # and so many for a name
_ROOM = 7  # for so many numbers side by side
_LONGEST_NAME = 48
_HALO = [withStroke(linewidth=3, foreground="white")]


def draw(sweep: Sweep, columns: Iterable[str]) -> Canvas:
    """Draw ``columns``, or else the usual ones, beside the runs' statuses."""
    plan = sweep._plan
    if plan.kind == "tournament":
        return tournament_figure.draw(Tournament(sweep))
    chosen = [columns] if isinstance(columns, str) else list(columns)
    types = sweep._journal.columns()
    numeric = [name for name in types if types[name] <= {int, float, bool, type(None)}]
    for name in chosen:
        if name not in numeric and "time_s" in types:  # or else no run has figures
            raise InputError(
                f"plot: there is no column of numbers {name} ({choices(name, numeric)}); "
                "finished runs are kept, so only the figure needs doing again"
            )
    mapped = len(plan.axes) > 1
    usual = list(_KNOWN)[: 1 if mapped else 3] + _skipped(sweep.keys, numeric)
    chosen = with_stores(sweep, chosen) or usual
    scales = [Scale.of(axis) for axis in plan.axes[:2]] or [Scale("seed", plan.seeds)]
    for scale in scales if mapped and not sweep._margins else ():
        scale.even_out()
    statuses, values = _gather(sweep, chosen, [len(scale.places) for scale in scales])
    figure = (_maps if mapped else _curves)(sweep, scales, statuses, values)
    present = [name for at, name in enumerate(_STATUSES) if (statuses == at).any()]
    handles: list[Any] = [Patch(color=_STATUSES[name], label=name) for name in present]
    handles += figure.axes[0].get_legend_handles_labels()[0]
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False)
    return figure


def with_stores(sweep: Sweep, columns: list[str]) -> list[str]:
    """Add the final energy of each store whose profit is asked for, which leaves that out."""
    profits = (name for name in columns if name.endswith(".profit"))
    stored = {f"{name.removesuffix('.profit')}.energy_mwh": None for name in profits}
    known = sweep._journal.columns()
    return columns + [name for name in stored if name in known and name not in columns]


def _skipped(keys: Iterable[str], columns: list[str]) -> list[str]:
    """Return the counts of skipped messages, on the kinds of link whose triggers are varied."""
    varied = {key.split(".")[1] for key in keys if key.startswith("links.") and ".trigger" in key}
    counts = [name for name in columns if name.startswith("links.") and name.endswith(".skipped")]
    return [name for name in counts if varied & {"trigger", name.split(".")[1]}]


class Scale:
    """Numbers in rising order, on a logarithmic axis if that spaces them better, or else names.

    ``order`` sorts the values, and ``places`` and ``edges`` are their cells' middles and bounds.
    """

    def __init__(self, label: str, values: list[Any], factor: float = 1.0) -> None:
        self.label, self.factor = label, factor
        numbers = all(type(value) in (int, float) and np.isfinite(float(value)) for value in values)
        self.names = [] if numbers and len(values) > 1 else [_shown(v, factor) for v in values]
        given = np.arange(len(values)) if self.names else factor * np.array(values, dtype=float)
        self.order = np.argsort(given, kind="stable")
        self.places: Vector = given[self.order].astype(float)
        self._whole = all(type(value) is int for value in values)
        self._log = bool(
            len(values) > 2
            and 0 < 8 * self.places[0] <= self.places[-1]
            and _unevenness(np.log(self.places)) < _unevenness(self.places)
        )
        self.edges = np.exp(_edges(np.log(self.places))) if self._log else _edges(self.places)

    @classmethod
    def of(cls, axis: Axis) -> "Scale":
        """Return the scale of a varied key. Durations are in ms, or in s if they are long."""
        label = some(list(axis.settings[0]), 2, ",\n")
        if not axis.seconds:
            return cls(label, axis.cells[axis.key])
        unit, factor = ("s", 1.0) if max(axis.seconds) > 2 else ("ms", 1e3)
        return cls(f"{label} ({unit})", axis.seconds, factor)

    def even_out(self) -> None:
        """Give values that lie far from evenly a cell of one width each, under their names."""
        gaps = np.diff(self.places)
        if not (self.names or self._log) and gaps.max() > 3 * gaps.min():
            self.names = [f"{place:g}" for place in self.places]
            self.places = np.arange(len(self.places), dtype=float)
            self.edges = _edges(self.places)

    def apply(self, panel: Axes, side: Literal["x", "y"]) -> None:
        """Give one of a panel's axes this scale, with its label and its ticks."""
        axis = panel.xaxis if side == "x" else panel.yaxis
        if self._log:
            panel.set(**{f"{side}scale": "log"})
            narrow = self.places[-1] < 1000 * self.places[0]
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
        elif self.names:
            few = slice(None, None, len(self.names) // _NAMED + 1)
            long = side == "x" and sum(map(len, self.names[few])) > 40
            slant: dict[str, Any] = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"}
            axis.set_ticks(self.places[few], self.names[few], **(slant if long else {}))
        elif _ROOM * np.diff(self.places).min() >= np.ptp(self.places) > 0:
            axis.set_ticks(self.places, [f"{place:g}" for place in self.places])
        elif self._whole:
            axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        panel.set(**{f"{side}label": literal(self.label), f"{side}lim": self.edges[[0, -1]]})


def _shown(value: Any, factor: float) -> str:
    text = f"{value * factor:g}" if type(value) is float else str(value)
    return literal(text if len(text) <= _LONGEST_NAME else f"{text[:20]}…{text[-27:]}")


def _unevenness(places: Vector) -> float:
    return float(np.diff(places).max() / np.ptp(places))


def _edges(places: Vector) -> Vector:
    halves = np.diff(places) / 2 if len(places) > 1 else np.array([0.5])
    inner = places[:-1] + halves[: len(places) - 1]
    return np.concatenate([[places[0] - halves[0]], inner, [places[-1] + halves[-1]]])


def _gather(sweep: Sweep, columns: list[str], shape: list[int]) -> tuple[Vector, dict[str, Vector]]:
    """Return each run's status, as its rank, and figures, by place along the axes that are drawn.

    A run that was cut short has no figures here, since they are not those of a whole run.
    """
    table = np.full((1 + len(columns), sweep.runs), np.nan)
    for row in sweep:
        table[0, row["row"]] = _RANKS.get(row["status"], _RANKS["failed"])
        if row["status"] not in CUT_SHORT:
            table[1:, row["row"]] = [row.get(name) for name in columns]
    statuses, *figures = table.reshape(len(table), *shape, -1)
    labels = [
        _KNOWN.get(name, (name + _UNITS.get(name.split(".")[-1], ""), 1.0)) for name in columns
    ]
    labelled = zip(labels, figures, strict=True)
    return statuses, {literal(label): factor * own for (label, factor), own in labelled}


def _curves(
    sweep: Sweep, scales: list[Scale], statuses: Vector, values: dict[str, Vector]
) -> Canvas:
    (scale,), figure = scales, Canvas(7.5, 1.8 + 2.1 * len(values))
    ratios = [0.3] + [1.0] * len(values)
    strip, *panels = figure.panels(len(ratios), sharex=True, height_ratios=ratios)
    seeds = statuses.shape[1]
    _status_mesh(strip, scale.edges, np.linspace(0, 1, seeds + 1), np.sort(statuses[scale.order]))
    strip.set(ylabel="Status", yticks=[])
    for panel, (label, own) in zip(panels, values.items(), strict=True):
        mean, low, high, used = np.array(list(map(estimate, own[scale.order])), dtype=float).T
        style: dict[str, Any] = {"color": PALETTE[0], "marker": "o", "markersize": 3.5}
        if scale.names:
            panel.errorbar(scale.places, mean, [mean - low, high - mean], ls="", capsize=3, **style)
        else:
            panel.plot(scale.places, mean, linewidth=1.3, **style)
            panel.fill_between(scale.places, low, high, color=PALETTE[0], alpha=0.2, linewidth=0)
        panel.set_ylabel(label.replace(" (", "\n("))
        if seeds > 1 and (used < seeds).any():
            panel.set_title(f"mean of {_span(used)} of the {seeds} seeds", fontsize="small")
            if len(used) <= _LABELLED:
                panel.secondary_xaxis("top").set_ticks(scale.places, [f"{n:.0f}" for n in used])
    scale.apply(panels[-1], "x")
    if sweep._margins and (margin_s := sweep._margins["margin_s"][0]) is not None:
        for panel in (strip, *panels):
            at = margin_s * scale.factor
            panel.axvline(at, color=INK, linestyle="--", linewidth=1.2, label="linear margin")
    spread = f": mean of {seeds} seeds, with its {CONFIDENCE:.0%} confidence interval"
    figure.suptitle(literal(sweep.name) + spread * (seeds > 1))
    figure.align_ylabels()
    return figure


def _maps(sweep: Sweep, scales: list[Scale], statuses: Vector, values: dict[str, Vector]) -> Canvas:
    (x, y), figure = scales, Canvas(5.2 * (1 + len(values)), 4.8)
    first, *others = panels = figure.panels(1, 1 + len(values), sharex=True, sharey=True)
    ordered, runs = np.ix_(x.order, y.order), statuses.shape[2]
    worst = np.fmax.reduce(statuses, axis=2)[ordered]
    _status_mesh(first, x.edges, y.edges, worst)
    first.set_title("Status" + f", worst of {runs} runs" * (runs > 1), fontsize="medium")
    for panel, (label, own) in zip(others, values.items(), strict=True):
        means = np.ma.masked_invalid(own).mean(axis=2)[ordered]
        beyond = _colour_map(figure, panel, scales, means, worst == _RANKS["oscillating"])
        used = np.isfinite(own).sum(axis=2)[ordered]
        fewer = f", of {_span(used)} of the {runs} runs" if (used < runs).any() else ""
        roomy = max(used.shape) <= _WRITTEN and not sweep._margins
        spread = f" ± its {CONFIDENCE:.0%} interval" * (roomy and len(sweep.keys) == 2)
        panel.set_title(label + f",\nmean{spread}{fewer}" * (runs > 1), fontsize="medium")
        if max(used.shape) <= _LABELLED:
            style: dict[str, Any] = {"ha": "center", "va": "center", "path_effects": _HALO}
            valued = (used > 0) if roomy else beyond & (max(used.shape) <= _VALUED)
            partial = (used > 0) & (used < runs)
            for i, j in np.argwhere(partial | valued):
                count = f"\nof {used[i, j]}" * bool(partial[i, j])
                mean = _written(own[ordered][i, j], bool(spread))
                text = mean + count if valued[i, j] else used[i, j]
                panel.text(x.places[i], y.places[j], text, fontsize="small", **style)
    for panel in panels:
        x.apply(panel, "x")
        if sweep._margins:
            _margin_line(panel, scales, sweep.keys.index(sweep._margins["key"]), sweep._margins)
    y.apply(first, "y")
    over = f", over all values of {', '.join(sweep.keys[2:])}" if sweep.keys[2:] else ""
    figure.suptitle(literal(sweep.name + over))
    return figure


def _written(by_seed: Vector, with_interval: bool) -> str:
    mean, _, high, _ = estimate(by_seed)
    half = high - mean if with_interval and high is not None and mean is not None else 0
    return rounded(mean) + f"\n± {rounded(half)}" * bool(half)


def _colour_map(figure: Canvas, panel: Axes, scales: list[Scale], means: Any, unstable: Any) -> Any:
    """Colour the cells, and return which are off the scale.

    The scale is that of the stable cells, since an oscillation would make them all look alike.
    """
    stable = means[~unstable].compressed()
    fitted = stable if len(stable) and np.ptp(stable) > 1e-3 * np.abs(stable).max() else means
    low, high = (fitted.min(), fitted.max()) if means.count() else (0, 1)
    norm = (LogNorm if 0 < 30 * low < high else Normalize)(low, high)
    colours = colormaps["viridis"].with_extremes(under=PALE, over=PALE)
    mesh = panel.pcolormesh(*(own.edges for own in scales), means.T, norm=norm, cmap=colours)
    beyond = np.ma.filled((means < low) | (means > high), False)
    said = "grey cells oscillate, and are off this scale" * bool(beyond.any())
    figure.colorbar(mesh, ax=panel, label=said)
    return beyond


def _span(counts: Vector) -> str:
    least, most = int(counts.min()), int(counts.max())
    return str(least) if least == most else f"{least} to {most}"


def _status_mesh(panel: Axes, x_edges: Vector, y_edges: Vector, ranks: Vector) -> None:
    colours = ListedColormap(list(_STATUSES.values()))
    style: dict[str, Any] = {"cmap": colours, "vmin": -0.5, "vmax": colours.N - 0.5}
    if max(ranks.shape) <= 40:
        style |= {"edgecolors": "white", "linewidth": 0.3}
    panel.pcolormesh(x_edges, y_edges, ranks.T, **style)


def _margin_line(panel: Axes, scales: list[Scale], place: int, margins: dict[str, Any]) -> None:
    latency, other = scales[place], scales[1 - place]
    found = latency.factor * np.array(margins["margin_s"], dtype=float)[other.order]
    if np.isfinite(found).any():
        x, y = (other.places, found) if place else (found, other.places)
        style: dict[str, Any] = {"color": "black", "marker": "o", "ms": 4, "path_effects": _HALO}
        panel.plot(x, y, linestyle="" if other.names else "-", label="linear margin", **style)
