# Every target sets up what it needs in .venv. A sourced ROS install gets an environment of its own,
# such as .venv-jazzy, so that the ROS wheels of another never shadow it.
PYTHON ?= python3
VENV ?= .venv$(if $(ROS_DISTRO),-$(ROS_DISTRO))
BIN := $(VENV)/bin
comma := ,
CORE := $(shell find trstl_planner/fleet/core -name '*pp')
# Without npm, what needs the virtual vehicles is skipped.
VEHICLES := $(if $(shell command -v npm),examples/vda5050/node_modules)
BUILT_FROM := setup.py $(CORE)

.PHONY: demo watch vehicles test test-quick lint reference sanitize bench soak clean

demo: $(VENV)/.has-ros
	$(BIN)/trstl run crossing --stall a=3+3 --latency 0.05 --http-port 0

watch: $(VENV)/.has-mujoco
	$(BIN)/python -m examples.mujoco_fleet turtlebots --stall tb3=3+5

vehicles: $(VENV)/.has-vda5050 $(VEHICLES)
	$(BIN)/python -m examples.vda5050

test-quick: $(VENV)/.has-dev
	$(BIN)/python -m pytest -m "not slow"

# The nodes' tests run in real time, so they have the machine to themselves.
test: $(VENV)/.has-dev $(VEHICLES)
	$(BIN)/python -m pytest --numprocesses 2 --ignore test/ros
	$(BIN)/python -m pytest test/ros

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(CORE)

reference: $(VENV)/.has-dev
	$(BIN)/python test/support/reference.py > docs/reference.md

# The fleet's tests, on a build with the address and undefined-behaviour sanitizers and no warnings.
SANITIZERS := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
sanitize: $(VENV)/.has-dev
	rm -rf build/sanitize
	CXXFLAGS="-O1 -g1 -Werror -D_GLIBCXX_ASSERTIONS $(SANITIZERS)" LDFLAGS="$(SANITIZERS)" \
	  $(BIN)/python setup.py --quiet build --build-base build/sanitize --build-lib build/sanitize/lib
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	  ASAN_OPTIONS=detect_leaks=0 $(BIN)/pytest --capture=sys -o pythonpath="build/sanitize/lib test ." \
	  test/fleet test/executive/test_features_together.py test/executive/test_state_machine.py \
	  test/executive/test_orders.py

# Both write their tables into docs/performance.md. KIVA=folder adds the Kiva instances.
bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(if $(KIVA),--kiva "$(KIVA)")

soak: $(VENV)/.has-bench $(VEHICLES)
	$(BIN)/python -m benchmarks soak

clean:
	rm -rf $(VENV) build dist install log *.egg-info trstl_planner/fleet/core/*.so $(VEHICLES)

examples/vda5050/node_modules: examples/vda5050/package.json
	cd $(@D) && npm install --silent --no-audit --no-fund --ignore-scripts
	touch $@

# A sourced ROS install is used as it is, with the system's packages. Without one, ROS comes as wheels.
$(BIN)/pip:
	$(PYTHON) -m venv $(if $(ROS_DISTRO),--system-site-packages) $(VENV)

$(VENV)/.has-ros: $(BUILT_FROM) | $(BIN)/pip
	@echo "Installing into $(VENV). The first time takes two or three minutes."
	$(BIN)/pip install --quiet --editable ".[server$(if $(ROS_DISTRO),,$(comma)ros)]"
	touch $@

$(VENV)/.has-%: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*$(if $(ROS_DISTRO),,$(comma)ros)]"
	touch $@ $(VENV)/.has-ros
