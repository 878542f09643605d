PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := $(shell find secest_ros launch config scripts -not -type d -not -path '*__pycache__*')

# The ROS wheels in the virtual environment must not meet a sourced ROS installation.
unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION
# Set by an outer Python with those wheels; without it, ours restore the library path.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: demo test lint bench install clean

demo: install
	$(BIN)/secest demo

test: install
	$(BIN)/pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	$(BIN)/python benchmarks/solve.py

install: $(VENV)/.installed

# Not editable: pip install -e leaves out the node executables and the launch files.
$(VENV)/.installed: setup.py package.xml requirements.txt $(SOURCES)
	@echo 'Installing into $(VENV); the first time takes a minute or two.'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	rm -rf build/lib secest_ros.egg-info
	$(BIN)/pip install --quiet '.[ros,test,lint]'
	touch $@

clean:
	rm -rf $(VENV) build secest_ros.egg-info
