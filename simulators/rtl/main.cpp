// Clocks the testbench, then writes coverage to +out=DIR/coverage.dat, or to +coverage=FILE.

#include <string>

#include "Vtestbench.h"
#include "verilated.h"
#include "verilated_cov.h"

constexpr int kCycles = 100;

static std::string plusarg(VerilatedContext& context, const std::string& name) {
    const std::string match = context.commandArgsPlusMatch((name + "=").c_str());
    return match.empty() ? match : match.substr(name.size() + 2);
}

int main(int argc, char** argv) {
    VerilatedContext context;
    context.threads(1);
    context.commandArgs(argc, argv);
    Vtestbench testbench{&context};
    for (int edge = 0; edge < 2 * kCycles; ++edge) {
        testbench.clk = edge % 2;
        testbench.eval();
    }
    testbench.final();
    const std::string out = plusarg(context, "out"), coverage = plusarg(context, "coverage");
    context.coveragep()->write((coverage.empty() ? (out.empty() ? "." : out) + "/coverage.dat" : coverage).c_str());
}
