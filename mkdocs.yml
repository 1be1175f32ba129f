site_name: fastris
strict: true
use_directory_urls: false # So that the pages also open from the disk.
theme:
  name: material
  font: false # The site fetches nothing.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - toc.integrate # Leaves room for code of 100 columns.
extra_css:
  - manual.css
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorial:
      - tutorial.md
      - model.md
      - Channels:
          - channels.md
          - scenes.md
          - ray-tracers.md
      - Results:
          - pictures.md
          - studies.md
          - pytorch.md
  - Problems:
      - problems.md
      - recipes.md
      # Each page of these groups has the sections Formula, Call, Limits and Method.
      - Objectives:
          - capacity.md
          - users.md
          - least-power.md
          - wideband.md
          - custom.md
      - Surfaces:
          - elements.md
          - beyond-diagonal.md
          - star.md
          - active.md
          - coupling.md
      - Bounds:
          - bound.md
  - Gallery: gallery.md
  - Reference:
      - reference.md
      - solvers.md
      - combinations.md
      - formats.md
      - performance.md
      - quality.md
      - paper.md
      - counts.md
      - contributing.md
hooks:
  - manual/hooks.py
markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_source: false
            show_bases: false
            filters: ["!^_", "^__getitem__$"]
