# RoamFS beside OpenAFS, kAFS and ext4. See Documentation/performance.md.

BENCH ?=
OPENAFS_MODULE := $(ROAMFS_LAB_CACHE)/linux-6.1/openafs.ko

$(OPENAFS_MODULE):
	@scripts/install-packages bench
	tests/bench/build-openafs $(@D) $(JOBS)

.PHONY: bench
bench: lab all $(OPENAFS_MODULE) ## Measure RoamFS beside its peers; BENCH=--help lists the options
	ninja -C $(BUILD) bench_work
	PYTHONPATH=tests $(PYTHON) -m bench $(BENCH)
