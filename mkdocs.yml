site_name: pp-reconfig
site_description: Reconfiguration, restoration, reactive dispatch and reliability for pandapower and MATPOWER grids
use_directory_urls: false # so that the site can be opened from files
exclude_docs: |
  /theme/
  /tools/
not_in_nav: |
  /examples/*
watch: [README.md, CONTRIBUTING.md, examples, pp_reconfig, adapters, cases]

nav:
  - Overview: index.md
  - Start:
      - Tutorial: tutorial.md
      - Examples: examples/index.md
      - Glossary: glossary.md
      - Upgrading: upgrading.md
  - Studies:
      - grids.md
      - reconfiguration.md
      - Demand: demand.md
      - schedule.md
      - restoration.md
      - work.md
      - own-orders.md
      - plans.md
      - reactive.md
      - control.md
      - reliability.md
      - many-runs.md
  - Input and output:
      - files.md
      - MATPOWER: matpower.md
      - Pictures and reports: reports.md
  - Reference:
      - Names and flags: reference.md
      - "API: studies": api/studies.md
      - "API: inputs": api/inputs.md
      - "API: methods": api/methods.md
      - "API: results": api/results.md
      - "API: files and errors": api/files.md
  - Methods and evidence:
      - Verification: verification.md
      - methods/reconfiguration.md
      - methods/exact.md
      - methods/restoration.md
      - methods/reactive.md
      - papers.md
      - benchmarks.md
  - The project:
      - contributing.md
      - architecture.md
      - Credits: credits.md
      - licence.md

theme:
  name: readthedocs
  custom_dir: docs/theme
  highlightjs: false # it would come from the network
extra_css: [css/code.css, css/manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: { permalink: "#" }
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences

hooks: [docs/tools/site_pages.py, docs/tools/site_api.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/tools/site_api.py]
            allow_inspection: false
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 100
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
