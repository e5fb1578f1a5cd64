"""The angles at which a network's nonlinear flows carry given injections."""

import numpy as np

from swingbid.physics.network import DcFlow, Network, Vector

_ITERATIONS = 50
_TOLERANCE_RAD = 1e-11


class PowerFlowError(ValueError):
    """No angles carry the injections. ``line`` is the position of the most strained line."""

    def __init__(self, line: int, wanted_mw: float, most_mw: float) -> None:
        super().__init__(
            f"it would have to carry {wanted_mw:.4g} MW, and its reactance allows {most_mw:.4g} MW"
        )
        self.line = line


def power_flow(network: Network, injections_mw: Vector) -> Vector:
    """Return the angles, by Newton's method from the DC solution. The injections must balance."""
    linear = DcFlow(network).angles(injections_mw)
    angles = linear.copy()
    for _ in range(_ITERATIONS):
        flows = network.gamma_pu * np.sin(network.differences(angles))
        mismatch = injections_mw / network.base_mva - network.outflows(flows)
        try:
            step = network.grounded(angles).solve(mismatch)
        except RuntimeError:
            break
        angles += step
        if np.abs(network.differences(angles)[network.gamma_pu != 0]).max(initial=0) > np.pi:
            break
        if np.abs(step).max() < _TOLERANCE_RAD:
            return angles
    strain = np.abs(network.differences(linear)) * (network.gamma_pu != 0)
    worst = int(strain.argmax())
    most_mw = abs(network.gamma_pu[worst]) * network.base_mva
    raise PowerFlowError(worst, strain[worst] * most_mw, most_mw)
