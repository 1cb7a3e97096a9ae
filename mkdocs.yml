# `make docs` builds the manual into site/. The build needs no network.
site_name: affine_formation
site_description: A ROS 2 flight stack that flies a team of Crazyflies as one deformable body.
strict: true
use_directory_urls: false # The pages then link to each other when they are opened from disk.
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [site.css]

# Equations are turned into MathML by docs/hooks.py. The theme draws Mermaid diagrams in the reader's browser,
# which fetches the Mermaid script for that.
markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format {kwds: {mode: generic}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - how-to/install.md
      - how-to/first-flight.md
      - how-to/use-the-console.md
      - how-to/steer.md
      - how-to/calibrate.md
      - how-to/fly-a-trajectory.md
      - how-to/fly-any-graph.md
      - how-to/plan-a-passage.md
      - how-to/change-formation.md
      - how-to/rehearse-faults.md
      - how-to/fly-on.md
      - how-to/use-spares.md
      - how-to/run-a-study.md
      - how-to/analyze-a-recording.md
      - how-to/write-a-law.md
      - how-to/make-a-figure.md
      - how-to/attach-to-crazyswarm2.md
      - how-to/own-nodes.md
      - how-to/several-computers.md
  - Reference:
      - reference/commands.md
      - reference/mission.md
      - reference/hardware.md
      - reference/ros.md
      - reference/events.md
      - reference/faults.md
      - reference/recordings.md
      - reference/figures.md
      - reference/python-api.md
  - Explanation:
      - explanation/method.md
      - explanation/laws.md
      - explanation/verdict.md
      - explanation/safety.md
      - explanation/failsafes.md
      - explanation/dodging.md
      - explanation/pose-gate.md
      - explanation/positioning.md
      - explanation/planner.md
      - explanation/steering.md
      - explanation/relief.md
      - explanation/simulator.md
      - explanation/architecture.md
  - Validation:
      - validation.md
      - results.md
      - performance.md
  - troubleshooting.md
  - CONTRIBUTING.md
