# pfx in a build: check every model, convert one with proof, and fail if it is too slow.
PFX ?= pfx
SLOWEST ?= 0.5

# A command whose --require fails still writes its report. Without this, the next run would take it for a success.
.DELETE_ON_ERROR:
.PHONY: all check gate

all: check build/shop.pnml gate

check:
	$(PFX) validate .

build/%.pnml: %.pfx.json
	mkdir -p build
	$(PFX) convert $< -o $@ --verify

gate: build/shop-under-$(SLOWEST).csv

build/%-under-$(SLOWEST).csv: %.pfx.json
	mkdir -p build
	$(PFX) solve $< --exact --require 'response_time(cpu) < $(SLOWEST)' -o $@
