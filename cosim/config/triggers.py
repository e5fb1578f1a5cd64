"""A trigger's silence means that nothing has changed. This deals with where it may mean more."""

from swingbid.config.links import LinkPlan
from swingbid.config.timeline import Timeline
from swingbid.errors import some
from swingbid.schema.events import GeneratorTrip, LatencyChange, Tamper
from swingbid.schema.links import Constant


def check_triggers(plan: LinkPlan, timeline: Timeline, notes: list[str]) -> None:
    """Switch off the triggers with no threshold if a repeat could matter, and note the risks."""
    links = plan.settings
    if not (triggers := {route: own.trigger for route, own in links.items() if own.trigger}):
        return
    fits = {
        route: {"", *own.amounts} & {u for n, u in route.kind.fields.items() if n != "offer_mw"}
        for route, own in triggers.items()
    }
    if unfit := [route.name for route, own in triggers.items() if own.amounts and not fits[route]]:
        notes.append(f"No threshold is in the units of {some(unfit)}, so any change there is sent.")
    events = {type(event) for event, _ in timeline.events}
    unsure = events & {GeneratorTrip, LatencyChange, Tamper} or any(
        own.loss or own.outages or own.filter or not isinstance(own.latency, int | Constant)
        for own in links.values()
    )
    if idle := [route for route, own in triggers.items() if unsure and not own.amounts]:
        links |= {route: links[route].model_copy(update={"trigger": False}) for route in idle}
        notes.append(
            f"The trigger of {some([route.name for route in idle])} has no threshold, and skips "
            "nothing, since here a repeat may make up for a message that is lost, late or false. "
            "A threshold of 0 skips repeats all the same."
        )
    if hidden := [
        route.name
        for event, _ in timeline.events
        for route in (plan.tampered(event) if isinstance(event, Tamper) else ())
        if (trigger := links[route].trigger) and trigger.at_least_every is None
    ]:
        notes.append(
            f"The trigger of {some(hidden)} has no at_least_every, so tampering there may reach no "
            "message at all, and a false value may be held long after it ends."
        )
    if unheard := [
        route.name
        for route, own in links.items()
        if own.trigger and own.trigger.at_least_every is None
        if own.loss
        or own.outages
        or own.filter
        or (GeneratorTrip in events and route.to is not None)
    ]:
        notes.append(
            f"The trigger of {some(unheard)} has no at_least_every, so the receiver takes a lost "
            "message, or a tripped neighbour, for a value that has not changed."
        )
