PYTHON ?= python3
PORT ?= 8080
BIN := .venv/bin
INSTALLED := .venv/.installed
PACKAGES := --constraint constraints.txt --editable ".[celery,postgres,dev]"

.PHONY: install test test-quick test-all test-lowest lint bench demo airflow pins

install: $(INSTALLED)

# uv takes seconds where pip takes minutes, but only pip knows a mirror that is set in pip's own configuration.
$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode $(PACKAGES) || $(BIN)/pip install $(PACKAGES)
	touch $@

# In the files' order, so that the slow Airflow tests start first.
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
test: install
	$(PYTEST) -m "not slow"

# The asset file, the readers and the engine, with no Airflow, browser or books.
QUICK := api apportion asset chemometrics engine reconciliation sources support wells test_published_cases.py
test-quick: install
	$(PYTEST) -m "not slow" $(addprefix tests/,$(QUICK)) --ignore tests/engine/separation

test-all: install
	$(PYTEST)

# The plugin's tests on the oldest release that pyproject.toml admits of each dependency, in an environment of its own.
# Their own dependencies keep their pins where they can, so that someone else's new release does not change the result.
LOWEST := build/lowest
test-lowest: install
	mkdir -p $(LOWEST)
	$(BIN)/python deploy/lowest_bounds.py > $(LOWEST)/bounds.txt
	cp constraints.txt $(LOWEST)/constraints.txt
	$(BIN)/uv pip compile --quiet pyproject.toml --extra celery --extra postgres --extra dev --python $(BIN)/python \
		--constraint $(LOWEST)/bounds.txt --output-file $(LOWEST)/constraints.txt
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)/venv
	$(BIN)/uv pip install --quiet --python $(LOWEST)/venv/bin/python \
		--constraint $(LOWEST)/constraints.txt --editable ".[celery,postgres,dev]"
	ALLOCATION_TEST_NO_SKIPS=1 $(LOWEST)/venv/bin/pytest tests/airflow_plugin tests/report/test_airflow_page.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The peers are large, and NeqSim needs Java 17, so only this target installs them.
bench: PEERS := --constraint constraints.txt --editable ".[bench]"
bench: install
	$(BIN)/uv pip install --quiet --python $(BIN)/python $(PEERS) || $(BIN)/pip install $(PEERS)
	$(BIN)/python -m benchmarks.waits
	$(BIN)/python -m benchmarks.dag
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.command
	$(BIN)/python -m benchmarks.minutes
	$(BIN)/python -m benchmarks.grids
	$(BIN)/python -m benchmarks.separation

# These two share a warehouse and an Airflow of their own, whatever the environment names.
demo airflow: export ALLOCATION_WAREHOUSE := sqlite:///$(CURDIR)/allocation.db
demo airflow: export AIRFLOW_HOME := $(CURDIR)/build/airflow
demo airflow: export AIRFLOW_CONFIG := $(CURDIR)/build/airflow/airflow.cfg
demo airflow: export AIRFLOW__DATABASE__SQL_ALCHEMY_CONN := sqlite:///$(CURDIR)/build/airflow/airflow.db
demo airflow: export AIRFLOW__CORE__DAGS_FOLDER := $(CURDIR)/dags
demo airflow: export AIRFLOW__CORE__LOAD_EXAMPLES := False
demo: install
	@echo "== The simulated North Sea example's history, from the command line"
	@$(BIN)/allocation run examples/north_sea --to 2025-04-29 || test $$? = 1
	@echo; echo "== Its last day, through the Airflow DAG (the log is build/airflow/demo.log)"
	@mkdir -p build/airflow
	@{ $(BIN)/airflow db migrate && $(BIN)/airflow dags test allocation_north_sea --conf '{"day": "2025-04-30"}'; } \
		> build/airflow/demo.log 2>&1 \
		&& grep -m 1 -o 'north_sea 2025-04-30: .* revision [0-9]*' build/airflow/demo.log \
		|| { tail -n 40 build/airflow/demo.log; exit 1; }
	@echo; echo "== Who got what that day. The command line agrees with the DAG, so it leaves the day unchanged"
	@$(BIN)/allocation run examples/north_sea --from 2025-04-30 --to 2025-04-30
	@echo; echo "== The report, to open in a browser"
	@$(BIN)/allocation report examples/north_sea --out build/report.html

airflow: install
	@echo "== The simulated North Sea example's history, from the command line"
	@$(BIN)/allocation run examples/north_sea || test $$? = 1
	@mkdir -p build/airflow/config && cp deploy/airflow_local_settings.py build/airflow/config
	@echo; exec $(BIN)/python deploy/local_airflow.py "$(PORT)"

# The secrets of docker-compose.yml.
.env:
	$(PYTHON) deploy/make_secrets.py $@

# Pins what pyproject.toml has gained and keeps the rest. To move on: make pins UPGRADE=--upgrade
pins:
	test -x $(BIN)/uv || $(MAKE) install
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 $(UPGRADE) \
		--no-annotate --custom-compile-command "make pins" --output-file constraints.txt
