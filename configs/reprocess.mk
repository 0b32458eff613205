# Reprocess a release, redoing only what changed:
#
#   make -j4 -f reprocess.mk DATA=release CLOCK='TT(BIPM2019)' NOISE=release/noise \
#        CLOCK_DIR=clocks READ=--offline
#
# Each NAME*.par in DATA becomes BUILD/pulsars/NAME*.feather, and the report is made from those.

DATA ?= data
BUILD ?= build
# Pulsars are read one at a time here, so the references must be stated, not inferred.
EPHEM ?= DE440
CLOCK ?= TT(TAI)
CLOCK_DIR ?=
NOISE ?=
# Further flags for `ingest` and for `run`.
READ ?=
ANALYSE ?=
PTACANCEL ?= ptacancel

pars := $(sort $(wildcard $(DATA)/*.par))
stems := $(basename $(notdir $(pars)))
feathers := $(stems:%=$(BUILD)/pulsars/%.feather)
noise_files := $(wildcard $(NOISE) $(addsuffix /*.json,$(NOISE)))
clock_files := $(if $(CLOCK_DIR),$(shell find $(CLOCK_DIR)/ -name '*.clk' -o -name 'time_*.dat'))
reading := --ephem '$(EPHEM)' --clock '$(CLOCK)' $(addprefix --clock-dir ,$(CLOCK_DIR)) $(READ)
analysing := $(addprefix --noise ,$(NOISE)) $(ANALYSE)

$(if $(pars),,$(error No par files in $(DATA). Set DATA))

.DELETE_ON_ERROR:
.SECONDEXPANSION:
.PHONY: report $(stems)

report: $(BUILD)/report.html

$(BUILD)/report.html: $(feathers) $(noise_files) $(BUILD)/analysing.flags
	$(PTACANCEL) run $(feathers) $(analysing) -o $(BUILD)

# `make -f reprocess.mk NAME` reads one pulsar.
$(stems): %: $(BUILD)/pulsars/%.feather

# A pulsar's tim files are those that start with its name, and those that they include.
name = $(firstword $(subst _, ,$(subst ., ,$1)))
own_tims = $(wildcard $(DATA)/$(call name,$1).*tim $(DATA)/$(call name,$1)_*.tim)
included = $(foreach tim,$1,$(addprefix $(dir $(tim)),$(shell \
	awk 'toupper($$1) == "INCLUDE" {sub(/\r/, ""); print $$2}' $(tim))))
with_included = $(if $1,$1 $(call with_included,$(wildcard $(filter-out $2,$(call included,$1))),$1 $2))

$(BUILD)/pulsars/%.feather: $(DATA)/%.par $$(call with_included,$$(call own_tims,$$*)) \
		$(clock_files) $(BUILD)/reading.flags
	$(PTACANCEL) ingest $< $(reading) --jobs 1 --quiet -o $(@D)/$*.new
	mv $(@D)/$*.new/*.feather $@
	rmdir $(@D)/$*.new

# Each of these files changes only when its flags do, so new flags redo the steps that take them.
remember = $(shell mkdir -p $(BUILD); echo "$2" | cmp -s - $1 || echo "$2" > $1)
$(call remember,$(BUILD)/reading.flags,$(reading))
$(call remember,$(BUILD)/analysing.flags,$(stems) $(analysing))
