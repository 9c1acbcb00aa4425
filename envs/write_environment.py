"""Print envs/environment.yaml, with the pins of envs/requirements.txt.

Snakemake copies that file alone, and knows an environment by its text. It also stores that text for every
job, so the hashes stay in the lock.
"""

from pathlib import Path

HEAD = """\
# Made from requirements.txt by `make lock`.
# conda env create -f envs/environment.yaml && conda activate xiveto && pip install --no-deps .
name: xiveto
channels:
  - conda-forge
dependencies:
  - python=3.11
  - libgomp
  - pip
  - pip:"""

print(HEAD)
for line in Path(__file__).with_name("requirements.txt").read_text(encoding="utf-8").splitlines():
    if line[:1].isalpha():
        print("      - " + line.removesuffix("\\").strip())
