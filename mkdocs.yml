site_name: graphfuse
site_description: Estimates, intervals and segments for noisy values on networks, maps, images and series
theme:
  name: material
  font: false  # The reader's own fonts, so that a page asks no other host for anything.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
extra_css:
  - assets/manual.css
hooks:
  - docs/assets/mathml.py
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
markdown_extensions:
  - md_in_html
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
nav:
  - Getting started: index.md
  - Your data:
      - Networks: networks.md
      - Class labels: labels.md
      - Maps: maps.md
      - Counts and proportions: counts.md
      - Readings over time: time.md
      - Images: images.md
      - Change points: change-points.md
      - Regression: regression.md
      - Clustering: clustering.md
  - Going further:
      - Uncertainty and diagnostics: uncertainty.md
      - From a fit to a decision: answers.md
      - A page to share: report.md
      - Choosing a prior: priors.md
      - Files and the command line: files.md
      - Large graphs and many machines: scaling-out.md
      - Limits: limits.md
  - Evidence:
      - Results on measured data: measured.md
      - Accuracy and performance: performance.md
      - Published and reproduced:
          - reproductions/index.md
          - reproductions/banerjee-2021.md
          - reproductions/kakikawa-2022.md
          - reproductions/shimamura-2019.md
          - reproductions/wu-2020.md
          - reproductions/shimamura-2020.md
  - Reference:
      - Models and samplers: models.md
      - API: api.md
      - Architecture and contributing: contributing.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            filters: ["!^_"]
            heading_level: 3
            show_bases: false
            show_root_heading: true
            show_source: false
