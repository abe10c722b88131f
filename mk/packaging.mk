# Installing, and Debian packages. See Documentation/install.md.

PREFIX ?= /usr/local
DESTDIR ?=
VERSION := $(shell sed -n 's/^project.RoamFS VERSION \([0-9.]*\).*/\1/p' CMakeLists.txt)
PACKAGING = BUILD='$(BUILD)' VERSION='$(VERSION)' PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)'

.PHONY: install uninstall deb test-package

install: deps all ## Install under PREFIX, in DESTDIR
	$(PACKAGING) packaging/install install

uninstall: ## Remove what `make install` put there, but no cache and no changed settings
	$(PACKAGING) packaging/install uninstall

deb: deps programs ## Build the Debian packages into build/deb, and check them with lintian
	@scripts/install-packages deb
	$(PACKAGING) packaging/build-deb

test-package: lab deb ## Test the packages in a clean Debian guest under systemd
	@scripts/install-packages test package-test
	$(PYTEST) -s tests/packaging/packages_in_guest.py
