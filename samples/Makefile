# pfx in a build: check every model, convert one with proof, and fail if it is too slow.
PFX ?= pfx
SLOWEST ?= 0.5

.PHONY: all check gate

all: check build/shop.pnml gate

check:
	$(PFX) validate .

build/%.pnml: %.pfx.json
	mkdir -p build
	$(PFX) convert $< -o $@ --verify

gate:
	$(PFX) solve shop.pfx.json --exact --require 'response_time(cpu) < $(SLOWEST)'
