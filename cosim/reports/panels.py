"""Which panels a run has, and what is in each. Its figure and its page both draw these."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from swingbid.errors import InputError, choices, some
from swingbid.physics import Vector
from swingbid.reports.colours import FAINT, FEATURED, INK, PALE, colours
from swingbid.reports.curves import (
    Curve,
    Panel,
    Role,
    Stretch,
    envelope,
    finite_range,
    near_the_price,
)
from swingbid.reports.grid_panels import areas, flows, frequency, nodal_prices
from swingbid.reports.log_panels import ages, false_data
from swingbid.reports.marks import ends_held

_VARIABLE = "agent."
_MOST_VARIABLES, _MOST_PANELS, _MOST_CURVES = 6, 12, 60


def panels_of(run: Stretch) -> list[Panel]:
    """Return frequency, output, and bids with the price, and then whatever else the run has."""
    variables = [name for name in run.series if name.startswith(_VARIABLE) and name.count(".") > 1]
    recorded = _by_quantity(run, variables, _MOST_VARIABLES)
    with np.errstate(over="ignore", invalid="ignore"):  # a run may blow up
        panels: list[Panel | None] = [frequency(run), _outputs(run), _bids(run)]
        panels += [*areas(run), *recorded]
        panels += [nodal_prices(run), _load(run), flows(run), _available(run), _stored(run)]
        with suppress(InputError):  # a damaged line of the log does not spoil the series
            panels += [*false_data(run), ages(run)]
    return list(filter(None, panels))


def panels_named(run: Stretch, wanted: Sequence[str]) -> list[Panel]:
    """Return a panel for each quantity among the columns named, in which * stands for any text."""
    found: list[str] = []
    for name in wanted:
        wild = ".*".join(map(re.escape, name.split("*")))
        matches = re.compile(f"({re.escape(_VARIABLE)})?{wild}").fullmatch
        own = [name] if name in run.series else list(filter(matches, run.series))
        if not own:
            raise InputError(f"there is no column {name} ({choices(name, run.series)})")
        found += own
    if len({name.rpartition(".")[2] for name in found}) > _MOST_PANELS:
        raise InputError(f"columns: these are of more than {_MOST_PANELS} quantities; name fewer")
    panels = _by_quantity(run, dict.fromkeys(found), _MOST_PANELS)
    return [panel._replace(height=1.0) for panel in panels]


def _outputs(run: Stretch) -> Panel:
    """Units of very different sizes share an axis by their change, so a large fleet shows that."""
    outputs = run.of(run.featured, "output_mw")
    others = [f"{name}.output_mw" for name in run.run.generators if name not in outputs]
    origins = {name: mw[:1] * bool(others) for name, mw in outputs.items()}
    curves, note = [], ""
    if others:
        band = envelope(mw - mw[:1] for mw in run.rows(others))
        curves.append(run.curve(f"{len(others):,} others", band, PALE, "band"))
        note = f"the {len(outputs)} of {len(run.run.generators):,} units that move the most"
    setpoints = run.of(outputs, "setpoint_mw")
    if all(np.allclose(mw, outputs[name], rtol=0, atol=1e-6) for name, mw in setpoints.items()):
        setpoints = {}
        note = "; ".join(filter(None, [note, "each output is at its setpoint"]))
    optima = run.of(outputs, "optimal_mw")
    tables: dict[Role, dict[str, Vector]] = {
        "line": outputs,
        "setpoint": setpoints,
        "optimum": optima,
    }
    for role, table in tables.items():
        curves += _each(run, {name: mw - origins[name] for name, mw in table.items()}, role)
    return Panel("Change in output" if others else "Output", "MW", curves, 1.15, note)


def _bids(run: Stretch) -> Panel:
    bids = run.of(run.featured, "bid")
    curves = _each(run, {n: run.in_service(n, run.times_s, bids[n]) for n in bids}, "bid")
    label = "price, held" if ends_held(run.run.settings) else "price"
    curves.append(run.curve(label, run["price"], "#000000", "price"))
    if "optimal_price" in run.series:
        curves.append(run.curve("price", run["optimal_price"], INK, "optimum"))
    return near_the_price(Panel("Bids and price", "$/MWh", curves, 1.0), run.usual_prices())


def _load(run: Stretch) -> Panel | None:
    """Return the load beside the total output, unless it is one flat line with that."""
    outputs = run.rows([f"{name}.output_mw" for name in run.run.generators])
    load_mw, total_mw = run["load_mw"], sum(outputs, np.zeros(len(run.times_s)))
    low, high = finite_range([load_mw, total_mw])
    curves = [run.curve("total output", total_mw, "#999999"), run.curve("load", load_mw, INK)]
    return Panel("Load", "MW", curves, 0.5) if high - low > 1e-3 else None


def _available(run: Stretch) -> Panel | None:
    available = run.of(_owners(run, "available_mw"), "available_mw")
    curves = _each(run, run.of(available, "output_mw")) + _each(run, available, "available")
    return Panel("Available and used", "MW", curves) if curves else None


def _stored(run: Stretch) -> Panel | None:
    stored = run.of(_owners(run, "energy_mwh"), "energy_mwh")
    tables, sizes = run.run.settings.get("generators", {}), {}
    for name in stored:
        given = (tables.get(own, {}).get("storage", {}) for own in (name, "default"))
        size_mwh = next((own["energy_mwh"] for own in given if "energy_mwh" in own), np.nan)
        sizes[name] = np.full(len(run.times_s), float(size_mwh))
    curves = _each(run, stored) + _each(run, sizes, "limit")
    top = finite_range(own.values for own in curves)[1] or 1.0
    return Panel("Stored energy", "MWh", curves, span=(-0.05 * top, 1.08 * top)) if curves else None


def _owners(run: Stretch, quantity: str) -> list[str]:
    """Return the generators that have a quantity, as many as there are colours."""
    names = (run.run.generators[unit] for unit in run.ranking)
    return [name for name in names if f"{name}.{quantity}" in run.series][:FEATURED]


def _each(run: Stretch, table: dict[str, Vector], role: Role = "line") -> list[Curve]:
    tints = colours(table, list(run.featured))
    return [run.curve(name, table[name], own, role) for name, own in zip(table, tints, strict=True)]


def _by_quantity(run: Stretch, columns: Iterable[str], most: int) -> list[Panel]:
    """Group columns by the last part of their names, each under the agent or place that owns it."""
    groups: dict[str, dict[str, str]] = {}
    for column in columns:
        owner, _, quantity = column.removeprefix(_VARIABLE).rpartition(".")
        group = groups.setdefault(quantity, {})
        group[column if owner in group or not owner else owner] = column
    panels = []
    for quantity, group in list(groups.items())[:most]:
        tints = dict(zip(group, colours(group, list(run.featured)), strict=True))
        rest = [own for own in group if tints[own] == FAINT and len(group) > _MOST_CURVES]
        shown = [own for own in group if not rest or tints[own] != FAINT]
        rows = zip(shown, run.rows([group[own] for own in shown]), strict=True)
        curves = [run.curve(owner, row, tints[owner]) for owner, row in rows]
        if rest:
            band = envelope(run.rows([group[own] for own in rest]))
            curves.insert(0, run.curve(f"{len(rest):,} others", band, PALE, "band"))
        panels.append(Panel(quantity, "", curves))
    if len(groups) > most:
        note = f"not drawn: {some(list(groups)[most:])}; plot --column draws any"
        panels[-1] = panels[-1]._replace(note=note)
    return panels
