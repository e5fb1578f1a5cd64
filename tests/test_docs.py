"""The manual: its examples run, its links lead somewhere, and its reference is complete."""

import json
import re
import shlex
import sys
import tomllib
import types
from pathlib import Path

import jsonschema
import pytest

import swingbid
from swingbid import limits
from swingbid.cli import app
from swingbid.schema.json_schema import json_schema
from swingbid.schema.layers import bundled

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.S | re.M)
REFERENCE = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
# Long sweeps and runs are cut short.
SHORTER = {
    "duration=150s": "duration=17s",
    "=0s,0.05s,0.3s,0.6s,1s,1.5s,2s": "=0s,2s",
    "40ms..140ms:+20ms": "40ms..140ms:+50ms --set duration=5s",
    "=40ms,80ms,120ms": "=40ms,120ms --set duration=5s",
    "--seeds 3 --strategy": "--seeds 1 --strategy",
    "duration=900s": "duration=20s",
    "0s..8s:9": "0s..8s:2",
    '"duration": "40 s"': '"duration": "2 s"',
}


def examples(page):
    text = page.read_text(encoding="utf-8")
    for long, short in SHORTER.items():
        text = text.replace(long, short)
    return [block for block in BLOCK.findall(text) if block[1] or block[0] in ("python", "sh")]


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page, cli, tmp_path, monkeypatch, no_workers):
    script = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", script)
    monkeypatch.syspath_prepend(tmp_path)
    for language, title, text in examples(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), vars(script))
        else:
            for line in text.replace("\\\n", " ").splitlines():
                if words := shlex.split(line, comments=True):
                    result = cli(*words[1:])
                    assert (words[0], result.exit_code) == ("swingbid", 0), (
                        f"{line}\n{result.output}"
                    )
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", text):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text(encoding="utf-8")


def test_no_two_examples_write_to_one_folder_and_none_hides_a_bundled_scenario():
    blocks = [text for page in PAGES for *_, text in examples(page)]
    folders = re.findall(r'(?:--out |\bout=")([\w.-]+)', "\n".join(blocks))
    assert len(folders) > 20
    assert not [name for name in folders if folders.count(name) > 1 or name in bundled()]


def test_the_opening_page_quotes_what_the_command_prints(cli):
    page = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    (quoted,) = [text for language, _, text in BLOCK.findall(page) if language == "text"]
    assert quoted in cli("run", "paper").stdout


def test_the_citation_is_of_this_version():
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {swingbid.__version__}\n" in citation


def test_the_published_schema_is_current_and_fits_the_scenarios():
    published = json.loads((ROOT / "docs" / "scenario.schema.json").read_text(encoding="utf-8"))
    assert keys_of(published) == keys_of(json_schema()), "run `make schema`"
    validator = jsonschema.Draft202012Validator(published)
    for name, path in bundled().items():
        validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))
        validator.validate(swingbid.load(name).resolved)
    for wrong in ({"links": {"latency": 20}}, {"sead": 1}, {"links": {"bid": {"G1": {"loss": 2}}}}):
        assert not validator.is_valid(wrong)


def keys_of(schema):
    tables = [schema, *schema["$defs"].values()]
    fields = [pair for table in tables for pair in table["properties"].items()]
    choices = [field.get("enum", [field.get("const")]) for _, field in fields]
    return {key for key, _ in fields} | {c for own in choices for c in own if isinstance(c, str)}


def test_the_reference_has_every_key_of_the_schema_and_no_other():
    keys = keys_of(json_schema())
    assert not keys - set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", REFERENCE))))
    tables = re.findall(r"^\| key \|.*?\n\n", REFERENCE, re.S | re.M)
    cells = [cell for table in tables for cell in re.findall(r"^\| (`.*?) \|", table, re.M)]
    listed = {key.split(".")[-1] for cell in cells for key in re.findall(r"`(.+?)`", cell)}
    assert len(listed) > 40
    assert not listed - keys


def test_the_reference_states_the_limits_and_the_manual_every_command():
    sizes = "ROUNDS", "STEPS", "SAMPLES", "SERIES_VALUES", "VALUES_IN_MEMORY", "PEER_LINKS"
    for name in (*sizes, "EXTENDS"):
        assert f"{getattr(limits, f'MAX_{name}'):,}" in REFERENCE
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for command in app.registered_commands:
        assert f"`{(command.name or command.callback.__name__).removesuffix('_')}" in manual
