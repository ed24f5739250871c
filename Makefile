# Each target sets up what it needs, in .venv.

PYTHON ?= python3
BIN := .venv/bin

# rclpy comes from a sourced ROS if there is one, else from wheels where those exist. The two must
# never share an environment.
WHEELS_EXIST = import platform, sys; print("wheels" if (platform.system(), platform.machine()) \
	== ("Linux", "x86_64") and (3, 10) <= sys.version_info[:2] <= (3, 13) else "none")
ROS := $(if $(ROS_DISTRO)$(AMENT_PREFIX_PATH),sourced,$(shell $(PYTHON) -c '$(WHEELS_EXIST)'))
READY := .venv/ready-$(ROS)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: demo test lint bench soak docs

demo: $(READY)
	$(BIN)/ddlpv demo

# A sourced ROS brings pytest plug-ins that are made for its own pytest. The nodes' tests mostly
# wait, so three workers suit two cores.
test: $(READY)-test
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest -p xdist -n 3 --dist worksteal

lint: $(READY)-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)-bench
	$(BIN)/python -m benchmarks $(ONLY)

soak: $(READY)
	$(BIN)/python -m benchmarks.soak

docs: $(READY)
	$(BIN)/python docs/make_parameters.py

$(READY): setup.py
	@echo "Setting up .venv, which takes a minute or two."
	$(PYTHON) -m venv $(if $(filter sourced,$(ROS)),--system-site-packages) \
		$(if $(filter-out $(READY)%,$(wildcard .venv/ready-*)),--clear) .venv
	@touch .venv/COLCON_IGNORE
ifeq ($(ROS),wheels)
	$(INSTALL) '.[ros]' || { echo "The ROS wheels did not install; going on without nodes."; \
		$(INSTALL) .; }
else
	$(INSTALL) .
endif
	@touch $@

$(READY)-%: $(READY)
	$(INSTALL) '.[$*]'
	@touch $@
