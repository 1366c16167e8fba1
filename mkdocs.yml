site_name: parallel-moz
site_description: Solvation from the molecular Ornstein-Zernike equation
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
hooks:
  - run/checks/site_pages.py
watch:
  - README.md
  - CONTRIBUTING.md
  - parallel_moz
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: null
            heading_level: 2
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
            filters: ["!^_"]
nav:
  - Overview: index.md
  - Getting started:
      - install.md
      - tutorial.md
      - tutorial-maps.md
      - screening.md
      - primer.md
      - from-3d-rism.md
  - Using it:
      - reference.md
      - inputs.md
      - proteins.md
      - ligands.md
      - outputs.md
      - sites.md
      - report.md
      - binding.md
      - flexible.md
      - conformers.md
      - openmm.md
      - ase.md
      - solvents.md
      - salt.md
      - quantum.md
      - cluster.md
      - formats.md
  - The method:
      - accuracy.md
      - performance.md
      - theory.md
      - conventions.md
  - Moment space and model fluids:
      - bases.md
      - radial-bases.md
      - algebra.md
      - bulk.md
      - dispersion.md
  - The code:
      - api.md
      - architecture.md
      - contributing.md
