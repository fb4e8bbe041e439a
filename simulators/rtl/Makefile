# Builds build/crossbar with Verilator 5.
build/crossbar: crossbar.sv testbench.sv main.cpp
	verilator --cc --exe --build --assert --coverage-user --top-module testbench -Mdir build -o crossbar \
		-LDFLAGS -static crossbar.sv testbench.sv $(CURDIR)/main.cpp
