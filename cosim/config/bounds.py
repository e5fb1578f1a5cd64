"""Checks a scenario's stores, and reads the profiles of available power."""

import math

import numpy as np

from swingbid.conditions.bounds import Bounds
from swingbid.conditions.demand import Curve
from swingbid.config.profiles import read_curve
from swingbid.errors import some
from swingbid.plugins.attachments import Attachments
from swingbid.schema.generators import GeneratorTable
from swingbid.schema.keys import Key
from swingbid.schema.problems import Problems

_LARGEST_SHARE = 1.5  # a plant can pass its rating a little, but more than this is another unit


def find_bounds(
    generators: dict[str, GeneratorTable], attached: Attachments, until_ns: int, problems: Problems
) -> Bounds:
    """Return the bounds. A unit with a profile in MW and no ``max_mw`` is given its peak."""
    bounds = Bounds(len(generators), {}, {})
    for unit, (name, own) in enumerate(generators.items()):
        key = ("generators", name)
        if own.storage and _is_a_store(key, own, problems):
            bounds.stores[unit] = own.initial_mw or 0.0
        place = (*key, "available")
        if not own.available or problems.rejected(place):
            continue
        if curve := read_curve(place, own.available, attached, problems, until_ns):
            if curve.in_mw and own.max_mw == math.inf:
                peak_mw = max(float(curve.values.max()), own.min_mw)
                own = generators[name] = own.model_copy(update={"max_mw": peak_mw})
                problems.notes.append(f"{name} has no max_mw, and takes its peak, {peak_mw:g} MW.")
            bounds.available[unit] = _in_mw(place, curve, own.max_mw, problems)
    if stores := [name for name, own in generators.items() if own.storage]:
        problems.notes.append(
            f"The central optimum takes the output of each store ({some(stores)}) as given, since "
            "its best use depends on the future. Profits put no value on the energy in a store."
        )
    return bounds


def _is_a_store(key: Key, own: GeneratorTable, problems: Problems) -> bool:
    if not (sound := -math.inf < own.min_mw < 0 <= own.max_mw < math.inf):
        way = "a store needs a negative min_mw, the most that it can charge at, and a max_mw"
        limits = f"min_mw is {own.min_mw:g} and max_mw {own.max_mw:g}"
        problems.add(key, f"{limits}; {way}, as in min_mw = -20 and max_mw = 20")
    return sound


def _in_mw(key: Key, curve: Curve, max_mw: float, problems: Problems) -> Curve:
    """Return a profile in MW, from zero to ``max_mw``."""
    if not 0 <= max_mw < math.inf:
        way = "give the unit a max_mw, or the file a unit such as MW"
        problems.add(key, "max_mw is negative" if max_mw < 0 else f"the file has shares; {way}")
        return curve
    if not curve.in_mw and (peak := curve.values.max()) > _LARGEST_SHARE:
        cause = f"the file has no unit, so its values are shares of max_mw, and one is {peak:g}"
        problems.add(key, f'{cause}; give unit = "MW" or "%"')
    mw = curve.values if curve.in_mw else curve.values * max_mw
    if cut := int(((mw < 0) | (mw > max_mw)).sum()):
        problems.notes.append(f"Values available to {key[1]} cut to 0 or to its max_mw: {cut}.")
    return curve._replace(values=np.clip(mw, 0.0, max_mw), in_mw=True)
