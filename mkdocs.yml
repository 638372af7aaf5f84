site_name: fastrv
site_dir: build/site
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/site.py]
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [pymdownx.superfences, {toc: {permalink: true, toc_depth: 2}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            force_inspection: true
            inherited_members: false
            show_source: false
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            merge_init_into_class: true
            filters: ["!^_"]
not_in_nav: /examples/
nav:
  - Start here: index.md
  - Replace NumPy:
      - numpy-and-r.md
      - distributions.md
  - Fill large arrays:
      - arrays.md
      - reproducibility.md
      - performance.md
  - Monte Carlo jobs:
      - functions.md
      - designs.md
      - matrices.md
  - Numba loops: streams.md
  - Your own law:
      - own-law.md
      - compiling.md
      - checking.md
      - tables.md
  - The textbook methods: methods.md
  - Clusters and the shell:
      - pipelines.md
      - shell.md
  - Reference:
      - reference.md
      - benchmarks.md
      - quality.md
      - architecture.md
