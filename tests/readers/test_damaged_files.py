"""Damaged files give a sound result or an `InputError`, and nothing else."""

import io
import math
import random
import re

import numpy as np
import pytest
import scipy.io
from samples import DATA

from swingbid.errors import InputError
from swingbid.readers.matpower.case import read_case
from swingbid.readers.matpower.matlab.statements import run_matlab
from swingbid.readers.tables.profile import read_profile
from swingbid.readers.tables.trace import read_trace

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = 1000
CASE = (DATA / "three_bus.m").read_bytes()
STATEMENTS = b"""[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD] = idx_bus;
k = find(mpc.bus(:, PD) > 0 & ~isinf(mpc.bus(1:end, 4))); z = zeros(2, size(k, 1))';
if k(1), mpc.bus(k, [PD 4]) = mpc.bus(k, [PD, 4]) / 10^3; else mpc.gen(1, :) = []; end
mpc.names = {'a'; 'b'}; mpc.dcline = [10 7 0]; z(end + 1, :) = sqrt(2); z(:) = z(z > -1);
"""
TRACES = [
    b'Title\nseq;host;delay (ms)\n1;"a";12,5\n2;b;\n3;c;7\n',
    b"# n rtt_us\n1 12.5\n2 20\n",
    b"rtt\nms\n1,5\n2,25\n",
    b"PING h (h)\nicmp_seq=1 time=1.5 ms\nicmp_seq=3 time=2 ms\n4 packets transmitted\n",
    b"Pinging h:\nReply from h: time=12ms\nRequest timed out.\nReply from h: time<1ms\n",
]
PROFILES = [
    b"time,load (kW)\n2024-01-31T23:30:00+01:00,1.5\n2024-02-01T00:00:00Z,2\n",
    b"date\ttime\tsun %\n13/01/2024\t1:30 PM\t15\n14/01/2024\t2:30 PM\t20\n",
    b"Year,Month,Day,Hour,Period,MW\n2024,3,31,1,1,5\n2024,3,31,1,2,\n2024,3,31,3,1,6\n",
    b'# P in kW\nt;zone;P\n"Nov 3, 2024 1:00 - 2:00";EDT;1.204,5\n"Nov 3, 2024 1:00";EST;7\n\nEnd',
    b"t (min),MW\n0,1\n5,2\n",
    b"0.5\n0.75\n",
]
PIECES = [
    *(bytes([byte]) for byte in b"[](){}:;,'\"%#=-^*/.~ \t\n\x00\xff0"),
    *b"... end if NaN Inf 1e308 -1 1e9 99999999999999999999 [] sep= \xc2\xb2".split(),
]


def mutate(data, rng):
    for _ in range(rng.randint(1, 3)):
        tokens = re.findall(rb"\w+|\W", data) or [b""]
        at = rng.randrange(len(tokens))
        piece = rng.choice([rng.choice(PIECES), rng.choice(tokens), rng.randbytes(1), b""])
        if b"\0" in data and piece:  # Keep a binary file aligned, so that more of it is reached.
            at = rng.randrange(len(data))
            data = data[:at] + piece + data[at + len(piece) :]
        else:
            tokens[at : at + rng.choice([0, 1, 1, 4])] = [piece]
            data = b"".join(tokens)
    return data


def survivors(reader, samples, name):
    """Return what the reader made of the mutants that it did not refuse."""
    rng, results = random.Random(1), []
    for _ in range(ROUNDS):
        try:
            results.append(reader(mutate(rng.choice(samples), rng), name))
        except InputError as error:
            assert str(error).startswith(name)
    assert 0 < len(results) < ROUNDS
    return results


def mat_files():
    variables = run_matlab(CASE.decode(), "case.m")[0]
    mpc = {key.removeprefix("mpc."): variable.value for key, variable in variables.items()}
    for content, compressed in (({"mpc": mpc}, False), (mpc, False), ({"mpc": mpc}, True)):
        file = io.BytesIO()
        scipy.io.savemat(file, content, do_compression=compressed)
        yield b"MATLAB 5.0".ljust(116) + file.getvalue()[116:]  # The heading holds the time.


@pytest.mark.parametrize("name", ["case.m", "case.mat"])
def test_a_damaged_case_is_consistent_or_refused(name):
    samples = [CASE, CASE + STATEMENTS] if name == "case.m" else list(mat_files())
    for case in survivors(read_case, samples, name):
        ids = {bus["id"] for bus in case.buses}
        assert len(ids) == len(case.buses)
        assert all(math.isfinite(bus["load_mw"]) for bus in case.buses)
        assert all({line["from"], line["to"]} <= ids for line in case.lines)
        for unit in case.generators.values():
            assert unit["bus"] in ids
            assert unit["min_mw"] <= unit["max_mw"]


def test_a_damaged_trace_has_possible_delays_or_is_refused():
    for trace in survivors(read_trace, TRACES, "trace.txt"):
        assert 0 <= np.nanmin(trace.delays_s) <= np.nanmax(trace.delays_s) < np.inf


def test_a_damaged_profile_is_finite_and_in_order_or_refused():
    for profile in survivors(read_profile, PROFILES, "profile.csv"):
        assert np.isfinite(profile.values).all()
        if profile.times_s is not None:
            assert profile.times_s.shape == profile.values.shape
            assert (np.diff(profile.times_s) > 0).all()
