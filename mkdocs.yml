site_name: raysleep
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from another site.
extra_css: [manual.css]
use_directory_urls: false  # So that the built pages also open as files.
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/notebooks.py]
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guide:
      - your-data.md
      - searching.md
      - staging.md
      - evaluation.md
      - spaces.md
      - extending.md
      - papers.md
      - scaling.md
      - results.md
      - help.md
  - Notebooks:
      - notebooks/study.md
      - notebooks/trials.md
      - notebooks/encoder.md
      - notebooks/augmentations.md
  - Reference:
      - hypnograms.md
      - components.md
      - models.md
      - compatibility.md
      - reference/commands.md
      - reference/python.md
