site_name: goldeq
site_dir: build/site
strict: true
hooks: [docs/hooks.py]
exclude_docs: "*.py\n__pycache__/"

nav:
  - Start:
      - Overview: README.md
      - concepts.md
      - Examples: examples/README.md
  - Guides:
      - merger-guide.md
      - product-merger-guide.md
      - power-guide.md
      - model-guide.md
      - page.md
      - operations.md
      - CONTRIBUTING.md
  - Reference:
      - Interfaces:
          - api.md
          - client.md
          - command-line.md
          - library.md
          - configuration.md
      - Markets:
          - markets.md
          - calibration.md
          - what-ifs.md
          - periods.md
          - networks.md
          - leaders.md
      - Models:
          - language.md
          - models.md
          - pyomo.md
      - Files:
          - files.md
          - tables.md
          - further-tables.md
          - model-data.md
          - options.md
          - reports.md
  - Explanation:
      - mathematics.md
      - market-mathematics.md
      - formula-mathematics.md
      - formula-methods.md
      - performance.md
      - experiment.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: mkdocs
  highlightjs: false  # The theme would fetch it from the network.
  navigation_depth: 3

markdown_extensions:
  - pymdownx.superfences
  - toc:
      # Anchors are spelt as GitHub spells them.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
