site_name: jaxva
use_directory_urls: false    # so that the built site opens from a folder
exclude_docs: /site.py
hooks: [docs/site.py]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            members: false
            docstring_section_style: list
nav:
  - Overview: index.md
  - tutorial.md
  - Using jaxva:
      - case-files.md
      - market-data.md
      - agreements.md
      - interest-rates.md
      - legs.md
      - currencies.md
      - conventions.md
      - calibration.md
      - books.md
      - book-files.md
      - ore-portfolios.md
      - reading-tables.md
      - clusters.md
  - The mathematics:
      - model.md
      - kernel.md
      - paths.md
      - methods.md
      - close-out.md
  - Evidence:
      - validation.md
      - performance.md
      - errata.md
  - Reference:
      - api.md
      - reference.md
      - glossary.md
      - CHANGELOG.md
  - Developing:
      - architecture.md
      - CONTRIBUTING.md
