// Pulses for a core's interrupt inputs.

#pragma once

#include <cstdint>
#include <string>

#include "plusargs.h"
#include "random.h"

class Interrupts {
public:
    struct Lines {
        bool timer = false;
        bool software = false;
        uint32_t external = 0;  // one of 32
    };

    Interrupts(Plusargs& plusargs, Random random)
        : source_(plusargs, "interrupt", {"none", "timer", "software", "external"}), random_(random) {}

    // Call this after each rising edge. The handler clears nothing, so a pulse ends by itself, taken or not.
    Lines at(uint64_t cycle) {
        const uint64_t phase = cycle % kPeriod;
        if (phase == kPeriod - kPulse) {
            const std::string& source = source_.draw(random_);
            lines_.timer = source == "timer";
            lines_.software = source == "software";
            lines_.external = source == "external" ? 1u << random_.below(32) : 0;
        } else if (phase == 0) {
            lines_ = {};
        }
        return lines_;
    }

private:
    // In cycles. Most of the time is left to the program.
    static constexpr uint64_t kPeriod = 400, kPulse = 24;

    Directive source_;
    Random random_;
    Lines lines_;
};
