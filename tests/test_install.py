"""What it takes to install: the declared dependencies, and the Makefile's choice of Python."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
SOURCES = ("agents", "cosim", "physics", "scenarios")


def test_every_package_that_is_imported_is_declared():
    extras = PROJECT["optional-dependencies"]
    lines = [*PROJECT["dependencies"], *extras["cluster"], *extras["rl"], *extras["cases"]]
    declared = set(re.findall(r"\w+", " ".join(lines).replace("python-", "").replace("-", "_")))
    imported = {
        name.partition(".")[0]
        for folder in SOURCES
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in ([a.name for a in node.names] if type(node) is ast.Import else [node.module])
    }
    assert imported - declared - sys.stdlib_module_names == {"swingbid"}


@pytest.fixture
def make(tmp_path):
    """Return what make would do in a checkout whose .venv is of this Python, and is complete."""

    def call(*args):
        clean = {k: v for k, v in os.environ.items() if k in ("PATH", "LD_LIBRARY_PATH")}
        return subprocess.check_output(["make", *args], cwd=tmp_path, env=clean, text=True)

    for folder in SOURCES:
        (tmp_path / folder).mkdir()
    for file in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / file, tmp_path)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / ".venv"], check=True)
    call("--touch", "lint")
    return lambda *args: call("--dry-run", "lint", *args)


def test_make_keeps_its_venv_unless_another_python_is_named(make, tmp_path):
    assert make() == make(f"PYTHON={sys.executable}")
    assert "install" not in make()
    (other := tmp_path / "other").write_text("#!/bin/sh\necho /elsewhere 3.99\n")
    other.chmod(0o755)
    steps = make(f"PYTHON={other}")
    assert steps.startswith(f"{other} -m venv --clear .venv\n")
    assert "--editable '.[dev]'" in steps
