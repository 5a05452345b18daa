PYTHON ?= python3
BIN := .venv/bin
# A command to run the demo, tests and benchmarks under, such as a network sandbox.
RUN ?=
# Further arguments, as in `make demo ARGS="--trials 20"`.
ARGS ?=
# What the demo searches, as in `make demo SPACE=severity`.
SPACE ?= auto --trials 8
# Its store, which is simulated if it is not there. Without one, a search takes plain nights.
DATA ?= $(or $(RAYSLEEP_HOME),$(HOME)/raysleep_results)/simulated-varied

.PHONY: install demo test test-fast lint docs notebooks bench

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	@# Compiling is most of pip's time, and it uses one core. Some packages ship files that fail.
	$(BIN)/python -m compileall -qq -j 0 -x '/tests?/' .venv/lib raysleep >/dev/null 2>&1 || true
	touch $@

demo: install
	@test -z "$(DATA)" -o -e "$(DATA)" || $(BIN)/raysleep simulate --varied --out "$(DATA)" >/dev/null
	$(RUN) $(BIN)/python -m raysleep.search $(SPACE) $(if $(DATA),--quick --data "$(DATA)") $(ARGS)

# Searches spend much of their time waiting for processes to start, so three run at once.
test: install
	$(RUN) $(BIN)/pytest -n 3 --dist loadgroup --no-loadscope-reorder $(ARGS)

test-fast: install
	$(RUN) $(BIN)/pytest -n 2 --dist loadgroup -m 'not ray and not slow and not on_request' $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python docs/generate.py
	$(BIN)/mkdocs build --strict --quiet

notebooks: install
	$(RUN) $(BIN)/python docs/notebooks.py

bench: install
	$(RUN) $(BIN)/python -m benchmarks $(ARGS)
