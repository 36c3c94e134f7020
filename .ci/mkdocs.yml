# Build the manual with `mkdocs build --strict -f .ci/mkdocs.yml`.
site_name: snapfit
docs_dir: ../docs
site_dir: ../build/manual
use_directory_urls: false  # so that it can be read from the disk
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
hooks: [mathml.py]
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences
  - pymdownx.highlight: {noclasses: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Start:
      - tutorial.md
      - migrating.md
  - Guides:
      - data.md
      - censoring.md
      - intervals.md
      - location.md
      - simulation.md
      - lmoments.md
      - own-family.md
      - sums.md
      - backend.md
  - Look up:
      - api.md
      - families.md
      - estimators.md
      - performance.md
      - reference.md
  - For maintainers:
      - design.md
      - tracking.md
