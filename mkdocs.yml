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
  - Start here:
      - index.md
      - walkthroughs/nile.md
      - walkthroughs/own-loop.md
      - walkthroughs/premium.md
      - walkthroughs/bond-prices.md
      - walkthroughs/posterior.md
      - walkthroughs/amf.md
  - The filtering framework:
      - state-space.md
      - filters.md
      - fitting.md
      - sampling.md
  - Yield curves:
      - data.md
      - bonds.md
      - models.md
      - lower-bound.md
      - own-model.md
      - results.md
      - premia.md
      - inflation.md
      - what-if.md
      - prices.md
      - risk.md
      - routine.md
      - reports.md
  - Evidence:
      - forecasting.md
      - monte-carlo.md
      - replication.md
      - speed.md
  - Reference:
      - reference.md
      - command.md
      - warnings.md
      - formats.md
      - changelog.md
      - architecture.md
