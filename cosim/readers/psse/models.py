"""The machine and governor models of a dyr file, and each governor as a TGOV1."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

from swingbid.readers.psse.records import Record

_ROUND = "Tdo Tdo2 Tqo Tqo2 H D Xd Xq Xd1 Xq1 Xd2 Xl S1 S12"
_SALIENT = "Tdo Tdo2 Tqo2 H D Xd Xq Xd1 Xd2 Xl S1 S12"
MACHINES = {"GENROU": _ROUND, "GENROE": _ROUND, "GENSAL": _SALIENT, "GENSAE": _SALIENT}
MACHINES["GENCLS"] = "H D"
"""The names of each model's values, in their order."""

_NEVER_NEGATIVE = frozenset(
    "H D Xd1 R r K T1 T2 T3 T4 T5 T6 T7 Tr Tf Tg Tw At Dt Kp Ki Kturb Tact Tb Trate".split()  # noqa: SIM905
)


class Tgov1(NamedTuple):
    """A governor, per unit of its machine's base. ``damping`` adds to the machine's."""

    droop: float
    t1: float
    t2: float
    t3: float
    low: float
    high: float
    damping: float = 0.0

    def proper(self) -> "Tgov1":
        """Return the same response with no negative lag, and no lead without a lag behind it."""
        t1, t2, t3 = max(self.t1, 0.0), max(self.t2 - min(self.t1, 0.0), 0.0), self.t3
        t1, t3 = (0.0, t1) if t2 and not t3 else (t1, t3)
        return self._replace(t1=t1, t2=t2 if t3 else 0.0, t3=t3)


def read_values(record: Record, names: str) -> SimpleNamespace:
    """Return the values that follow a record's bus, model and id, by name."""
    model, wanted = record.text(1), names.split()
    if (given := len(record.fields) - 3) != len(wanted):
        raise record.error(
            f"{model} takes {len(wanted)} values, and this record has {max(given, 0)}; check "
            "that it ends with /, and that decimals have a point and not a comma"
        )
    values = {
        name: record.number(place, f"{model}'s {name}")
        for place, name in enumerate(wanted, 3)
        if name != "id2"
    }
    for name, value in values.items():
        if value < 0 and name in _NEVER_NEGATIVE:
            raise record.error(f"{model}'s {name} is {value:g}; it must not be negative")
    return SimpleNamespace(**values)


# Each takes the values, the unit's output per unit, and its base. None means no governor. A droop
# of 0 is a governor that holds the speed, which TGOV1 cannot stand for.


def _tgov1(v: SimpleNamespace, output: float, base_mva: float) -> Tgov1 | None:
    return Tgov1(v.R, v.T1, v.T2, v.T3, v.VMIN, v.VMAX, v.Dt)


def _gast(v: SimpleNamespace, output: float, base_mva: float) -> Tgov1 | None:
    return Tgov1(v.R, v.T1, 0.0, v.T2, v.VMIN, min(v.VMAX, v.AT), v.Dt)


def _ieeeg1(v: SimpleNamespace, output: float, base_mva: float) -> Tgov1 | None:
    lags, shares = [v.T4, v.T5, v.T6, v.T7], [v.K1 + v.K2, v.K3 + v.K4, v.K5 + v.K6, v.K7 + v.K8]
    if not v.K or sum(shares) <= 0:
        return None
    t3 = max(lag for stage, lag in enumerate(lags) if any(shares[stage:]))
    before = lags.index(t3)
    t1 = v.T1 + v.T3 - v.T2 + sum(lags[:before])
    return Tgov1(1 / v.K, t1, t3 * sum(shares[:before]) / sum(shares), t3, v.PMIN, v.PMAX)


def _ieesgo(v: SimpleNamespace, output: float, base_mva: float) -> Tgov1 | None:
    if v.K1 <= 0:
        return None
    return Tgov1(1 / v.K1, v.T1 + v.T3 - v.T2 + v.T4, (1 - v.K2) * v.T5, v.T5, v.PMIN, v.PMAX)


def _hygov(v: SimpleNamespace, output: float, base_mva: float) -> Tgov1 | None:
    if not v.At:
        return None
    flow = max(output / v.At + v.qNL, 0.0)
    t1, t3 = v.Tf + v.Tg + v.Tw * (1.5 * flow - v.qNL), v.Tr * (1 + v.r / v.R) if v.R else 0.0
    low, high = v.At * (v.GMIN - v.qNL), v.At * (v.GMAX - v.qNL)
    return Tgov1(v.R / v.At, t1, v.Tr, t3, low, high, v.Dt * flow)


def _ggov1(v: SimpleNamespace, output: float, base_mva: float) -> Tgov1 | None:
    """A PI controller, whose droop acts on the power (Rselect 1) or on the valve (-1, -2)."""
    if not v.Kturb or not (v.Kp or v.Ki):
        return None
    droop = v.R if v.Rselect > 0 else v.R / v.Kturb if v.Rselect else 0.0
    if droop and v.Ki:
        t2, t3 = v.Kp / v.Ki, (1 + droop * v.Kturb * v.Kp) / (droop * v.Kturb * v.Ki)
    else:
        droop, t2, t3 = 0.0 if v.Ki else droop + 1 / (v.Kturb * v.Kp), 0.0, 0.0
    size = v.Trate / base_mva or 1.0
    low, high = v.Kturb * (v.Vmin - v.Wfnl), min(v.Kturb * (v.Vmax - v.Wfnl), v.Ldref)
    return Tgov1(droop / size, v.Tact + v.Tb, t2, t3, low * size, high * size, max(v.Dm, 0) * size)


GOVERNORS: dict[str, tuple[str, Callable[[SimpleNamespace, float, float], Tgov1 | None]]] = {
    "TGOV1": ("R T1 VMAX VMIN T2 T3 Dt", _tgov1),
    "GAST": ("R T1 T2 T3 AT KT VMAX VMIN Dt", _gast),
    "IEEEG1": ("bus2 id2 K T1 T2 T3 Uo Uc PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8", _ieeeg1),
    "IEESGO": ("T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN", _ieesgo),
    "HYGOV": ("R r Tr Tf Tg VELM GMAX GMIN Tw At Dt qNL", _hygov),
    "GGOV1": (
        "Rselect Flag R Tpelec maxerr minerr Kp Ki Kd Td Vmax Vmin Tact Kturb Wfnl Tb Tc Teng "
        "Tfload Kpload Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate db Tsa Tsb Rup Rdown",
        _ggov1,
    ),
}
"""The names of each model's values, and its mapping."""
