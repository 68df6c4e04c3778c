site_name: fairbeam
site_description: A simulator of a multi-beam GEO satellite's forward link
site_dir: build/site
strict: true

theme:
  name: material
  font: false # The site must be readable without a network.
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  icon:
    logo: material/satellite-variant
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: indigo }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: indigo }

extra:
  generator: false
  polyfills: [site/iframe-worker.js] # With a file of this name, the offline plugin takes none from the web.
extra_css: [site/extra.css]
hooks: [docs/site/reference.py]
exclude_docs: |
  /site/*.py
  __pycache__

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/site/reference.py]
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            line_length: 90
            merge_init_into_class: true
            inherited_members: true
            members_order: source
            filters: ["!^_"]

nav:
  - Overview: index.md
  - Tutorial:
      - A stormy month: tutorial.md
  - Guides:
      - Compare, sweep and find capacity: studies.md
      - Subscribers and service plans: customers.md
      - Long runs, sampling and replay: time.md
      - Your own files: files.md
      - Events: events.md
      - Analyse results: analysis.md
      - Plot figures: figures.md
      - Write a scheduler: writing-a-scheduler.md
      - Step a run yourself: own-loop.md
      - Beam hopping: hopping.md
      - Train an agent: learning.md
      - Upgrade stored scenarios: upgrading.md
  - The model and its validation:
      - System model: model.md
      - Link budget: link-budget.md
      - Antennas: antennas.md
      - Weather: weather.md
      - Traffic: traffic.md
      - Schedulers: schedulers.md
      - Validation: validation.md
      - The paper: paper.md
      - Gains on a real link: realism.md
  - Reference:
      - Scenario keys: scenario.md
      - Results: output.md
      - Command line: cli.md
      - Python API: api.md
      - Glossary: glossary.md
      - Performance: performance.md
      - Architecture: architecture.md
