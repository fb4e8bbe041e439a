// What the simulators of all cores do alike: their common plusargs, their coverage file and their errors.

#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <stdexcept>
#include <string>

#include "memory.h"
#include "plusargs.h"
#include "program.h"
#include "random.h"
#include "verilated.h"
#if VM_COVERAGE
#include "verilated_cov.h"
#endif

struct Simulation {
    static constexpr uint64_t kDefaultCycles = 2000, kResetCycles = 4;

    // A run of up to a few million cycles sees new code throughout. The jump back to the start must reach: 1 MiB.
    static constexpr uint64_t kMostProgramWords = 250000;

    Simulation(int argc, char** argv)
        : plusargs(argc, argv),
          out(plusargs.text("out").value_or(".")),
          cycles(plusargs.number("cycles").value_or(kDefaultCycles)),
          seeds(plusargs.number("seed").value_or(1)) {
        context.threads(1);
#ifdef MUTANTS
        pass_to_rtl("mutant", std::to_string(plusargs.number("mutant").value_or(0)));
#endif
    }

    // For `$value$plusargs`.
    void pass_to_rtl(const std::string& name, const std::string& value) {
        const std::string plusarg = "+" + name + "=" + value;
        const char* arguments[] = {plusarg.c_str()};
        context.commandArgsAdd(1, arguments);
    }

    Memory load_program(const Dialect& dialect) {
        const uint64_t program_seed = seeds.next();
        const uint64_t data_seed = seeds.next();
        Generator generator(plusargs, dialect, Random(program_seed));
        return Memory(generator.generate(std::min(cycles, kMostProgramWords)), data_seed);
    }

    // Call this while the core still exists, since it holds the counters.
    void write_coverage() {
#if VM_COVERAGE
        context.coveragep()->write((out + "/coverage.dat").c_str());
#endif
    }

    Plusargs plusargs;
    const std::string out;
    const uint64_t cycles;
    Random seeds;
    VerilatedContext context;
};

// Gives the exit status.
inline int run_simulator(const char* name, int argc, char** argv, void (*simulate)(Simulation&)) {
    try {
        Simulation simulation(argc, argv);
        simulate(simulation);
        return 0;
    } catch (const std::runtime_error& error) {
        std::fprintf(stderr, "%s: %s\n", name, error.what());
        return 2;
    }
}
