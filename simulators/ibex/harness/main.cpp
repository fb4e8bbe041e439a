// Runs a random program on Ibex, while monitor.sv writes its trace. README.md lists the plusargs.

#include <fstream>
#include <stdexcept>
#include <string>

#include "Vibex_top.h"
#include "port.h"
#include "shared/interrupts.h"
#include "shared/simulation.h"

namespace {

// `IbexMuBiOn` of ibex_pkg.
constexpr uint8_t kFetchEnabled = 0b0101;
constexpr uint32_t kFastInterrupts = 15;

Dialect dialect() {
    Dialect dialect;
    dialect.reset_vector = 0x80;
    dialect.has_vectored_interrupts = true;
    dialect.has_compressed_instructions = true;
    return dialect;
}

// Of the 32 external lines, the lowest are Ibex's fast interrupts and the rest share its one external input.
void drive(Vibex_top& core, const Interrupts::Lines& lines) {
    core.irq_timer_i = lines.timer;
    core.irq_software_i = lines.software;
    core.irq_fast_i = lines.external % (1u << kFastInterrupts);
    core.irq_external_i = lines.external >> kFastInterrupts != 0;
}

void simulate(Simulation& simulation) {
    Plusargs& plusargs = simulation.plusargs;
    Random& seeds = simulation.seeds;
    const std::string csv_path = plusargs.text("csv").value_or(simulation.out + "/trace.csv");
    simulation.pass_to_rtl("csv", csv_path);

    Vibex_top core(&simulation.context);
    core.fetch_enable_i = kFetchEnabled;

    Memory memory = simulation.load_program(dialect());
    Port ibus(plusargs, "ibus", {core.instr_gnt_i, core.instr_rvalid_i, core.instr_rdata_i}, memory, seeds.fork());
    Port dbus(plusargs, "dbus", {core.data_gnt_i, core.data_rvalid_i, core.data_rdata_i}, memory, seeds.fork());
    Interrupts interrupts(plusargs, seeds.fork());
    plusargs.reject_unread();

    // `$fopen` would fail in silence. This stays open, so that a pipe's reader does not see an early end.
    const std::ofstream csv(csv_path);
    if (!csv) throw std::runtime_error("cannot write " + csv_path);

    // The core's clock is gated during reset, so the reset needs an edge of its own.
    core.rst_ni = 1;
    core.eval();
    core.rst_ni = 0;
    for (uint64_t cycle = 0; cycle < simulation.cycles; ++cycle) {
        core.clk_i = 0;
        core.eval();
        if (core.instr_req_o) ibus.request({core.instr_addr_o});
        const uint8_t written_lanes = core.data_we_o ? core.data_be_o : 0;
        if (core.data_req_o) dbus.request({core.data_addr_o, core.data_wdata_o, written_lanes});

        core.clk_i = 1;
        core.eval();
        // Inputs change after the edge, as a register's outputs would.
        core.rst_ni = cycle + 1 >= Simulation::kResetCycles;
        ibus.respond();
        dbus.respond();
        drive(core, interrupts.at(cycle));
    }
    core.final();
    simulation.write_coverage();
}

}  // namespace

int main(int argc, char** argv) { return run_simulator("ibex", argc, argv, simulate); }
