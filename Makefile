PYTHON ?= python3
CONFIG ?= config/config.yaml
BIN := .venv/bin
CONDOR ?= $(HOME)/.cache/xiveto/condor

.PHONY: run test test-slow test-bounds reach ranking limits network long flag observing-run test-slurm test-condor test-conda test-install lint benchmark rule-graph figure schema lock

run: .venv  ## Run the demo, or CONFIG=FILE
	@$(BIN)/xiveto run "$(CONFIG)"

test: .venv  ## Tests on real data need XIVETO_TEST_DATA
	$(BIN)/pytest -n auto --maxprocesses 8 --dist loadgroup

test-slow: .venv  ## Searches of hours of data, and the longer runs of Snakemake
	$(BIN)/pytest -n auto --maxprocesses 8 --dist loadgroup -m slow

test-bounds: .venv  ## The kernels' tests, with every index checked
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -n auto --maxprocesses 8 --dist loadgroup \
		tests/tracks tests/sweeps tests/science/test_clustering.py tests/stages/test_search.py

test-slurm: .venv  ## Needs root, and Debian's slurm-wlm, munge and iproute2
	$(BIN)/pytest -m slurm

test-condor: .venv  ## Needs root, debootstrap and iproute2; keeps a Debian with HTCondor in CONDOR=FOLDER
	tests/support/condor_install.sh "$(CONDOR)"
	tests/support/condor.sh "$(CONDOR)" $(BIN)/python -m pytest -p no:cacheprovider -m condor tests/workflow/test_condor.py

test-conda: .venv  ## Needs conda, or micromamba to get one with
	$(BIN)/pytest -m conda

test-install: .venv  ## Installs the wheel, and the git URL, outside the checkout
	$(BIN)/pytest -m install

lint: .venv
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/snakefmt --check Snakefile workflow
	folder=$$(mktemp -d) && $(BIN)/snakemake --lint --configfile "$(CURDIR)/config/config.yaml" --directory "$$folder" && rm -r "$$folder"

benchmark: .venv
	$(BIN)/python benchmarks/run.py

rule-graph: .venv  ## Redraw docs/rules.svg; needs graphviz
	$(BIN)/python docs/draw_rules.py

figure: .venv  ## Redraw the README's figure
	$(BIN)/python docs/draw_figure.py

schema: .venv  ## Refresh the config's JSON schema
	$(BIN)/python -m xiveto.config.json_schema > config/xiveto.schema.json

reach: .venv  ## The plain ranking's reach, and the rows of docs/method/tracks.md; two parts need XIVETO_TEST_DATA
	$(BIN)/python benchmarks/reach.py
	$(BIN)/python benchmarks/rows.py

ranking: .venv  ## The reach in docs/method/tracks.md and ranking.md; one part needs XIVETO_TEST_DATA
	$(BIN)/python benchmarks/artefacts.py rough real --seed 2035
	$(BIN)/python benchmarks/artefacts.py gaussian --seed 2035 --chunks 4

limits: .venv  ## The figures of docs/method/limits.md; needs XIVETO_TEST_DATA
	$(BIN)/python benchmarks/limits.py

network: .venv  ## The figures of docs/method/network.md; two parts need XIVETO_TEST_DATA
	$(BIN)/python benchmarks/network.py loud like o3b cost gw170817
	$(BIN)/python benchmarks/network.py pp2 pp3 --seed 2028

long: .venv  ## The figures of docs/method/long.md
	$(BIN)/python benchmarks/after_merger.py
	$(BIN)/python benchmarks/long.py

flag: .venv  ## The figures of docs/method/flags.md; two parts need XIVETO_TEST_DATA
	$(BIN)/python benchmarks/flag_alone.py

observing-run: .venv  ## Those of an observing run in docs/validation.md; needs XIVETO_TEST_DATA
	$(BIN)/python benchmarks/observing_run.py

lock: .venv  ## Refresh envs/requirements.txt, which holds hashes and no URLs, and the conda file
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--generate-hashes --no-header --no-annotate --quiet --output-file envs/requirements.txt
	$(BIN)/python envs/write_environment.py > envs/environment.yaml

# The stamp is written last, so an interrupted install is taken up again.
.PHONY: .venv
.venv: .venv/installed

.venv/installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("xiveto needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --require-hashes --no-deps -r envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	@echo "Compiling the search, once; this takes a minute or two."
	@$(BIN)/python -m xiveto.cli.precompile
	@touch $@
