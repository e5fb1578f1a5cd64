"""The commands list and new."""

import json
import textwrap
from typing import Any

import typer

from swingbid.cli import shell
from swingbid.cli.shell import JsonOption, say

app = typer.Typer()


@app.command("list")
def list_(as_json: JsonOption = False) -> None:
    """List the bundled scenarios, and the strategies and mechanisms with their parameters."""
    with shell.command(as_json) as emit:
        from swingbid.config.catalogue import contents

        emit(known := contents())
        if as_json:
            return
        width = max(len(name) for entries in known.values() for name in entries) + 4
        for kind, entries in known.items():
            say(f"{kind.capitalize()}:")
            for name, entry in entries.items():
                lines = textwrap.wrap(entry["description"].replace("``", ""), 100 - width) or [""]
                lines += [_parameter(*pair) for pair in entry.get("params", {}).items()]
                say(f"  {name}".ljust(width) + f"\n{' ' * width}".join(lines))
            say()
        say("A derived parameter is worked out from the grid, unless you give it.")
        say('Name a class of your own as "file.py:Class"; `swingbid new` writes one.')


def _parameter(name: str, facts: dict[str, Any]) -> str:
    if facts["default"] is not None:
        return f"  {name} = {json.dumps(facts['default'], ensure_ascii=False)}"
    kind = next((word for word in ("derived", "required") if facts[word]), "optional")
    return f"  {name} ({kind})"
