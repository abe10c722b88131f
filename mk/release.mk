# See Documentation/testing.md.

CHECKS ?= test-long soak each-rpc power-cuts asan tsan kasan test-package

.PHONY: release-check release-status

release-check: ## Run the long checks that have not passed on this commit; CHECKS names some
	@MAKE='$(MAKE)' scripts/release-check $(BUILD)/release-check $(CHECKS)

release-status: ## List which long checks passed on which commit
	@scripts/release-check --list $(BUILD)/release-check $(CHECKS)
