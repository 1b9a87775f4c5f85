# The manual as a site: `make docs`. A reader's browser fetches MathJax and Mermaid.
site_name: tdf_mpi
site_dir: build/site
use_directory_urls: false  # so that it opens from the disk too

theme:
  name: readthedocs
  highlightjs: false

nav:
  - Contents: index.md
  - Tutorial: tutorial.md
  - Glossary: glossary.md
  - Guides:
      - guides/your-search.md
      - guides/cluster.md
      - guides/results.md
      - guides/open-data.md
      - guides/extending.md
      - guides/upgrading.md
  - Reference:
      - reference/commands.md
      - reference/job-file.md
      - reference/data.md
      - reference/lists.md
      - reference/binaries.md
      - reference/simulation.md
      - reference/parallel.md
      - reference/result-file.md
      - reference/report.md
      - reference/campaigns.md
      - reference/posteriors.md
      - reference/python.md
  - Method:
      - method.md
      - performance.md
      - reproduction.md
  - Developers:
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_div_format

extra_css: [site.css]
extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-chtml.js
  - https://cdn.jsdelivr.net/npm/mermaid@11/dist/mermaid.min.js
