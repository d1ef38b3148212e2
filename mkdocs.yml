site_name: sojourn
site_description: Water ages and solute transport in catchments, root zones and stormwater biofilters
use_directory_urls: false  # so that site/index.html can be read without a server
exclude_docs: /figures/

nav:
  - Overview: index.md
  - Installing: install.md
  - Models:
      - Catchments and other stores: sas.md
      - Linked stores: conceptual.md
      - Root zones: heist.md
      - Biofilters: biofilter.md
      - Sizing a biofilter: sizing.md
      - Soil columns: richards.md
      - Networks: networks.md
  - Guides:
      - Your own data: data.md
      - Published records: datasets.md
      - Formulas: formulas.md
      - Solutes: solutes.md
      - Isotopes: isotopes.md
      - Pesticide leaching: leaching.md
      - Ages: ages.md
      - Ages from measurements alone: tracers.md
      - Fitting: fitting.md
      - Uncertainty: uncertainty.md
      - Worked examples of fitting: fitting-examples.md
      - Linked stores in two catchments: conceptual-examples.md
      - Sweeps: sweeps.md
      - Calling from your own model: calling.md
      - Coming from mesas or tran-SAS: migrating.md
  - Theory:
      - StorAge Selection: theory/sas.md
      - Linked stores: theory/conceptual.md
      - HEIST: theory/heist.md
      - Biofilter: theory/biofilter.md
      - Richards column: theory/richards.md
      - From the papers to the code: papers.md
  - Validation:
      - StorAge Selection: validation/sas.md
      - The tran-SAS paper: validation/transas.md
      - HEIST: validation/heist.md
      - HEIST in 400 soils and climates: validation/heist-experiment.md
      - Biofilter: validation/biofilter.md
      - Richards column: validation/richards.md
  - Benchmarks: benchmarks.md
  - Reference:
      - Python: reference/python.md
      - Case files: reference/case-files.md
      - Command line: reference/cli.md
      - Changelog: changelog.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

plugins:
  - search

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.snippets:  # for the changelog, which is outside docs/
      base_path: !relative $config_dir
      check_paths: true
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

# MathJax's default delimiters are those that arithmatex writes.
extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-mml-chtml.min.js
