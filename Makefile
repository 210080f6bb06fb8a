PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# The ROS wheels must never be put over a sourced ROS, whose own packages are used instead.
EXTRAS := $(if $(ROS_DISTRO),,ros)
VENV_OPTIONS := $(if $(ROS_DISTRO),--system-site-packages)
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)

export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
# Another environment's mark would keep this one's wheels from finding their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# The tests start hundreds of processes, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long test-versions test-jazzy bench docs clean

demo: $(VENV)/demo.stamp
	$(BIN)/ddor demo

test: $(VENV)/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(wildcard ddor_ros/export/c/*.h ddor_ros/export/c/live/* \
		ddor_ros/export/cpp/* benchmarks/export/*.c*)
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -rs -m "not long"

# Whole runs, most of them in real time.
test-long: $(VENV)/test.stamp
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -rs -m long

# The core on Humble's Python, NumPy and SciPy, and a part on the newest. A missing Python is skipped.
test-versions:
	@.ci/versions

# The demo and the nodes' shorter tests on the Jazzy wheels. This fails without Python 3.12.
test-jazzy:
	@.ci/jazzy

bench: $(VENV)/bench.stamp
	$(BIN)/python -m benchmarks $(TABLES)

docs: $(VENV)/demo.stamp
	$(BIN)/python docs/parameters.py

clean:
	rm -rf $(VENV) $(VENV)-* build *.egg-info

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10) and "Python 3.10 or later is needed.")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || \
		{ $(SUDO) apt-get update && $(SUDO) apt-get install -y python3-venv; }
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	@touch $(VENV)/COLCON_IGNORE

$(VENV)/demo.stamp: setup.py | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".$(EXTRAS:%=[%])"
	@touch $@

$(VENV)/bench.stamp: setup.py | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$(EXTRAS:%=%,)arm,mujoco,bench]"
	@touch $@

$(VENV)/test.stamp: setup.py | $(BIN)/pip
	@command -v c++ >/dev/null || { $(SUDO) apt-get update && $(SUDO) apt-get install -y g++; }
	$(BIN)/pip install --quiet --editable ".[$(EXTRAS:%=%,ros-test,)arm,logs,mujoco,test,colcon,lint]"
	@touch $@
