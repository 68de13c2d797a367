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
      - Your data:
          - tables.md
          - command-line.md
          - reports.md
      - Problems:
          - markets.md
          - what-ifs.md
          - models.md
          - language.md
      - Programs:
          - api.md
          - client.md
          - library.md
          - pyomo.md
          - configuration.md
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
