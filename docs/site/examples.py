"""A MkDocs hook that gives each file in examples/ a page, so that links to it work in the site."""

import re
from pathlib import Path

from mkdocs.structure.files import File


def on_files(files, config):
    for path in sorted(Path(config.docs_dir).parent.glob("examples/*.*")):
        name, text = f"examples/{path.name}", path.read_text(encoding="utf-8")
        page = f"# {name}\n\n```{path.suffix[1:]}\n{text}```\n"
        files.append(File.generated(config, f"{name}.md", content=page))
    return files


def on_page_markdown(markdown, **_):
    return re.sub(r"\]\(\.\./(examples/[^)]+)\)", r"](\1.md)", markdown)
