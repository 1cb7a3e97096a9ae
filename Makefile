# Each target does its own set-up. With no ROS sourced, ROS comes as wheels, into .venv. With one sourced,
# that ROS is used from an environment of its own, so that the two never mix.
PYTHON ?= python3

ifeq ($(ROS_DISTRO),)
VENV := .venv
ROS_EXTRA := ros,
ifeq ($(shell command -v uv),)
INSTALL := $(VENV)/bin/python -m pip install --quiet
else
INSTALL := uv pip install --quiet --compile-bytecode --python $(VENV)/bin/python
endif
else
VENV := .venv-$(ROS_DISTRO)
VENV_OPTIONS := --system-site-packages
# The ROS message libraries were compiled against the system's NumPy, so it has to stay.
INSTALL := $(VENV)/bin/python -m pip install --quiet \
	numpy==$(shell $(PYTHON) -c 'import numpy; print(numpy.__version__)')
endif

RUN := $(VENV)/bin/python -m

.PHONY: demo play test prepare-tests lint docs bench install install-tests

# `make demo LAW=paper` flies the paper's own law instead.
LAW = predictive

demo: install
	$(VENV)/bin/affine-formation fly config/paper.yaml --law $(LAW)

# Steer simulated drones through a doorway, from the browser.
play: install
	$(VENV)/bin/affine-formation fly config/playground.yaml --console

# A pool of linear-algebra threads in each worker would only fight the other for the cores.
test: $(VENV)/.with-test
	$(MAKE) --no-print-directory --jobs 2 prepare-tests lint docs
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(RUN) pytest --numprocesses 2 --dist loadfile

prepare-tests: $(VENV)/.with-test
	$(RUN) test.support.prepare

lint: $(VENV)/.with-test
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(VENV)/bin/lint-imports

# Builds the manual into site/, and fails on a broken link or a page that the navigation leaves out.
docs: $(VENV)/.with-test
	$(RUN) mkdocs build --strict

bench: $(VENV)/.with-bench
	$(RUN) benchmarks

install: $(VENV)/.installed

install-tests: $(VENV)/.with-test

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.installed: setup.cfg setup.py | $(VENV)/pyvenv.cfg
	$(INSTALL) -e '.$(if $(ROS_EXTRA),[ros])'
	@touch $@

$(VENV)/.with-%: setup.cfg setup.py | $(VENV)/pyvenv.cfg
	$(INSTALL) -e '.[$(ROS_EXTRA)dask,$*]'
	@touch $@ $(VENV)/.installed
