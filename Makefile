# Each target sets up what it needs in .venv, without root.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest --dist worksteal --timeout 400

# Another ROS, sourced or from wheels, must not leak into this environment.
unexport PYTHONPATH AMENT_PREFIX_PATH LD_LIBRARY_PATH RMW_IMPLEMENTATION
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
export OPENBLAS_NUM_THREADS := 1
# Compile only the modules that are used, and each only once: the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: docs demo gazebo install-gazebo test test-fast lint clean

demo: $(VENV)/.ros
	$(BIN)/sensor-repair demo -o out

gazebo: install-gazebo
	$(BIN)/sensor-repair demo --gazebo -o out

# Uses a Gazebo that is installed, or else fetches it from conda-forge into .venv/gazebo.
install-gazebo: $(VENV)/.ros
	$(BIN)/python -m sensor_repair.gazebo.installation

test: $(VENV)/.dev
	$(PYTEST) -n 4

# The core alone: no ROS process, browser, benchmark, colcon build or shared data.
test-fast: $(VENV)/.dev
	$(PYTEST) -n auto -m "not ros and not slow" $(addprefix --ignore test/,bench console gazebo)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Any warning fails the build, such as one of a broken link or of a page that nothing lists.
docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs

clean:
	rm -rf $(VENV) build dist out *.egg-info

# Debian and Ubuntu leave ensurepip out of python3; virtualenv needs neither it nor root.
$(BIN)/pip:
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV) \
	  && $(PYTHON) -m pip install --quiet --target $(VENV)/bootstrap virtualenv \
	  && PYTHONPATH=$(VENV)/bootstrap $(PYTHON) -m virtualenv --quiet $(VENV); }

$(VENV)/.ros: setup.py | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".[ros]"
	touch $@

$(VENV)/.dev: setup.py | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".[ros,all,test,lint]"
	touch $@ $(VENV)/.ros

$(VENV)/.docs: setup.py | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".[docs]"
	touch $@
