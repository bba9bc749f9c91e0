PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint wheel bench studies

demo: $(VENV)/.installed
	$(BIN)/bayes-srm assess example:ohba --seed 1

test: lint
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Installs a wheel and the committed git tree outside the checkout, and runs the main job from each.
wheel: $(VENV)/.dev
	$(BIN)/python tests/check_install.py

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/whole_process.py
	$(BIN)/python benchmarks/matrix_exponential.py
	$(BIN)/python benchmarks/em.py
	$(BIN)/python benchmarks/repair_queue.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/gate_outlook.py

studies: $(VENV)/.bench
	$(BIN)/python benchmarks/forecast_accuracy.py
	$(BIN)/python benchmarks/simulated_projects.py
	$(BIN)/python benchmarks/calibration.py
	$(BIN)/python benchmarks/lucky_passes.py

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.installed
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
