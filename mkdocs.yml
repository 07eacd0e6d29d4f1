site_name: crafti
site_description: Collision cross sections from Fourier-transform mass spectrometers
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: tools/

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # so that the pages ask no other host for anything
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - index.md
  - tutorial.md
  - Recipes:
      - recipes/saved-files.md
      - recipes/new-sample.md
      - recipes/energy-scan.md
      - recipes/two-isomers.md
      - recipes/mixture.md
      - recipes/without-a-gauge.md
      - recipes/one-collision.md
      - recipes/ion-mobility.md
      - recipes/correct-a-run.md
      - recipes/paper.md
      - Setting up:
          - recipes/setup/connect.md
          - recipes/setup/windows.md
          - recipes/setup/service.md
          - recipes/setup/back-up.md
          - recipes/setup/add-a-driver.md
  - Explanation:
      - explanation/decay.md
      - explanation/envelope.md
      - explanation/uncertainty.md
      - explanation/pressure.md
      - explanation/collisions.md
      - explanation/line-fitting.md
  - Reference:
      - reference/commands.md
      - reference/config.md
      - reference/flags.md
      - reference/results.md
      - reference/tables.md
      - reference/files.md
      - reference/structures.md
      - reference/drift-tube.md
      - reference/python.md
      - reference/simulator.md
      - Live measurement:
          - reference/live/daemon.md
          - reference/live/sweep.md
          - reference/live/runs.md
          - reference/live/dashboard.md
          - reference/live/devices.md
          - reference/live/watched-folder.md
          - reference/live/sample-stream.md
          - reference/live/interlock.md
          - reference/live/journal.md
          - reference/live/influxdb.md
          - reference/live/messages.md
  - glossary.md
  - benchmarks.md
  - development.md
