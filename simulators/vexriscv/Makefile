# `make` builds VexRiscv under Verilator 5 and checks one simulation. README.md lists the variables.

CORE := vexriscv
VERSION := 1.0.1.post407
RTL_IN_PACKAGE := verilog/VexRiscv.v
VERILOG = $(RTL)
FLAGS := --top-module VexRiscv --trace
CAMPAIGN ?= campaign.toml

include harness/shared/simulator.mk

.PHONY: campaign

check: $(SIMULATOR)
	mkdir -p $(BUILD)/run
	$(SIMULATOR) +out=$(BUILD)/run $(PLUSARGS)
	$(TRACEWRIGHT) check --map map.toml --rules vexriscv.fol --rules pack:wishbone $(BUILD)/run/dump.vcd

ifeq ($(abspath $(BUILD)),$(abspath build))
campaign: $(SIMULATOR)
	$(TRACEWRIGHT) optimize $(CAMPAIGN)
else
campaign:
	$(error $(CAMPAIGN) runs build/vexriscv: leave BUILD out, or copy the file and change its command)
endif
