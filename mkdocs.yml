site_name: swingbid
site_description: A co-simulator of real-time electricity markets, grid frequency and message latency
site_dir: build/site
use_directory_urls: false # so that the pages also open from a folder, with no server

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site/style.css]
hooks: [docs/site/examples.py]
exclude_docs: /site/*.py
not_in_nav: /examples/

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

# `mkdocs build --strict` fails on any warning.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here:
      - index.md
      - "Tutorial: delays": tutorial-delays.md
      - "Tutorial: anchoring": tutorial-anchoring.md
      - "Tutorial: strategies": tutorial-strategy.md
      - glossary.md
  - Studies:
      - Four studies: studies.md
      - Offers, batteries and wind: offers.md
      - learning.md
      - grids.md
      - psse.md
      - margins.md
      - sweeps.md
      - figures.md
      - replay.md
  - Reference:
      - Scenarios: scenarios.md
      - strategies.md
      - python.md
      - inputs.md
      - Records: records.md
      - model.md
      - validation.md
      - benchmarks.md
      - architecture.md
