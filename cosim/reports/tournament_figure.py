"""A tournament's figure: what each strategy gains, beside what it costs everyone."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from swingbid.reports import rounded
from swingbid.reports.canvas import Canvas, literal
from swingbid.reports.colours import INK, PALETTE
from swingbid.studies.sweep.standings import Tournament
from swingbid.studies.sweep.statistics import CONFIDENCE

_PANELS = {
    "profit_gain_per_h": ("Gain in profit ($/h)", 1.0),
    "extra_cost_per_h": ("Extra cost of generation ($/h)", 1.0),
    "extra_frequency_rms_hz": ("Extra RMS frequency deviation (mHz)", 1e3),
}
_WRITTEN = 100  # so many bars have room for a number each


def draw(tournament: Tournament) -> Canvas:
    """Draw a group of bars for each seat, with a colour for each strategy."""
    standings, seeds = tournament.standings, tournament.sweep._plan.shape[-1]
    seats = list(dict.fromkeys(standing["seat"] for standing in standings))
    strategies = list(dict.fromkeys(standing["strategy"] for standing in standings))
    figure = Canvas(11, min(2.2 + 0.2 * len(seats) * (len(strategies) + 1), 40))
    panels, height = figure.panels(1, len(_PANELS), sharey=True), 0.8 / max(len(strategies), 1)
    written = len(standings) <= _WRITTEN
    for panel, (name, (label, factor)) in zip(panels, _PANELS.items(), strict=True):
        for place, strategy in enumerate(strategies):
            own = [standing for standing in standings if standing["strategy"] == strategy]
            places = np.array([seats.index(s["seat"]) for s in own]) - 0.4 + (place + 0.5) * height
            found = [[s[name + end] for s in own] for end in ("", "_low", "_high")]
            mean, low, high = factor * np.array(found, dtype=float)
            colour = PALETTE[place % len(PALETTE)]
            hatch, shown = "//" * (place // len(PALETTE)), literal(strategy)
            panel.barh(places, mean, 0.9 * height, color=colour, hatch=hatch, label=shown)
            panel.errorbar(mean, places, xerr=[mean - low, high - mean], ls="", color=INK, lw=1)
            counts = (s[f"{name}_seeds"] for s in own)
            ends = np.fmax(np.fmax(mean, high), 0)
            for at, value, end, used in zip(places, mean.round(6), ends, counts, strict=True):
                if used and written:  # a bar may be too short to see
                    panel.text(end, at, f" {rounded(value)}", va="center", fontsize="small")
                if used < seeds:
                    note = f" {used} of {seeds} seeds" if used else " no result"
                    style: dict[str, Any] = {"color": INK if used else colour, "fontsize": "small"}
                    panel.text(0, at, note, va="bottom" if used else "center", **style)
        panel.axvline(0, color=INK, linewidth=0.8)
        panel.grid(False, axis="y")
        panel.xaxis.set_major_locator(MaxNLocator(3))
        panel.xaxis.set_major_formatter(lambda value, _: f"{value:z,.10g}")
        left, right = panel.get_xlim()
        panel.set_xlim(left, right + 0.3 * (right - left) * written)
        panel.set_xlabel(literal(label))
    panels[0].set_yticks(range(len(seats)), [literal(seat) for seat in seats])
    panels[0].set(ylabel="Seat", ylim=(max(len(seats), 1) - 0.5, -0.5))
    if standings:
        handles = panels[0].get_legend_handles_labels()[0]
        figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    spread = f", with {CONFIDENCE:.0%} confidence intervals over {seeds} seeds" * (seeds > 1)
    title = f"{literal(tournament.sweep.name)}: against the seat's own strategy{spread}"
    figure.suptitle("\n".join([title, *tournament._cautions]), fontsize="medium")
    return figure
