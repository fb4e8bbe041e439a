// Runs a random program on VexRiscv and dumps every signal. README.md lists the plusargs.

#include <stdexcept>
#include <string>

#include "VVexRiscv.h"
#include "dump_file.h"
#include "shared/interrupts.h"
#include "shared/simulation.h"
#include "wishbone.h"

namespace {

constexpr uint64_t kClockPeriodNs = 10;
constexpr int kAllLevels = 99;

Dialect dialect() {
    const rv32::Word interrupt_mask = 0xbc0, interrupts_pending = 0xfc0;
    Dialect dialect;
    dialect.flush_data_cache = 0x0000500f;
    dialect.interrupt_masks = {interrupt_mask};
    dialect.own_csrs = {interrupt_mask, interrupts_pending};
    return dialect;
}

Wishbone instruction_bus(VVexRiscv& core) {
    return {core.iBusWishbone_CYC, core.iBusWishbone_STB,      core.iBusWishbone_WE,       core.iBusWishbone_SEL,
            core.iBusWishbone_ADR, core.iBusWishbone_DAT_MOSI, core.iBusWishbone_DAT_MISO, core.iBusWishbone_ACK};
}

Wishbone data_bus(VVexRiscv& core) {
    return {core.dBusWishbone_CYC, core.dBusWishbone_STB,      core.dBusWishbone_WE,       core.dBusWishbone_SEL,
            core.dBusWishbone_ADR, core.dBusWishbone_DAT_MOSI, core.dBusWishbone_DAT_MISO, core.dBusWishbone_ACK};
}

void simulate(Simulation& simulation) {
    Plusargs& plusargs = simulation.plusargs;
    Random& seeds = simulation.seeds;
    const std::string vcd_path = plusargs.text("vcd").value_or(simulation.out + "/dump.vcd");

    simulation.context.traceEverOn(true);
    VVexRiscv core(&simulation.context);
    core.externalResetVector = dialect().reset_vector;

    Memory memory = simulation.load_program(dialect());
    Slave ibus(plusargs, "ibus", instruction_bus(core), memory, seeds.fork());
    Slave dbus(plusargs, "dbus", data_bus(core), memory, seeds.fork());
    Interrupts interrupts(plusargs, seeds.fork());
    plusargs.reject_unread();

    DumpFile file;
    VerilatedVcdC vcd(&file);
    core.trace(&vcd, kAllLevels);
    vcd.open(vcd_path.c_str());
    if (!vcd.isOpen()) throw std::runtime_error("cannot write " + vcd_path);

    core.reset = 1;
    for (uint64_t cycle = 0; cycle < simulation.cycles; ++cycle) {
        core.clk = 0;
        core.eval();
        vcd.dump(cycle * kClockPeriodNs);

        core.clk = 1;
        core.eval();
        // Inputs change just after the edge, as a register's outputs would.
        core.reset = cycle + 1 < Simulation::kResetCycles;
        ibus.respond();
        dbus.respond();
        const Interrupts::Lines lines = interrupts.at(cycle);
        core.timerInterrupt = lines.timer;
        core.softwareInterrupt = lines.software;
        core.externalInterruptArray = lines.external;
        core.eval();
        vcd.dump(cycle * kClockPeriodNs + kClockPeriodNs / 2);
    }
    core.final();
    vcd.close();
    simulation.write_coverage();
}

}  // namespace

int main(int argc, char** argv) { return run_simulator("vexriscv", argc, argv, simulate); }
