# conda env create -f envs/environment.yaml && conda activate xiveto && pip install --no-deps .
name: xiveto
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
