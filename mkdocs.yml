site_name: jaxarray
site_description: Antenna array synthesis on JAX
site_dir: out/site
use_directory_urls: false
theme: readthedocs
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Problems:
      - conventions.md
      - problem-file.md
      - element-patterns.md
  - Methods:
      - methods.md
      - placement.md
      - masks.md
      - cases.md
      - least-squares.md
      - hardware.md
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
      - own-terms.md
      - architecture.md
