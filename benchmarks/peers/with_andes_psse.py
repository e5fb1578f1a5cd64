"""A raw and a dyr file in ANDES, with all its models: exciters, stabilisers, voltages and losses.

The loads are of constant power, and the dyr file's own ``Toggle`` events are switched off.
"""

import andes
import numpy as np

andes.config_logger(stream_level=50, file=False)

_OPTIONS = [
    *("PQ.p2p=1", "PQ.p2z=0", "PQ.q2q=1", "PQ.q2z=0"),
    *("TDS.tstep=0.01", "TDS.tf=21.0", "TDS.criteria=0", "TDS.no_tqdm=1"),
]


def _load(raw, dyr):
    settings = {"default_config": True, "no_output": True, "config_option": _OPTIONS}
    return andes.load(str(raw), addfile=str(dyr), setup=False, **settings)


def _machines(system):
    return [model for model in system.SynGen.models.values() if model.n]


def contents(raw, dyr):
    """Return the numbers of buses and of units in service, the load in MW, and Σ H × MBASE."""
    system = _load(raw, dyr)
    units = sum(system.PV.u.v) + sum(system.Slack.u.v)
    load_mw = np.dot(system.PQ.p0.v, system.PQ.u.v) * system.config.mva
    inertia = sum(np.dot(model.M.v, model.Sn.v) / 2 for model in _machines(system))
    return system.Bus.n, units, load_mw, inertia


def frequency_hz(raw, dyr, bus, add_mw, times_s):
    """Return the mean deviation by inertia, with an event at 1 s: a load step, or else a trip."""
    system = _load(raw, dyr)
    system.Toggle.u.v = [0] * system.Toggle.n
    steam = system.IEEEG1
    for row, machine in enumerate(steam.syn.v):  # ANDES leaves these rates on the system's base
        for rate in (steam.UO, steam.UC):
            rate.v[row] *= system.SynGen.get("Sn", machine) / system.config.mva
    if add_mw is None:
        system.add("Toggle", model="SynGen", dev=system.SynGen.find_idx("bus", [bus])[0], t=1.0)
    else:
        step = {"src": "Ppf", "attr": "v", "method": "+", "amount": add_mw / system.config.mva}
        system.add("Alter", model="PQ", dev=system.PQ.find_idx("bus", [bus])[0], t=1.0, **step)
    system.setup()
    if not (system.PFlow.run() and system.TDS.run()):
        raise RuntimeError(f"ANDES stopped at {float(system.dae.t):g} s")
    models, series = _machines(system), system.dae.ts
    weights = np.concatenate([model.M.v * model.u.v for model in models])
    speeds = series.x[:, np.concatenate([model.omega.a for model in models])] - 1
    return np.interp(times_s, series.t, speeds @ weights / weights.sum() * system.config.freq)
