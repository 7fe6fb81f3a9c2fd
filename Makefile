PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(BIN)/pytest -n 4 --dist loadgroup

# Many container images set this, and each of the tests' processes would then parse the package anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick soak lint benchmarks install kernels lock

demo: install
	@exec $(BIN)/pcid-monitor demo

test: kernels
	$(PYTEST)

quick: kernels
	$(PYTEST) --quick

soak: kernels
	$(BIN)/pytest tests/daemon/test_faults.py tests/daemon/test_cluster.py tests/daemon/test_soak.py tests/notify --soak -rP
	$(PYTEST) tests/simulation tests/monitor/test_batches.py tests/discovery/test_examples.py --soak
	$(BIN)/python -m benchmarks.long_run

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# DATA=FOLDER names the real series. Without it, only the simulated parts run.
benchmarks: kernels
	$(if $(DATA),,@echo "Left out, because no DATA=FOLDER was given: real_delay, networks, diagnosis, vanes and on_change.")
	set -e; for name in event_quality segments neighbours speed engine_speed $(if $(DATA),real_delay networks diagnosis vanes on_change); do \
		$(BIN)/python -m benchmarks.$$name $(if $(DATA),--data "$(DATA)"); done
	set -e; for name in type_one_error paper_tables first_answer daemon_load; do $(BIN)/python -m benchmarks.$$name; done

install: .venv/.product

# Compiled once here, and not by each test process at the same time.
kernels: .venv/.dev
	$(BIN)/python -m pcid_monitor.monitor.warm_up

# Keeps the pinned versions that still fit. Delete constraints.txt first to upgrade them all.
lock: | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip compile --quiet --all-extras --universal --python-version 3.11 --no-header --no-annotate \
		--output-file constraints.txt pyproject.toml

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable '.[dev]'
	@touch $@ .venv/.product
