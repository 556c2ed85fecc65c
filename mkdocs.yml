site_name: jaxterm
theme: readthedocs
strict: true
validation:
  anchors: warn
  omitted_files: warn
hooks:
  - docs/pages.py
exclude_docs: |
  *.py
  __pycache__/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            inherited_members: true
            members_order: alphabetical
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Walk-throughs:
      - walkthroughs/nile.md
      - walkthroughs/own-loop.md
      - walkthroughs/premium.md
      - walkthroughs/bond-prices.md
      - walkthroughs/posterior.md
      - walkthroughs/amf.md
  - Data and models:
      - state-space.md
      - data.md
      - bonds.md
      - choosing.md
      - models.md
      - lower-bound.md
      - own-model.md
  - Estimating:
      - command.md
      - fitting.md
      - sampling.md
      - warnings.md
  - Results:
      - results.md
      - premia.md
      - acm.md
      - inflation.md
      - what-if.md
      - prices.md
      - risk.md
      - forecasting.md
  - Methods and evidence:
      - filters.md
      - nonlinear.md
      - monte-carlo.md
      - replication.md
      - speed.md
  - Look-up:
      - reference.md
      - formats.md
      - changelog.md
      - architecture.md
