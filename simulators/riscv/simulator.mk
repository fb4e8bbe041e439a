# Installs a core's package and builds its simulator under Verilator 5. The Makefile that includes this sets:
#
#   CORE, VERSION   the package is pythondata-cpu-CORE
#   RTL_IN_PACKAGE  the file or folder that RTL may replace
#   VERILOG, FLAGS  for Verilator

TRACEWRIGHT ?= tracewright
VERILATOR ?= verilator
PIP ?= pip3
BUILD ?= build
COVERAGE ?= 0
MUTANTS ?= 0
PLUSARGS ?=

# The package stays under build/ whatever BUILD is, so that all mutants share one download.
PACKAGE := build/package-$(VERSION)
ORIGINAL := $(PACKAGE)/pythondata_cpu_$(CORE)/$(RTL_IN_PACKAGE)
RTL ?= $(ORIGINAL)

SIMULATOR := $(BUILD)/$(CORE)
HARNESS := $(wildcard harness/*.* harness/shared/*.cpp harness/shared/*.h)

# The RTL is not ours to lint. Its x values become 0, so that a seed always gives the same run.
FLAGS += --timescale 1ns/1ns -Wno-fatal -Wno-lint -Wno-style --x-assign 0 --x-initial 0
ifeq ($(COVERAGE),1)
FLAGS += --coverage-line --coverage-toggle
endif
ifeq ($(MUTANTS),1)
FLAGS += -CFLAGS -DMUTANTS
endif

.DEFAULT_GOAL := check
.PHONY: check simulator rtl clean FORCE

simulator: $(SIMULATOR)

rtl: $(ORIGINAL)
	@echo $(abspath $(ORIGINAL))

clean:
	rm -rf build

$(ORIGINAL):
	$(PIP) install --quiet --no-deps --no-compile --upgrade --target $(PACKAGE) \
		pythondata-cpu-$(CORE)==$(VERSION)

# Rewritten only when RTL or a flag changes. The objects go too, since their dates cannot show that they are stale.
SETTINGS := $(abspath $(RTL)) $(FLAGS) $(HARNESS)
$(BUILD)/settings: FORCE
	@mkdir -p $(BUILD)
	@echo '$(SETTINGS)' | cmp -s - $@ || { rm -rf $(BUILD)/objects; echo '$(SETTINGS)' > $@; }

$(SIMULATOR): $(RTL) $(wildcard $(RTL)/*) $(HARNESS) $(BUILD)/settings
	$(VERILATOR) --cc --exe --build -j 2 $(FLAGS) -Mdir $(BUILD)/objects -o $(abspath $@) \
		-CFLAGS -std=c++17 -MAKEFLAGS '-s OPT_FAST=-O1 OPT_GLOBAL=-O1' $(VERILOG) $(abspath $(filter %.cpp,$(HARNESS)))
