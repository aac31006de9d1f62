site_name: labctl
use_directory_urls: false  # so that the pages open straight from the folder
hooks: [docs/reference.py]
extra_css: [manual.css]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false  # Web fonts would need a network.
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - attr_list
  - def_list
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Getting started:
      - index.md
      - install.md
      - concepts.md
      - tutorial.md
  - How-to:
      - Running experiments:
          - commands.md
          - sessions.md
          - runs.md
          - unattended.md
          - single-devices.md
          - iv-curves.md
          - any-device.md
          - classifying.md
          - studies.md
      - The dashboard:
          - dashboard.md
          - dashboard-work.md
          - dashboard-iv.md
          - watching-the-bench.md
      - Real instruments:
          - safety.md
          - bench.md
          - wiring.md
          - windows.md
          - troubleshooting.md
      - Programming:
          - python.md
          - notebooks.md
          - extending.md
  - Reference:
      - command-reference.md
      - settings-reference.md
      - api-reference.md
      - shipped-files.md
      - dashboard-reference.md
      - log-format.md
      - iv-files.md
      - device-models.md
      - extending-reference.md
      - Instruments:
          - instruments.md
          - keithley-2400.md
          - keithley-2450.md
      - Emulated instruments:
          - emulators.md
          - emulated-2600b.md
          - emulated-2400.md
          - emulated-2450.md
          - emulated-dmm6500.md
  - Background:
      - push-pull.md
      - any-pattern.md
      - paper-claims.md
      - iv-methods.md
      - bench-timing.md
      - simulator.md
      - architecture.md
      - benchmarks.md
