PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test integration servers lint site wheel pymc6 lowest bench studies

demo: $(VENV)/.installed
	$(BIN)/bayes-srm assess example:ohba --seed 1

test: lint
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not integration and not slow and not servers"

integration: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m "(integration or slow) and not servers"

# Installs a real Gitea, a real Redmine and actionlint, and runs the tests that need them.
servers: $(VENV)/.dev
	.ci/servers
	$(BIN)/pytest -q -m servers

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

site: $(VENV)/.dev
	$(BIN)/python docs/build_site.py

# Installs a wheel and the committed git tree outside the checkout, and runs the main job from each.
wheel: $(VENV)/.dev
	$(BIN)/python tests/check_install.py

# Python 3.12 and later resolve to PyMC 6, and 3.11 to PyMC 5. These are the tests that PyMC's generation bears on.
pymc6: $(VENV)/.dev
	$(BIN)/python -c "import pymc; assert pymc.__version__.startswith('6.'), pymc.__version__"
	$(BIN)/pytest -q -n 2 --dist loadfile tests/inference tests/models tests/phasetype tests/fitting \
		tests/assessment/test_saving.py tests/forecast/test_groups.py tests/cli/test_rough_conditions.py

# The readers, a fit, a saved result and the report, with every dependency at its lower bound.
lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) tests/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install -q -c .venv-lowest/constraints.txt -e . hypothesis openpyxl pytest pytest-xdist
	.venv-lowest/bin/pytest -q -n 2 --dist loadfile tests/io tests/assessment/test_saving.py tests/report/test_report.py

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/timings/run.py

studies: $(VENV)/.bench
	$(BIN)/python benchmarks/studies/forecast_accuracy.py
	$(BIN)/python benchmarks/studies/simulated_projects.py
	$(BIN)/python benchmarks/studies/calibration.py
	$(BIN)/python benchmarks/studies/queue_bands.py
	$(BIN)/python benchmarks/studies/seed_spread.py
	$(BIN)/python benchmarks/studies/lucky_passes.py

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.installed
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
