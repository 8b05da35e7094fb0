# Every target installs what it needs into .venv.
PYTHON ?= python3
NOTEBOOKS ?= $(wildcard notebooks/*.ipynb)
# One version of each package for all Pythons, so that the stored outputs hold on all.
LOCK ?= --fork-strategy fewest
READY := .venv/.installed

# The work is spread over processes, so each one keeps to a single thread.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: book preview lab test lint unit validate browser pages faults reruns experiments bench refresh lock clean

book: $(READY)  ## Run the chapters that a change could affect, and build _build/html
	.venv/bin/python tools/build.py $(if $(FORCE),--force)

preview: $(READY)  ## Build the book from the stored outputs, in _build/preview/html
	.venv/bin/python tools/build.py --preview

lab: $(READY)  ## Open the chapters in JupyterLab
	.venv/bin/jupyter lab $(LAB) --LabApp.default_url=/lab/tree/notebooks/00-coin-flip.ipynb

# The first three steps each keep to one core, and the others fill them all.
test: $(READY)  ## All that CI runs
	$(MAKE) --jobs=3 lint preview browser
	$(MAKE) --old-file=preview --old-file=browser unit validate pages

lint: $(READY)
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/python tools/twins.py

unit: $(READY)
	.venv/bin/pytest -q -n auto --ignore tests/pages

validate: $(READY)  ## Run the chapters again, and compare every stored output
	.venv/bin/pytest -q -n auto --dist loadfile --nbval --nbval-current-env $(NOTEBOOKS)

browser: $(READY)
	.venv/bin/python tools/chromium.py

pages: preview browser  ## Read the built book in Chromium
	.venv/bin/pytest -q -n auto tests/pages

faults: $(READY)  ## Plant faults in a scratch copy; a test or check must fail on each
	.venv/bin/python tools/faults.py $(FAULTS)

reruns: $(READY)  ## Run the chapters far from their defaults
	.venv/bin/python tools/reruns.py $(RERUNS) $(NOTEBOOKS)

experiments: $(READY)  ## Rerun the long experiments; EXPERIMENTS=... picks some
	.venv/bin/python experiments/run.py $(EXPERIMENTS)

bench: $(READY) .venv-peers/.installed  ## Time the library beside its peers, on all cores
	@env -u OMP_NUM_THREADS -u OPENBLAS_NUM_THREADS .venv/bin/python benchmarks/speed.py
	@.venv/bin/python benchmarks/messages.py

refresh: $(READY)  ## Store new outputs, after a deliberate change
	.venv/bin/python tools/refresh.py $(NOTEBOOKS)
	.venv/bin/python tools/headline.py

lock: $(READY)  ## Pin in requirements.txt what pyproject.toml asks for
	.venv/bin/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		$(LOCK) --quiet --no-annotate --custom-compile-command "make lock" -o requirements.txt
	.venv/bin/uv pip compile benchmarks/requirements.in --universal --python-version 3.11 \
		--quiet --no-annotate --custom-compile-command "make lock" \
		-o benchmarks/requirements.txt

clean:
	rm -rf _build

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet -r requirements.txt --editable .
	touch $@

# The peers need older libraries than ours, so they have an environment of their own.
.venv-peers/.installed: benchmarks/requirements.txt
	test -x .venv-peers/bin/pip || $(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet -r $<
	touch $@
