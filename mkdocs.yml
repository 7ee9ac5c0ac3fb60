site_name: Tailwatch
site_dir: build/site
strict: true
use_directory_urls: false # so that the site also opens from a folder

theme:
  name: readthedocs
  navigation_depth: 3
  highlightjs: false # it would be loaded from the web

extra_css: [style.css]
markdown_extensions: [tables, fenced_code]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - Glossary: glossary.md
  - How to:
      - how-to/installing.md
      - how-to/operations.md
      - how-to/morning-check.md
      - how-to/breach.md
      - how-to/explain.md
      - how-to/new-listing.md
      - how-to/trades.md
      - how-to/stress.md
      - how-to/board-pack.md
      - how-to/sql.md
      - how-to/python.md
      - how-to/recovery.md
      - how-to/upgrade.md
  - Reference:
      - reference/generated/commands.md
      - reference/generated/settings.md
      - reference/generated/views.md
      - reference/generated/api.md
      - reference/price-files.md
      - reference/providers.md
      - reference/holdings.md
      - reference/filings.md
      - reference/reconciliation.md
      - reference/instruments.md
      - reference/curves.md
      - reference/notes.md
      - reference/calendars-and-currencies.md
      - reference/diagnostics.md
      - reference/data-quality.md
      - reference/missing-prices.md
      - reference/groups-and-benchmarks.md
      - reference/limits.md
      - reference/rules.md
      - reference/report.md
      - reference/warehouse.md
      - architecture.md
  - Method:
      - method/index.md
      - method/factor-copula.md
      - method/marginals.md
      - method/copulas.md
      - method/simulation.md
      - method/attribution.md
      - method/stress-tests.md
      - method/backtesting.md
      - method/validation.md
      - method/bonds-and-options.md
      - method/papers.md
      - method/performance.md
