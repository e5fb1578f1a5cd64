"""The kinds of message. To add one, declare it here and list it in ``KINDS``."""

from typing import Annotated

from pydantic import Field

from swingbid.agents import Measurement, Offer
from swingbid.kinds.message import FLAG, BidKind, Kind
from swingbid.kinds.readings import AreaReading, Reading, with_loads_that_add_up

MEASUREMENT = Kind(
    "measurement",
    sender="physics",
    receiver="iso",
    payload=Measurement | Reading | AreaReading,
    compose=lambda meters, owner: meters.readings[owner],
    fields=dict.fromkeys(["load_mw", "export_mw", "output_mw", "flow_mw", "bus_load_mw"], "MW")
    | {"frequency_hz": "Hz", "in_service": FLAG, "lines_in_service": FLAG}
    | {"available_mw": "MW", "energy_mwh": "MWh"},
    always=True,
    shared=True,
    mend=with_loads_that_add_up,
)
SETPOINT = Kind(
    "setpoint",
    sender="iso",
    receiver="generator",
    payload=tuple[float, float],
    compose=lambda iso, unit: (iso.setpoints_mw[unit], iso.prices[unit]),
    fields={"mw": "MW", "price": "$/MWh"},
    always=True,
)
BID = BidKind(
    "bid",
    sender="generator",
    receiver="iso",
    payload=float | Offer,
    compose=lambda generator, _: generator.said,
    fields={"bid": "$/MWh", "offer_mw": "MW"},
    always=True,
)
PLANT = Kind(
    "plant",
    sender="physics",
    receiver="controller",
    payload=Annotated[tuple[float, ...], Field(min_length=2, max_length=5)],
    compose=lambda meters, unit: meters.at_plant(unit),
    fields={"frequency_hz": "Hz"}
    | dict.fromkeys(["output_mw", "min_mw", "max_mw"], "MW")
    | {"energy_mwh": "MWh"},
    direct=True,
)
PEER = Kind(
    "peer",
    sender="controller",
    receiver="controller",
    payload=float | tuple[float, ...],
    compose=lambda controller, _: controller.told,
    fields={"value": ""},
)

KINDS = {kind.name: kind for kind in (MEASUREMENT, SETPOINT, BID, PLANT, PEER)}
"""A new kind goes last, since the order decides where each link starts in a trace."""
