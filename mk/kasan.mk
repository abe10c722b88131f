# The module's tests on a kernel with KASAN and lockdep. The kernel is built once, and kept.

KASAN_KERNEL := $(ROAMFS_LAB_CACHE)/linux-kasan
KASAN_TESTS := $(addprefix tests/scenarios/,test_module_abi.py test_module.py \
	test_module_stress.py test_file_semantics.py test_workloads.py)
# These only repeat or enlarge what the others do, and would take hours there.
KASAN_SKIPPED := not 100 and not hundred and not 30000 and not 4_gib

$(KASAN_KERNEL)/release:
	@scripts/install-packages kasan
	tests/kasan/build-kernel $(KASAN_KERNEL) $(JOBS)

.PHONY: kasan
kasan: lab programs $(KASAN_KERNEL)/release ## Stress the module under KASAN and lockdep (slow)
	@scripts/build-modules $(ROAMFS_BUILD)/kmod $(JOBS) kasan
	ROAMFS_LAB_TIMEOUT=1800 $(PYTEST) -v --frontend kmod-kasan -m 'long or not long' \
		-k '$(KASAN_SKIPPED)' $(or $(TESTS),$(KASAN_TESTS))
