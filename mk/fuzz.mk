# Each tests/fuzz/NAME_fuzzer.cc is one libFuzzer program. It includes the sources that it tests,
# so that only those are built a second time, and names its libraries in a line "// Link: -lfoo".

FUZZ_SECONDS ?= 60
FUZZERS := $(patsubst tests/fuzz/%.cc,$(BUILD)/fuzz/%,$(wildcard tests/fuzz/*_fuzzer.cc))

.PHONY: fuzzers fuzz
test: fuzzers

fuzzers: lab programs
	@$(MAKE) -s -j$(JOBS) $(FUZZERS)

fuzz: fuzzers ## Run each fuzzer for FUZZ_SECONDS
	ROAMFS_FUZZ_SECONDS=$(FUZZ_SECONDS) $(PYTEST) -v -n $(JOBS) tests/fuzz

$(BUILD)/fuzz/%: tests/fuzz/%.cc
	@mkdir -p $(@D)
	clang++ -std=c++20 -gline-tables-only -Wall -Wextra -Werror -Wno-missing-field-initializers \
		-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -MMD -MP \
		-I. -Iinclude -isystem $(BUILD)/generated $< -o $@ -lfmt $$(sed -n 's|^// Link:||p' $<)

-include $(FUZZERS:=.d)
