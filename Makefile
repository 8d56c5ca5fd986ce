# Every target makes .venv itself. To choose the interpreter: make demo PYTHON=/usr/bin/python3.12
PYTHON ?= python3

# Relative paths throughout, so that the checkout's own path may hold spaces.
BIN := .venv/bin
IN_VENV := PATH="$$PWD/$(BIN):$$PATH"

.PHONY: demo test test-slow test-exhaustive bench clean venv install-base install-test install-bench
.NOTPARALLEL:

demo: install-base
	SSE_INDICES_HOME="$${SSE_INDICES_HOME:-.demo}" $(IN_VENV) $(BIN)/sse-indices demo

# mypy and import-linter use the time that the tests leave idle, and report after them.
test: install-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	{ nice $(BIN)/mypy && nice $(BIN)/lint-imports; } > .venv/lint.log 2>&1 & \
	  $(IN_VENV) $(BIN)/pytest -m "not slow and not exhaustive" -n 2 --dist loadfile; tests=$$?; \
	  wait $$!; lint=$$?; cat .venv/lint.log; test $$tests = 0 && test $$lint = 0

test-slow: install-test
	$(IN_VENV) $(BIN)/pytest -m "slow and not exhaustive" -n 2 --dist worksteal

test-exhaustive: install-test
	$(IN_VENV) $(BIN)/pytest -m exhaustive -n 2 --dist worksteal

bench: install-bench
	$(IN_VENV) $(BIN)/python -m benchmarks

clean:
	rm -rf .venv .demo build dist .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -prune -exec rm -rf {} +

# .venv/whole is absent while an install runs. It names the checkout and the interpreter, so an
# environment that is half installed, moved or made by another Python is made again.
IDENTITY := import os, sys; print(ascii(os.getcwd()), sys.version)

venv:
	@"$(PYTHON)" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' 2>/dev/null || { \
	  echo "sse-indices needs Python 3.11 to 3.14, and $(PYTHON) is $$("$(PYTHON)" -V 2>&1 | grep '^Python' || echo missing)." >&2; \
	  echo "Name another: make $(MAKECMDGOALS) PYTHON=python3.11" >&2; exit 1; }
	@test -x $(BIN)/python && test "$$("$(PYTHON)" -c '$(IDENTITY)')" = "$$(cat .venv/whole 2>/dev/null)" || { \
	  echo "Making .venv" >&2; rm -rf .venv; \
	  "$(PYTHON)" -m venv .venv >&2 && "$(PYTHON)" -c '$(IDENTITY)' > .venv/whole; }

install-test: EXTRAS := [dev,celery,research]
install-bench: EXTRAS := [bench,research]

# uv is several times quicker, but it does not read pip's configuration. So pip installs wherever it has been
# configured, and wherever uv is absent or fails.
WANTED = --constraint constraints.txt --editable ".$(EXTRAS)"
WITH_UV = test -z "$$($(BIN)/python -m pip config list)" \
  && uv pip install --quiet --python $(BIN)/python --compile-bytecode $(WANTED) 2>/dev/null
# pip compiles on one core, and compileall on all of them. Some packages ship files that do not compile.
WITH_PIP = { $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --prefer-binary $(WANTED) \
  && { $(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests?/' .venv/lib || true; }; }

# Contents are compared, not times, so switching branches installs nothing by itself.
install-base install-test install-bench: venv
	@cat pyproject.toml constraints.txt | cmp -s - .venv/$@ || { \
	  echo "Installing sse-indices$(EXTRAS) into .venv. The first time takes a few minutes." >&2; \
	  mv .venv/whole .venv/partial && \
	  for stamp in .venv/install-*; do cat pyproject.toml constraints.txt | cmp -s - $$stamp || rm -f $$stamp; done && \
	  { $(WITH_UV) || $(WITH_PIP); } >&2 && \
	  cat pyproject.toml constraints.txt | tee .venv/install-base > .venv/$@ && \
	  mv .venv/partial .venv/whole; }
	@$(BIN)/python -m compileall -qq assets pipelines sse_indices || true
