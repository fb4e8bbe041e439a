# `make` builds Ibex under Verilator 5 and checks one simulation. README.md lists the variables.

CORE := ibex
VERSION := 0.0.post2937
RTL_IN_PACKAGE := system_verilog/rtl
# With the writeback stage alone, a branch that waits behind a store can jump to the result of its comparison.
FLAGS := --top-module ibex_top -GWritebackStage=1 -GBranchTargetALU=1 -DSYNTHESIS

# lowRISC's primitives, in the generic forms that Ibex's own bench uses.
VENDOR = $(dir $(ORIGINAL))vendor/lowrisc_ip
PRIMITIVES = $(dir $(ORIGINAL))dv/uvm/core_ibex/common/prim
LIBRARIES = $(RTL) $(PRIMITIVES) $(addprefix $(VENDOR)/,ip/prim/rtl ip/prim_generic/rtl dv/sv/dv_utils)
VERILOG = $(addprefix -y ,$(LIBRARIES)) $(PRIMITIVES)/prim_pkg.sv \
	$(patsubst %,$(VENDOR)/ip/prim/rtl/prim_%_pkg.sv,ram_1p secded util mubi cipher count) \
	$(RTL)/ibex_pkg.sv $(RTL)/ibex_top.sv harness/monitor.sv

include harness/shared/simulator.mk

check: $(SIMULATOR)
	mkdir -p $(BUILD)/run
	$(SIMULATOR) +out=$(BUILD)/run $(PLUSARGS)
	$(TRACEWRIGHT) check --rules ibex.fol $(BUILD)/run/trace.csv
