site_name: jaxarray
site_description: Antenna array synthesis on JAX
site_dir: out/site
use_directory_urls: false
theme:
  name: material
  font: false  # the site then asks nothing of other hosts
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Dark}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Light}
plugins: [search]
hooks: [docs/hooks.py]  # which makes reference.md and problem.schema.json
exclude_docs: |
  hooks.py
  __pycache__/
markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - gallery.md
  - Jobs:
      - placement.md
      - goals.md
      - masks.md
      - cases.md
      - hardware.md
      - large-arrays.md
      - least-squares.md
      - own-terms.md
  - Problems:
      - problem-file.md
      - conventions.md
      - element-patterns.md
  - Methods:
      - methods.md
      - convex.md
      - projections.md
  - Running:
      - command-line.md
      - trade-offs.md
      - clusters.md
  - Designs:
      - results.md
      - report.md
      - measures.md
      - plots.md
      - file-formats.md
  - Evidence:
      - benchmarks.md
      - papers.md
      - limits.md
  - Code:
      - api.md
      - reference.md
      - architecture.md
