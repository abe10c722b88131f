# The only door to the build. `make help` lists the targets; mk/*.mk add more.

BUILD ?= build
BUILD_TYPE ?= Release
JOBS ?= $(shell nproc)
# Scenarios spend much of their time waiting for time-outs, so there are more labs than cores.
LABS ?= $(shell echo $$(($(JOBS) < 6 ? $(JOBS) + 2 : 8)))
# Where the lab's unpacked servers and kernels are kept between runs.
ROAMFS_LAB_CACHE ?= /var/cache/roamfs-lab
# Extra arguments for pytest, and the folder that `make lint` looks at.
TESTS ?=
FOLDER ?= .

export ROAMFS_LAB_CACHE
export ROAMFS_BUILD = $(abspath $(BUILD))
MAKEFLAGS += --no-print-directory

PYTHON := /usr/bin/python3 -B
PYTEST := $(PYTHON) -m pytest -c tests/pytest.ini
CONFIGURE := cmake -S . -G Ninja --log-level=WARNING -DCMAKE_UNITY_BUILD=ON \
	-DCMAKE_UNITY_BUILD_BATCH_SIZE=0
KERNELS := 6.1 6.12

.PHONY: all programs modules test-programs deps lab test test-long power-cuts demo demo-shell \
	clean help lint lint-format lint-scripts lint-tidy lint-module
.NOTPARALLEL:

all: programs modules ## Build venusd, afs and roamfs.ko

$(BUILD)/build.ninja:
	$(CONFIGURE) -B $(BUILD) -DCMAKE_BUILD_TYPE=$(BUILD_TYPE) $(CMAKE_FLAGS)

programs: $(BUILD)/build.ninja
	ninja -C $(BUILD) -j$(JOBS) venusd afs

test-programs: $(BUILD)/build.ninja
	ninja -C $(BUILD) -j$(JOBS)

modules: ## Build roamfs.ko for this kernel, if its headers are there, and for the lab's
	@scripts/build-modules $(ROAMFS_BUILD)/kmod $(JOBS) $(KERNELS)

deps: ## Install the Debian packages that the build needs
	@scripts/install-packages build

lab:
	@[ "$$(id -u)" = 0 ] || { echo "The lab makes namespaces, which needs root. Use sudo." >&2; exit 1; }
	@scripts/install-packages build lab $(if $(filter demo%,$(MAKECMDGOALS)),,test)
	@scripts/unpack-lab cell $(KERNELS:%=linux-%)

test: lab test-programs modules ## Run the unit tests, the simulation and the scenarios
	$(PYTEST) -q -n $(LABS) $(or $(TESTS),tests)

test-long: lab test-programs modules ## Run the scenarios that are too slow for `make test`
	ROAMFS_LAB_CPUS=2 $(PYTEST) -v -n $(LABS) -m long $(or $(TESTS),tests)

power-cuts: lab all ## Cut the guest's power 50 times, during offline work and during replay
	$(PYTEST) -v -n $(JOBS) -m long tests/scenarios/test_power_cuts.py

demo demo-shell: KERNELS := 6.1
demo: lab all ## Tell the story of a trip, on a throwaway cell
	@$(PYTHON) tests/demo story

demo-shell: lab all ## Open a shell on a throwaway cell
	@$(PYTHON) tests/demo shell

lint: ## Check format and style; FOLDER=replay checks one folder
	@scripts/install-packages build lint
	@$(MAKE) -k lint-format lint-scripts $(if $(filter-out kmod,$(FOLDER)),lint-tidy) \
		$(if $(filter . kmod,$(FOLDER)),lint-module)

lint-format:
	scripts/list-files c++ $(FOLDER) | xargs -r clang-format --dry-run --Werror

lint-scripts:
	scripts/list-files shell $(FOLDER) | xargs -r shellcheck
	scripts/list-files python $(FOLDER) | xargs -r $(PYTHON) -m flake8 --max-line-length 100

lint-tidy:
	$(CONFIGURE) -B $(BUILD)/lint >/dev/null
	scripts/tidy $(BUILD)/lint $(FOLDER)

lint-module:
	@scripts/unpack-lab linux-6.1
	$(MAKE) -s -j$(JOBS) -C kmod KDIR=$(ROAMFS_LAB_CACHE)/linux-6.1/build \
		OUT=$(ROAMFS_BUILD)/lint/kmod W=1 C=2 CF=-Wsparse-error KCFLAGS=-Werror

clean: ## Remove the build folder
	rm -rf $(BUILD)

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' $(MAKEFILE_LIST) | expand -t 16

include $(wildcard mk/*.mk)
