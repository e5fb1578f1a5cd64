"""What agents are told."""

from dataclasses import dataclass, field

import numpy as np

from swingbid.physics import Flags, Vector
from swingbid.physics.network import frozen

NONE = frozen(np.zeros(0))


@dataclass(slots=True)
class Setpoint:
    """The ISO's order to one generator, with the price at its bus in $/MWh.

    The generator is paid that price or, if ``pay_as_bid``, its own bid. ``price_range`` has the
    floor and the cap of bids.
    """

    round: int
    mw: float
    price: float
    sent_s: float
    received_s: float
    pay_as_bid: bool = False
    price_range: tuple[float, float] = field(default=(-np.inf, np.inf), repr=False, compare=False)


@dataclass(slots=True)
class Measurement:
    """The newest readings that have reached the ISO. The arrays are read-only.

    ``frequency_hz`` (the deviation from nominal), ``output_mw`` and ``in_service`` are by
    generator. ``load_mw`` is the sum of ``bus_load_mw``. ``round`` and ``sent_s`` are those of
    the common message; a generator or an area with a link of its own may be older or newer.
    ``export_mw`` is by area, and ``flow_mw`` in the order of ``iso.metered_lines``.
    ``available_mw`` and ``energy_mwh`` are by generator, with NaN for one that has no profile or
    no store. They are empty if no generator has either.
    """

    round: int
    sent_s: float
    frequency_hz: Vector
    output_mw: Vector
    in_service: Flags
    load_mw: float
    bus_load_mw: Vector
    lines_in_service: Flags
    export_mw: Vector = field(default_factory=lambda: NONE)
    flow_mw: Vector = field(default_factory=lambda: NONE)
    available_mw: Vector = field(default_factory=lambda: NONE)
    energy_mwh: Vector = field(default_factory=lambda: NONE)
