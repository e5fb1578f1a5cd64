"""Sweeps on real processes and on a real Dask cluster, with deaths of each."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from samples import DATA

import swingbid
from swingbid.studies.sweep.folder import open_sweep

psutil = pytest.importorskip("psutil", reason="it comes with Dask, and watches processes here")

AGENTS = """
import os, pathlib, time
from swingbid.agents import GeneratorAgent

class Watched(GeneratorAgent):
    '''Notes each run. Run 5 waits while there is a gate, and run 99 ends its process.'''

    number: int = 0

    def __init__(self):
        folder = pathlib.Path(os.environ["WATCH"])
        with (folder / "runs").open("a") as runs:
            print(self.number, os.getpid(), file=runs)
        print("noise on stdout")
        while self.number == 5 and (folder / "gate").exists():
            time.sleep(0.01)
        if self.number == 99:
            os._exit(3)

    def bid(self, setpoint):
        return self.cost.marginal(setpoint.mw) + self.number * self.rng.random()
"""
STUDY = """
duration = "2 s"
grid.case = "three_bus.m"
iso.period = "100 ms"
events = [{ at = "0.2 s", kind = "load", scale = 0.98 }]
generators.G1.strategy = "agents.py:Watched"
"""
NUMBER, TRACE = "generators.G1.params.number", '{model="trace", file="delays.csv"}'
VARY = {NUMBER: "0..7,wrong", "links.latency": TRACE}
SCRIPT = """
from __future__ import annotations
import swingbid
from swingbid.agents import GeneratorAgent
from pydantic import PositiveFloat

class Mine(GeneratorAgent):
    share: PositiveFloat = 0.1
    calls = []
    def bid(self, setpoint):
        self.calls.append(0)
        return (1 + self.share) * self.cost.marginal(setpoint.mw) + len(self.calls) / 100

