# Checks that are too slow for `make test`. See Documentation/simulation.md.

HISTORIES ?= 200000
FIRST_SEED ?= 1

.PHONY: soak each-rpc safeguards asan tsan

soak: deps $(BUILD)/build.ninja ## Simulate 200,000 histories on every core, and list those that fail
	ninja -C $(BUILD) -j$(JOBS) simulate
	$(BUILD)/bin/simulate --survey --jobs $(JOBS) --first $(FIRST_SEED) --histories $(HISTORIES)

each-rpc: lab test-programs ## Cut a replay to the real cell at each RPC in turn
	$(PYTEST) -v -rP -n $(JOBS) -m long tests/scenarios/test_each_rpc.py

safeguards: deps ## Take out each safeguard in turn, and list the tests that notice
	$(PYTHON) tests/sim/take_out_safeguards.py $(BUILD)/safeguards $(CMAKE_FLAGS)

asan: SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS
asan: ## Run the unit tests, the simulation and the FUSE scenarios under ASan and UBSan
tsan: SANITIZE := -fsanitize=thread
tsan: ## Run the unit tests and the FUSE scenarios under TSan

# A report ends the process, which fails its test.
asan tsan: export TSAN_OPTIONS = halt_on_error=1
asan tsan: export LSAN_OPTIONS = print_suppressions=0
# test_each_rpc.py preloads a library of its own.
asan tsan: export ASAN_OPTIONS = verify_asan_link_order=0
asan tsan: export UBSAN_OPTIONS = print_stacktrace=1
asan tsan: export ROAMFS_BUILD = $(abspath $(BUILD))/$@
asan tsan: lab
	$(CONFIGURE) -B $(BUILD)/$@ -DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_FLAGS='$(SANITIZE)' $(CMAKE_FLAGS)
	ninja -C $(BUILD)/$@ -j$(JOBS)
	$(PYTEST) -q -n $(JOBS) --frontend fuse \
		$(or $(TESTS),tests/unit tests/scenarios $(if $(filter asan,$@),tests/sim))
