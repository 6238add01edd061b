# conda env create -f environment.yml; the packages come from pyproject.toml and constraints.txt.
name: nfdmlib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[dev]
