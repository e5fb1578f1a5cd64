"""Two runs on the same axes: frequency, generation, price, and any exports and stored energy."""

import numpy as np

from swingbid.errors import some
from swingbid.records.salvage import Salvaged
from swingbid.reports.canvas import Canvas
from swingbid.reports.colours import FEATURED, INK, PALETTE, colours, ranked
from swingbid.reports.curves import Curve, Panel, Role, Stretch, near_the_price
from swingbid.reports.heading import outcome_of
from swingbid.reports.marks import Marks, ends_held, marks_of
from swingbid.reports.round_text import as_setting
from swingbid.reports.time_figure import draw_panels
from swingbid.studies.diff_settings import differing_settings


def draw(one: Salvaged, other: Salvaged, parting_s: float | None) -> Canvas:
    """Draw A wide and pale, and B narrow. Of a large fleet, draw the units that differ the most."""
    areas = list(dict.fromkeys(one.areas + other.areas))[:FEATURED]
    shared = [name for name in one.generators if name in set(other.generators)]
    chosen, end_s = _most_different(one, other, shared), 0.0
    note = f"the {len(chosen)} units that differ the most" * (len(chosen) < len(shared))
    frequency, outputs, prices, exports, stored = panels = [
        Panel("Frequency deviation", "mHz", [], 1.0),
        Panel("Output", "MW", [], 1.15, note),
        Panel("Price", "$/MWh", [], 1.0),
        Panel("Net export", "MW", []),
        Panel("Stored energy", "MWh", []),
    ]
    heading = [f"A: {one.name[:40]}, against B: {other.name[:40]}"]
    sides: list[tuple[str, Salvaged, Role]] = [("A", one, "beneath"), ("B", other, "line")]
    usual = []
    for side, run, role in sides:
        own, look = Stretch(run), "wide and pale" if side == "A" else "narrow"
        metered = ", and drawn as metered" * (not run.summary)
        heading.append(f"{side} is {look}: {outcome_of(run)}{metered}")
        end_s, held = max(end_s, own.end_s), ", held" * ends_held(run.settings)
        frequency.curves.append(own.curve(side, 1e3 * own["frequency_hz"], INK, role))
        prices.curves.append(own.curve(side + held, own["price"], INK, role))
        usual.append(own.usual_prices())
        units = dict(zip(chosen or run.generators, PALETTE, strict=False))
        outputs.curves.extend(_each(own, units, "output_mw", role))
        stored.curves.extend(_each(own, units, "energy_mwh", role))
        tints = dict(zip(areas, colours(areas, chosen), strict=True))
        exports.curves.extend(_each(own, tints, "export_mw", role))
    panels[2] = near_the_price(prices, np.concatenate(usual))
    changed = [
        f"{own['key']} from {_shown(own['a'])} to {_shown(own['b'])}"
        for own in differing_settings(one, other)
        if own["key"] != "description"
    ]
    heading += [f"B changes {some(changed)}"] * bool(changed)
    a, b = marks_of(one.settings), marks_of(other.settings)
    events = a.events | b.events
    if parting_s is not None:
        events[parting_s] = "; ".join(filter(None, ["first difference", events.get(parting_s)]))
    marks = Marks(events, sorted({*a.outages, *b.outages}))
    return draw_panels(heading, [own for own in panels if own.curves], marks, 0.0, end_s)


def _each(run: Stretch, tints: dict[str, str], quantity: str, role: Role) -> list[Curve]:
    return [
        run.curve(name, row, tints[name], role) for name, row in run.of(tints, quantity).items()
    ]


def _shown(value: object) -> str:
    return "nothing" if value is None else as_setting(value)[:40]


def _most_different(one: Salvaged, other: Salvaged, names: list[str]) -> list[str]:
    x, y = one.result["time_s"], other.result["time_s"]
    if len(names) <= FEATURED or not (len(x) and len(y)):
        return names[:FEATURED]
    columns, both = [f"{name}.output_mw" for name in names], x <= y[-1]
    rows = one.rows(columns), other.rows(columns)
    gaps = [np.abs(a - np.interp(x, y, b))[both].max() for a, b in zip(*rows, strict=True)]
    return [names[at] for at in ranked(gaps)[:FEATURED]]
