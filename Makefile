PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
WORKERS ?= 3
OLDEST_PYTHON ?= python3.10
OLDEST := .venv-oldest
SOURCES := $(shell find secest_ros launch config scripts -not -type d -not -path '*__pycache__*')
# Between them, these run every command and call every library.
OLDEST_TESTS ?= test/test_libraries.py test/test_manual.py test/calibration test/cli test/messages \
	test/estimation/test_baselines.py test/estimation/test_reference_answers.py \
	test/experiments/test_experiment_command.py test/experiments/test_paper_figures.py \
	test/nodes/test_player_node.py test/recordings/test_bag_reading.py \
	test/replay/test_replay_command.py

# The ROS wheels in the virtual environment must not meet a sourced ROS installation.
unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION
# Set by an outer Python with those wheels; without it, ours restore the library path.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: demo test lint docs bench oldest install clean

demo: install
	$(BIN)/secest demo moving_car

# The tests of one file share their nodes. Three workers fill two cores, since those tests wait.
test: install
	$(BIN)/python tools/build_tf2_msgs.py & $(BIN)/python tools/compile_kernels.py && wait
	$(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A broken link, a page that the README does not list, or a key without an entry fails the build.
docs: $(VENV)/.docs-installed
	$(BIN)/python -m sphinx --quiet --fail-on-warning --keep-going --fresh-env docs build/html
	@echo 'Open build/html/index.html in a browser.'

$(VENV)/.docs-installed: $(VENV)/.installed
	$(BIN)/pip install --quiet '.[docs]'
	touch $@

# They all run, and any that misses a limit makes the target fail.
bench: install
	status=0; for case in solve.py ranges.py odometry.py 'replay.py --only gnss'; do \
		$(BIN)/python benchmarks/$$case || status=1; done; exit $$status

oldest: $(OLDEST)/.installed
	$(OLDEST)/bin/secest demo --duration 3
	$(OLDEST)/bin/pytest $(OLDEST_TESTS)

install: $(VENV)/.installed

# Not editable: pip install -e leaves out the node executables and the launch files.
$(VENV)/.installed: setup.py package.xml requirements.txt $(SOURCES)
	@$(if $(wildcard $(BIN)/pip),$(BIN)/python,$(PYTHON)) tools/check_ros_wheels.py
	@echo 'Installing into $(VENV); the first time takes a minute or two.'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	rm -rf build/lib secest_ros.egg-info
	$(BIN)/pip install --quiet '.[ros,test,lint]'
	touch $@

$(OLDEST)/.installed: setup.py package.xml requirements.txt oldest.txt $(SOURCES)
	@$(OLDEST_PYTHON) -c 'import sys; sys.exit(sys.version_info[:2] != (3, 10))' || \
		{ echo 'The oldest versions need Python 3.10: make oldest OLDEST_PYTHON=PATH' >&2; exit 1; }
	@$(OLDEST_PYTHON) tools/check_ros_wheels.py
	test -x $(OLDEST)/bin/pip || $(OLDEST_PYTHON) -m venv $(OLDEST)
	rm -rf build/lib secest_ros.egg-info
	$(OLDEST)/bin/pip install --quiet --constraint oldest.txt '.[ros,test]'
	touch $@

clean:
	rm -rf $(VENV) $(OLDEST) build secest_ros.egg-info