study = swingbid.load("paper", {"duration": "1 s", "events": [], "generators.G1.strategy": Mine})
rows = swingbid.sweep(study, {"generators.G1.params.share": [0.2, 0.3, 0.1]}, workers=2).rows
print(rows[2]["price"], swingbid.run(study).summary["price"])
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with a case, a trace and a strategy, and their sweep on one process."""
    folder = tmp_path_factory.mktemp("home")
    case = (DATA / "three_bus.m").read_text()
    files = {"three_bus.m": case, "delays.csv": "delay_ms\n20\n130\n45\n250\n", "agents.py": AGENTS}
    for name, text in {**files, "study.toml": STUDY}.items():
        (folder / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("WATCH", str(folder))
        rows = swingbid.sweep("study.toml", VARY, "one", workers=1).rows
    assert len({row["price"] for row in rows[:8]}) == 8 and rows[8]["status"] == "failed"
    return folder


@pytest.fixture(autouse=True)
def at_home(home, tmp_path, monkeypatch):
    monkeypatch.chdir(home)
    monkeypatch.setenv("WATCH", str(tmp_path))
    (tmp_path / "runs").touch()


def started(folder):
    """Return the number and the process of each run that has begun."""
    return [tuple(map(int, line.split())) for line in (folder / "runs").read_text().splitlines()]


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def at_the_gate(folder):
    return psutil.Process(until(lambda: dict(started(folder)).get(5)))


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def same_tables(one, other):
    names = ("results.csv", "results.parquet")
    return all((one / name).read_bytes() == (other / name).read_bytes() for name in names)


def test_two_processes_give_the_table_of_one_even_if_a_worker_is_killed(home, tmp_path):
    def kill_the_last(done, total):
        if done == total - 1:
            at_the_gate(tmp_path).kill()
            (tmp_path / "gate").unlink()

    (tmp_path / "gate").touch()
    swingbid.sweep("study.toml", VARY, tmp_path / "out", workers=2, progress=kill_the_last)
    assert same_tables(home / "one", tmp_path / "out")
    assert sorted(number for number, _ in started(tmp_path)) == [0, 1, 2, 3, 4, 5, 5, 6, 7]
    assert not any(psutil.pid_exists(pid) for _, pid in started(tmp_path))


@pytest.mark.slow
def test_a_run_that_always_kills_its_process_is_one_failed_row(home):
    rows = swingbid.sweep("study.toml", VARY | {NUMBER: [1, 99, 2]}, workers=1).rows
    expected = open_sweep(home / "one").rows
    assert [row["price"] for row in rows] == [expected[1]["price"], None, expected[2]["price"]]
    assert rows[1]["status"] == "failed" and "died" in rows[1]["cause"]


@pytest.mark.slow
def test_a_killed_sweep_leaves_no_worker_and_resumes_without_redoing_a_run(home, tmp_path, spawn):
    (tmp_path / "gate").touch()
    out, options = tmp_path / "out", [f"--vary={key}={values}" for key, values in VARY.items()]
    first = spawn("sweep", "study.toml", *options, "--workers=1", "--out", out, "--json", cwd=home)
    worker = at_the_gate(tmp_path)
    until(lambda: len(open_sweep(out).rows) == 5 and (out / "results.csv").exists())
    with pytest.raises(swingbid.InputError, match="another sweep is writing here"):
        swingbid.sweep("study.toml", VARY, out, force=True)
    first.kill()
    until(lambda: ended(worker))
    assert first.communicate()[0] == ""  # what agents print never reaches the JSON

    (tmp_path / "gate").unlink()
    swingbid.sweep("study.toml", VARY, out, workers=1)
    assert [number for number, _ in started(tmp_path)] == [0, 1, 2, 3, 4, 5, 5, 6, 7]
    assert same_tables(home / "one", out)


@pytest.fixture
def cluster(tmp_path):
    """Start a scheduler and two workers, in folders of their own. Yield its address, and them.

    It gives a task up when its first worker dies, where by default that takes four.
    """
    pytest.importorskip("distributed")
    processes, contact = [], tmp_path / "scheduler.json"

    def start(*args):
        (folder := tmp_path / f"dask-{len(processes)}").mkdir()
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *args, *local]
        environment = os.environ | {
            "DASK_TEMPORARY_DIRECTORY": str(folder),
            "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
        }
        processes.append(subprocess.Popen(command, cwd=folder, env=environment))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_dask_gives_the_same_table_even_if_one_of_its_workers_is_killed(home, tmp_path, cluster):
    (address, processes), killed = cluster, []

    def kill_a_worker():
        try:
            child = at_the_gate(tmp_path)
            killed.extend(process for process in processes if process.pid == child.ppid())
            killed[0].kill()
            until(lambda: ended(child))
        finally:
            (tmp_path / "gate").unlink()

    (tmp_path / "gate").touch()
    out = tmp_path / "out"
    with ThreadPoolExecutor() as thread:
        killing = thread.submit(kill_a_worker)
        swingbid.sweep("study.toml", VARY, out, scheduler=address)
        killing.result()
    assert killed and same_tables(home / "one", out)
    for process in set(processes) - set(killed):
        sockets = psutil.Process(process.pid).net_connections()
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}


@pytest.mark.slow
def test_rows_that_dask_gives_up_again_and_again_stay_missing_and_resume(
    home, tmp_path, cluster, monkeypatch
):
    def kill_the_worker_of_run_5():
        child = at_the_gate(tmp_path)
        next(process for process in processes if process.pid == child.ppid()).kill()

    (address, processes), out = cluster, tmp_path / "out"
    monkeypatch.setattr("swingbid.studies.sweep.runner.ATTEMPTS", 1, raising=False)
    (tmp_path / "gate").touch()
    with ThreadPoolExecutor() as thread:
        thread.submit(kill_the_worker_of_run_5)
        with pytest.raises(swingbid.InputError, match=r"kept dying.*run the same command again"):
            swingbid.sweep("study.toml", VARY, out, scheduler=address)
    assert 5 not in [row["row"] for row in open_sweep(out).rows]
    (tmp_path / "gate").unlink()
    swingbid.sweep("study.toml", VARY, out, scheduler=address)
    assert same_tables(home / "one", out)


def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(swingbid.InputError, match=r"pip install .*\[cluster\]"):
        swingbid.sweep("paper", {}, tmp_path / "out", scheduler="tcp://127.0.0.1:0")
    assert not (tmp_path / "out").exists()


def test_a_class_from_a_script_with_no_guard_is_fresh_in_each_run_on_two_processes(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    swept, alone = done.stdout.split()
    assert swept == alone
