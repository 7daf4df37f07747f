# Every target first sets up .venv from the pins in constraints.txt.
# book/reproduce.md gives the same commands without make.

PYTHON ?= python3
RUN := .venv/bin/python
READY := .venv/.installed

# STYLE=no leaves out the tests of house style, for a fork that has its own.
LEFT_OUT := $(if $(filter no,$(STYLE)),and not style)
PYTEST := $(RUN) -m pytest -n 2 --dist loadfile

.PHONY: book site pdf rerun students test test-all check lint unit notebooks bench clean
.NOTPARALLEL:

# Recompute every notebook, or only CHAPTER=bootstrap, and render the site.
book: $(READY)
	$(RUN) -m scripts.execute $(CHAPTER)
	$(RUN) -m scripts.render

# Render the stored outputs.
site: $(READY)
	$(RUN) -m scripts.render

# The site, and the whole book as one PDF. It needs Chromium: make pdf [SOURCE=folder of a rerun]
pdf: $(READY)
	$(RUN) -m scripts.chromium
	$(RUN) -m scripts.pdf $(if $(SOURCE),--source "$(SOURCE)")

# make rerun PARAMETERS=my-survey.yml [CHAPTER=bootstrap] [OUTPUT=folder]
rerun: $(READY)
	$(if $(PARAMETERS),,$(error name a file: make rerun PARAMETERS=book/parameters/santa-clara-revised.yml))
	$(RUN) -m scripts.execute $(CHAPTER) --parameters "$(PARAMETERS)" --output "$(or $(OUTPUT),_build/rerun)"

# The student pack, unzipped: make students [SOURCE=folder of a rerun] [OUTPUT=folder]
students: $(READY)
	$(RUN) -m scripts.students $(if $(SOURCE),--source "$(SOURCE)") $(if $(OUTPUT),--output "$(OUTPUT)")

test: check notebooks

# Add the browser, the reruns, the student pack and the clean installs.
test-all: test
	$(RUN) -m scripts.chromium
	$(PYTEST) -m "slow $(LEFT_OUT)"

# Everything in `test` but the notebooks.
check: lint unit

lint: $(READY)
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

unit: $(READY)
	$(PYTEST) -m "not slow $(LEFT_OUT)"

notebooks: $(READY)
	$(PYTEST) --no-loadscope-reorder --nbval book

bench: $(READY)
	$(RUN) benchmarks/bench.py
	$(RUN) benchmarks/designs.py
	$(RUN) benchmarks/small_strata.py

clean:
	rm -rf _build dist

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	$(RUN) -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[test]"
	touch $@
