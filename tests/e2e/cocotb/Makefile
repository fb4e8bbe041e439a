SIM = icarus
TOPLEVEL_LANG = verilog
VERILOG_SOURCES = $(BENCH)/adder.v
COCOTB_TOPLEVEL = adder
COCOTB_TEST_MODULES = bench
export PYTHONPATH := $(BENCH)
include $(shell cocotb-config --makefiles)/Makefile.sim
