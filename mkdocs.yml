site_name: Straitwise
use_directory_urls: false  # so that site/index.html works from a disk
theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
hooks: [scripts/site_pages.py]
watch: [README.md]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions: [pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            separate_signature: true
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
nav:
  - index.md
  - Planning:
      - own-network.md
      - imports.md
      - japan.md
      - crises.md
      - whatif.md
      - instances.md
      - routes.md
      - history.md
      - results.md
      - report.md
  - Research:
      - model.md
      - methods.md
      - auto.md
      - subproblems.md
      - progressive-hedging.md
      - sampling.md
      - studies.md
      - paper.md
      - extend-the-model.md
      - own-model.md
      - smps.md
      - extensions.md
      - Notebook: research.ipynb
  - At scale:
      - clusters.md
      - sweeps.md
      - performance.md
  - Reference:
      - api.md
      - glossary.md
      - development.md
