PYTHON ?= python3
BIN := .venv/bin
UV := $(shell command -v uv 2>/dev/null || echo .venv-uv/bin/uv)

# Two test workers share the cores; threads inside each would only compete.
export OPENBLAS_NUM_THREADS = 1
export OMP_NUM_THREADS = 1
# The tests start many processes, and each would compile Django and scipy afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo home test test-slow test-postgres image lint lock

demo: .venv/.has-server $(if $(findstring --phone,$(ARGS)),.venv/.has-phone)
	@exec $(BIN)/holterline demo $(ARGS)

home: .venv/.has-server
	@exec $(BIN)/holterline serve --home $(ARGS)

test: .venv/.has-development
	$(BIN)/pytest -n 2 -m "not slow" $(ARGS)

test-slow: .venv/.has-development
	$(BIN)/pytest -n 2 --dist loadgroup -m slow $(ARGS)

test-postgres: .venv/.has-development
	$(BIN)/python -m tests.system.services $(BIN)/pytest -n 2 tests/backend $(ARGS)

image: .venv/.has-development
	$(BIN)/python -m tests.system.image

lint: .venv/.has-development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python manage.py makemigrations --check --dry-run --settings tests.settings

# Versions and hashes with no addresses, so that the lock works with any package index.
lock: | $(UV)
	$(UV) pip compile --quiet --universal --all-extras --generate-hashes --no-header --no-annotate \
		--python-version 3.11 pyproject.toml -o requirements.lock

# One stamp for each extra: `make .venv/.has-benchmarks` installs that one.
.venv/.has-%: pyproject.toml requirements.lock | $(UV)
	test -x $(BIN)/python || $(UV) venv --quiet --python $(PYTHON) .venv
	$(UV) pip install --quiet --python $(BIN)/python --constraints requirements.lock --editable ".[$*]"
	@touch $@

.venv-uv/bin/uv:
	$(PYTHON) -m venv .venv-uv
	.venv-uv/bin/pip install --quiet uv
