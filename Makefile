# Every target sets up .venv first. The work itself is done by the `nfdm` command.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

# What is given to make stays text: make does not expand it, and the shell gets it through the
# environment. Nothing else counts, since OUT or PROFILE may mean something else in your shell.
# PYTHON alone is a command.
GIVEN := $(filter-out PYTHON,$(foreach name,$(.VARIABLES), \
	$(if $(filter command,$(origin $(name))),$(name))))
# In two steps, since the GNU Make 3.81 of macOS cannot override and export in one.
$(foreach name,$(GIVEN),$(eval override $(name) := $$(value $(name)))$(eval export $(name)))
unexport PYTHON
option = $(if $(and $(filter $1,$(GIVEN)),$(value $1)),--$2="$$$1")
OPTIONS = $(call option,PROFILE,profile) $(call option,SCENARIO,scenario) $(call option,OUT,out) \
	$(call option,ONLY,only) $(call option,PARAMS,set) $(call option,WORKERS,workers) \
	$(call option,SCHEDULER,scheduler)

.PHONY: help figures extensions report lab test test-browser test-copies test-windows \
	test-arm bench notebooks docs clean

help: ## show this list
	@sed -n 's/^\([a-z-]*\):.*## /\1:/p' Makefile | awk -F: '{printf "  make %-13s %s\n", $$1, $$2}'
	@echo
	@echo "figures, extensions and report take:"
	@echo "  PROFILE=quick              fewer trials, written under build/"
	@echo "  SCENARIO=my_link.toml      your own link, written under build/scenarios/"
	@echo "  PARAMS='trials=500 seed=1' notebook parameters, written under build/"
	@echo "  ONLY='03 04'               just these notebooks"
	@echo "  OUT=folder                 where to write"
	@echo "  WORKERS=4                  local processes (default: one per core)"
	@echo "  SCHEDULER=tcp://host:8786  a dask cluster instead"

figures: $(READY) ## regenerate the paper's figures and tables
	@$(BIN)/python -m nfdmlib figures $(OPTIONS)

extensions: $(READY) ## answer the paper's open questions (long bursts, streams, polarisations, costs)
	@$(BIN)/python -m nfdmlib extensions $(OPTIONS)

report: $(READY) ## write the results as one HTML page
	@$(BIN)/python -m nfdmlib report $(OPTIONS)

lab: $(READY) ## open the notebooks in JupyterLab
	PATH="$$PWD/$(BIN):$$PATH" jupyter lab --FileContentsManager.preferred_dir=notebooks

# Three workers fill two cores, since many tests wait for a process of their own. mypy runs beside
# them, as it uses one core.
test: $(READY) ## run ruff, mypy, the unit tests and nbval
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy & mypy=$$!; \
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 3 --dist loadfile --no-loadscope-reorder \
		--nbval --nbval-current-env notebooks tests; tests=$$?; \
	wait $$mypy && exit $$tests

test-browser: $(READY) ## test JupyterLab and the report in Chromium (needs chromedriver)
	$(BIN)/python -m pytest -q -m browser

test-copies: $(READY) ## run the notebooks that users copied out of the last release
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 -m copies

test-windows: $(READY) ## compare with Windows, under wine (needs micromamba)
	bash tests/platforms/emulate.sh windows

test-arm: $(READY) ## compare with Arm, under qemu (needs micromamba)
	bash tests/platforms/emulate.sh arm

bench: $(READY) ## time the library, beside FNFT (FNFT_LIB) and OptiCommPy if installed
	$(BIN)/python -m benchmarks

notebooks: $(READY) ## refresh the small-scale outputs that nbval compares with
	$(BIN)/python -m pytest -q --nbval --nbval-current-env --renew-outputs notebooks
	PATH="$$PWD/$(BIN):$$PATH" jupyter nbconvert --to notebook --execute --inplace \
		--ExecutePreprocessor.record_timing=False --ExecutePreprocessor.store_widget_state=False \
		notebooks/tutorial.ipynb notebooks/tutorial_laboratory.ipynb notebooks/explore.ipynb \
		notebooks/from_scratch.ipynb

docs: $(READY) ## rewrite docs/reference.md from the docstrings
	$(BIN)/python docs/reference.py

clean: ## delete build/, with its stored trials
	rm -rf build

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"nfdmlib needs Python 3.11 or later; name one with PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile \
		-c constraints.txt -e ".[dev]"
	@# pip would compile on one core. As with pip, a package's file that does not compile is no error.
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests/' .venv/lib nfdmlib || true
	$(BIN)/python -m nfdmlib.book.workflow.warm_up
	@touch $@
