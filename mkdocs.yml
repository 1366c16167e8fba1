site_name: parallel-moz
theme:
  name: readthedocs
plugins:
  - search
  - mkdocstrings
