# SPDX-License-Identifier: GPL-2.0
# make [KDIR=kernel headers] [OUT=folder] [W=1] [C=2] leaves $(OUT)/roamfs.ko.
KDIR ?= /lib/modules/$(shell uname -r)/build
OUT ?= $(CURDIR)/../build/kmod/$(shell uname -r)

# Kbuild writes beside the sources, so it is given a folder of links to them.
# BTF would need pahole and a vmlinux, which header packages lack.
.PHONY: module
module:
	@mkdir -p $(OUT)
	@ln -sf $(abspath Kbuild $(wildcard *.c *.h)) $(OUT)
	$(MAKE) -C $(KDIR) M=$(abspath $(OUT)) ROAMFS_INCLUDE=$(abspath ../include) \
		CONFIG_DEBUG_INFO_BTF_MODULES= modules
