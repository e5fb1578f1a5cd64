"""The settings that a scenario leaves out and that depend on the rest of it, and its limits."""

import math

from swingbid import limits
from swingbid.durations import SECOND, format_duration
from swingbid.schema.document import FORMAT, Document, is_raw
from swingbid.schema.generators import GOVERNOR, MACHINE
from swingbid.schema.keys import MISSING, Key, Tree, find, format_key
from swingbid.schema.problems import Problems

_LONGEST_STEP_NS = SECOND // 100
_LONGEST_TICK_NS = SECOND // 10


def fill_basics(tree: Tree, notes: list[str]) -> None:
    """Write the defaults that depend only on whether the grid comes from a case into ``tree``."""
    case = find(tree, ("grid", "case")) is not MISSING
    dynamics = find(tree, ("grid", "dynamics")) is not MISSING
    told: dict[Key, object] = {
        ("duration",): "60 s",
        ("grid", "nominal_hz"): 60.0,
        ("iso", "mechanism"): "nodal" if case else "primal-dual",
        ("iso", "period"): "1 s" if case else "10 ms",
    }
    if case:
        told["grid", "load_damping_pu"] = 1.0
    if dynamics:
        told["grid", "swing_damping_per_s"] = 0.6
    if is_raw(find(tree, ("grid", "case"))):
        del told["grid", "nominal_hz"]
    if taken := _fill(tree, told):
        settings = (f"{format_key(key)} = {value}" for key, value in taken.items())
        notes.append(f"Defaults: {', '.join(settings)}.")
    if case and not dynamics:
        _invent_plants(tree, notes)
    quiet: dict[Key, object] = {("format",): FORMAT, ("seed",): 0, ("record", "log"): True}
    quiet |= {
        ("generators", "default", "strategy"): "gradient",
        ("iso", "settlement"): "pay-as-bid",
    }
    _fill(tree, quiet)


def _invent_plants(tree: Tree, notes: list[str]) -> None:
    """Give a case's units typical machines and governors, and say what that is worth."""
    invented = False
    for part, values in (("machine", MACHINE), ("governor", GOVERNOR)):
        if taken := _fill(tree, {("generators", "default", part, k): v for k, v in values.items()}):
            settings = (f"{key[-1]} = {value}" for key, value in taken.items())
            notes.append(f"A case has no {part} data, so each unit has {', '.join(settings)}.")
        invented |= find(tree, ("generators", "default", part)) == values
    if find(tree, ("generators", "default", "machine", "rating_mva")) is MISSING:
        notes.append("Each machine is rated at 1.1 times its unit's largest limit, at least 1 MVA.")
    if invented:
        notes.append(
            "On five public grids, invented machines and governors put the frequency's nadir from "
            "68% too shallow to 57% too deep. grid.dynamics takes real ones from a dyr file."
        )


def fill_times(tree: Tree, document: Document, problems: Problems) -> tuple[int, int, int]:
    """Write the step and the sampling interval into ``tree``. Return them, and the tick.

    The tick is the interval at which loads move and accounts are kept, whatever is recorded.
    """
    period, every = document.iso.period or SECOND, document.record.every
    step = document.grid.step or _longest_divisor(math.gcd(period, every or period))
    tick = min(period, max(_LONGEST_TICK_NS // step, 1) * step)
    every = every or tick
    keys: list[Key] = [("duration",), ("iso", "period"), ("grid", "step"), ("record", "every")]
    if any(map(problems.rejected, keys)):
        return step, every, tick

    shown = format_duration(step)
    for key, value in ((keys[1], period), (keys[3], every)):
        if value % step:
            cause = f"{format_duration(value)} is not a multiple of grid.step, which is {shown}"
            problems.add(key, cause)
    if step < limits.MIN_STEP_NS:
        cause = f"a step of {shown} is under the limit of 1 us; give rounder or longer times"
        problems.add(keys[2] if document.grid.step else keys[1], cause)
    for what, interval, limit, setting in (
        ("rounds", period, limits.MAX_ROUNDS, "iso.period"),
        ("samples", min(every, tick), limits.MAX_SAMPLES, "record.every"),
        ("steps", step, limits.MAX_STEPS, "grid.step"),
    ):
        if (count := document.duration // interval) > limit:
            way = f"shorten duration, or lengthen {setting}"
            problems.reject(keys[0], f"{count:,} {what} are past the limit of {limit:,}; {way}")
    _fill(tree, {keys[2]: shown, keys[3]: format_duration(every)})
    return step, every, tick


def _longest_divisor(interval_ns: int) -> int:
    """Return the longest step, up to the usual one, that divides an interval."""
    common = math.gcd(interval_ns, _LONGEST_STEP_NS)
    fewest = -(-interval_ns // _LONGEST_STEP_NS)
    counts = range(fewest, min(interval_ns // common, fewest + 100_000))
    return next((interval_ns // count for count in counts if not interval_ns % count), common)


def _fill(tree: Tree, defaults: dict[Key, object]) -> dict[Key, object]:
    """Set each default that ``tree`` has room for and does not give. Return those that were set."""
    taken = {}
    for key, value in defaults.items():
        holder = tree
        for part in key[:-1]:
            holder = holder.setdefault(str(part), {}) if isinstance(holder, dict) else holder
        if isinstance(holder, dict) and key[-1] not in holder:
            holder[str(key[-1])] = taken[key] = value
    return taken
