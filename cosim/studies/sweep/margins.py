"""The linear delay margin beside a sweep of a latency, for each value of the other key."""

from swingbid.config.scenario import Recipe
from swingbid.errors import InputError
from swingbid.records.folder import FORMAT, as_json, write_whole
from swingbid.schema.keys import Tree, parse_key
from swingbid.studies.sweep.folder import MARGINS, Sweep
from swingbid.studies.sweep.plan import Plan, scenario_at

_PROBE_NS = 1_234_567


def latency_axis(plan: Plan, recipe: Recipe) -> tuple[int, str]:
    """Return which axis is a latency, and of which links. Refuse a sweep that has no such axis."""
    found = [
        (place, ".".join(map(str, parts[1:-1])) or "all")
        for place, axis in enumerate(plan.axes)
        if (parts := parse_key(axis.key))[0] == "links" and parts[-1] == "latency" and axis.seconds
        if len(axis.settings[0]) == 1
    ]
    if not found or len(plan.axes) > 2:
        raise InputError(
            "margin: this needs one or two varied keys, of which one is links.latency, "
            "links.KIND.latency or links.KIND.NAME.latency, alone and with durations as values"
        )
    place, link = found[0]
    key = plan.axes[place].key
    for point in _points(plan, place):
        try:
            links = scenario_at(recipe, point | {key: f"{_PROBE_NS} ns"}).links
        except InputError:
            continue
        for route in links.selected(link):
            if links.settings[route].latency != _PROBE_NS:
                raise InputError(
                    f"margin: {key} does not reach the link {route.name}, which has a latency "
                    "of its own, so the margin would not be that of these runs; vary one kind of "
                    "link, or take that latency out"
                )
    return place, link


def store_margins(finished: Sweep, recipe: Recipe, place: int, link: str) -> None:
    """Work out the margins and keep them with the sweep. Where there is none, say why."""
    from swingbid.studies.margin.method import margin

    margins_s, causes = [], []
    for point in _points(finished._plan, place):
        try:
            found = margin(scenario_at(recipe, point), link=link, method="linear")
            margin_s, cause = found["margin_s"], None
        except InputError as error:
            margin_s, cause = None, _pointing_to_margin(str(error))
        margins_s.append(margin_s)
        causes.append(cause)
    varied = {"key": finished.keys[place], "link": link}
    finished._margins = {"format": FORMAT, **varied, "margin_s": margins_s, "cause": causes}
    assert finished.folder
    write_whole(finished.folder / MARGINS, as_json(finished._margins))


def _pointing_to_margin(cause: str) -> str:
    """Return a cause whose way out names the command that has the option, which sweep has not."""
    cause = cause.replace("ask for the method simulate", "use swingbid margin --method simulate")
    return cause.replace("with --at", "with swingbid margin --at")


def _points(plan: Plan, place: int) -> list[Tree]:
    """Return the settings along the axis that is not the latency."""
    return plan.axes[1 - place].settings if len(plan.axes) == 2 else [{}]
