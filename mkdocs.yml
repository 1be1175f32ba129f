site_name: fastris
strict: true
use_directory_urls: false # So that the pages also open from the disk.
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - model.md
  - channels.md
  - scenes.md
  - pictures.md
  - ray-tracers.md
  - solvers.md
  - users.md
  - wideband.md
  - custom.md
  - elements.md
  - beyond-diagonal.md
  - bound.md
  - studies.md
  - reference.md
  - performance.md
  - counts.md
  - paper.md
  - contributing.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            heading_level: 3
            members_order: source
            show_root_heading: true
            show_source: false
            show_bases: false
            filters: ["!^_", "^__getitem__$"]
