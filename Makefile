PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
COURSE := .venv/.course
NBVAL := --nbval --nbval-current-env --nbval-cell-timeout 600 --dist loadscope
# nbval leaves its run of each notebook here, so that the build need not repeat it.
EXECUTED := _build/executed
KERNELS ?= Sandybridge
# The docstrings' examples, the comparisons with other software, and the rules for the pages.
QUICK := lifebook tests/released tests/tools/test_book.py \
	$(addprefix tests/test_,api.py nonparametric.py priors.py survival_r.py turnbull.py) \
	$(addprefix tests/families/test_,distribution.py kernels.py) \
	$(addprefix tests/model/test_,censoring.py formulas.py responses.py) \
	$(addprefix tests/inference/test_,comparison.py prediction.py reference.py robust.py) \
	$(addprefix tests/diagnostics/test_,local.py residual.py) \
	tests/inference/bayes/test_convergence.py tests/io/test_export.py tests/studies/test_statistics.py

.PHONY: book test quick arithmetic lint lab slides edit refresh student bench homework marks

book: $(READY)
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going

test: export LIFEBOOK_OFFLINE = 1
test: $(COURSE)
	$(BIN)/python -m pytest -q -n auto --dist worksteal --ignore tests/browser
	rm -rf $(EXECUTED)
	LIFEBOOK_EXECUTED=$(EXECUTED) $(BIN)/python -m pytest -q -n auto $(NBVAL) book
	LIFEBOOK_EXECUTED=$(EXECUTED) $(MAKE) book
	$(BIN)/python -m pytest -q -n auto -rs tests/browser

quick: export LIFEBOOK_OFFLINE = 1
quick: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/python -m pytest -q -x -n auto --dist worksteal $(QUICK)

arithmetic: $(READY)
	$(BIN)/python -m tools older $(KERNELS) -q -n auto $(NBVAL) $(or $(NOTEBOOKS),book)

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

lab: $(READY)
	$(BIN)/python -m tools lab

slides: $(COURSE)
	$(BIN)/python -m tools slides $(WEEK)

edit: $(COURSE)
	$(BIN)/python -m tools edit

refresh: $(READY)
	$(BIN)/python -m tools refresh $(NOTEBOOKS)

student: $(READY)
	$(BIN)/python -m tools student

# These settings travel in the environment, as typed, so that no shell or make reads a $ or a quote.
SETTINGS := CLASS SEED FOLDER ONLY REDO ID_COLUMN NAME_COLUMN ENCODING LIMIT AGAIN
unexport $(SETTINGS)
$(foreach s,$(SETTINGS),$(eval homework marks: export LIFEBOOK_COURSE_$s := $$(value $s)))

homework: $(COURSE)
	$(BIN)/python -m tools.homework write

marks: $(COURSE)
	$(BIN)/python -m tools.homework mark

bench: $(READY)
	$(BIN)/python -m pip install -q -e '.[bench]'
	$(BIN)/python -m benchmarks

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("Needs Python 3.11 or later: make PYTHON=python3.12 ..." if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q $(PIP_FLAGS) -r requirements.txt
	touch $@

# nbgrader and the slides, which `make book` does without.
$(COURSE): requirements-course.txt $(READY)
	$(BIN)/python -m pip install -q $(PIP_FLAGS) -r requirements-course.txt
	touch $@
