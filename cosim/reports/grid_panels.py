"""The panels that are about the network: frequency, nodal prices, flows and areas."""

import numpy as np

from swingbid.physics import Vector
from swingbid.reports.colours import FEATURED, INK, PALE, colours
from swingbid.reports.curves import Panel, Stretch, envelope, finite_range, near_the_price
from swingbid.reports.marks import events_of

_FEW_BUSES, _FEW_PRICES, _FEW_LINES, _MOST_AREAS = 30, 6, 4, 3 * FEATURED
_LOADED = 0.7  # a line that stays below this share of its limit is not worth a curve


def frequency(run: Stretch) -> Panel:
    """Return the mean frequency over that of each bus, or over their range if they are many."""
    columns = run.numbered("bus", "frequency_hz")
    buses = (1e3 * hz for hz in run.rows(columns))
    if len(columns) > _FEW_BUSES:
        curves = [run.curve("range over buses", envelope(buses), PALE, "band")]
    else:
        named = zip(columns, buses, strict=True) if len(columns) > 1 else ()
        curves = [run.curve(own.split(".")[0], mhz, "#999999", "each bus") for own, mhz in named]
    mean = "mean, by inertia" if run.run.summary else "mean of the meters"
    curves.append(run.curve(mean, 1e3 * run["frequency_hz"], INK))
    return Panel("Frequency deviation", "mHz", curves, 1.0)


def nodal_prices(run: Stretch) -> Panel | None:
    """Return the buses' prices if they part: each of a few, or the dearest and the cheapest."""
    columns = run.numbered("bus", "price")
    band = envelope(run.rows(columns))
    if finite_range([band[1] - band[0]])[1] < 1e-3:
        return None
    curves = []
    if len(columns) > _FEW_PRICES:
        means = np.nan_to_num([row.mean() for row in run.rows(columns)])
        curves.append(run.curve(f"all {len(columns):,} buses", band, PALE, "band"))
        columns = [columns[means.argmax()], columns[means.argmin()]]
    prices = run.of([own.split(".")[0] for own in columns], "price")
    units: dict[str, str] = {}  # a bus takes the colour of a generator that it has
    if shape := run.shape:
        for name, bus in zip(shape["generators"], shape["generator_buses"], strict=True):
            if name in run.featured:
                units.setdefault(f"bus{shape['buses'][bus]}", name)
    tints = colours([units.get(bus, bus) for bus in prices], list(run.featured))
    for (bus, price), tint in zip(prices.items(), tints, strict=True):
        label = f"bus {bus[3:]}" + (f" ({units[bus]})" if bus in units else "")
        curves.append(run.curve(label, price, tint))
    return near_the_price(Panel("Nodal prices", "$/MWh", curves), run.usual_prices())


def flows(run: Stretch) -> Panel | None:
    """Return the lines that come near their limits. With none, those that a line's trip moves."""
    tripped = any(own["kind"] == "line-trip" for _, own in events_of(run.run.settings))
    loaded = (run.run.summary.get("lines", {}).get("worst_loading") or 0) >= _LOADED
    metered = run.run.settings["iso"].get("metered_lines", [])
    if not ((loaded or tripped or metered) and run.numbered("line", "flow_mw") and run.shape):
        return None
    lines, buses = run.shape["lines"], run.shape["buses"]
    columns = [f"line{line}.flow_mw" for line in lines["id"]]
    limits_mw = np.array([own or np.inf for own in lines["limit_mw"]], dtype=float)
    low, high = np.array([finite_range([row]) for row in run.rows(columns)]).T
    loading = np.maximum(-low, high) / limits_mw
    groups = {
        "most loaded": _largest(loading, _LOADED),
        "metered": [at for at, line in enumerate(lines["id"]) if line in metered][:_FEW_LINES],
        "most changed": _largest(high - low, 1e-3) if tripped else [],
    }
    chosen = list(dict.fromkeys(at for own in groups.values() for at in own))[:_FEW_LINES]
    in_shares = len(chosen) > 1 and np.isfinite(limits_mw[chosen]).all()
    curves, tints = [], colours([columns[at] for at in chosen], list(run.featured))
    for at, tint in zip(chosen, tints, strict=True):
        sign = 1 if high[at] >= -low[at] else -1  # each is drawn the way that it mostly flows
        ends = [buses[lines[end][at]] for end in ("from", "to")][::sign]
        label = "line {}, bus {} → {}".format(lines["id"][at], *ends)
        scale = 100 / limits_mw[at] if in_shares else 1.0
        curves.append(run.curve(label, sign * scale * run[columns[at]], tint))
        if np.isfinite(limits_mw[at]):
            limit = np.full(len(run.times_s), scale * limits_mw[at])
            curves.append(run.curve(label, limit, INK if in_shares else tint, "limit"))
    why = " or ".join(name for name, own in groups.items() if {*own} & {*chosen})
    note = f"the {why} of {len(columns):,} lines" * (len(chosen) < len(columns))
    return Panel("Flow", "% of limit" if in_shares else "MW", curves, note=note) if curves else None


def areas(run: Stretch) -> list[Panel]:
    """Return the areas' exports and frequencies."""
    names, panels = run.run.areas[:_MOST_AREAS], []
    note = f"the first {len(names)} areas" * (len(names) < len(run.run.areas))
    for title, unit, factor, quantity in (
        ("Net export", "MW", 1.0, "export_mw"),
        ("Area frequency", "mHz", 1e3, "frequency_hz"),
    ):
        if table := run.of(names, quantity):
            tinted = zip(table, colours(table, list(run.featured)), strict=True)
            curves = [run.curve(name, factor * table[name], tint) for name, tint in tinted]
            panels.append(Panel(title, unit, curves, note=note))
    return panels


def _largest(scores: Vector, least: float) -> list[int]:
    return [
        int(at) for at in np.argsort(-scores, kind="stable")[:_FEW_LINES] if scores[at] >= least
    ]
