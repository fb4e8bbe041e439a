// A Wishbone B4 slave for each of the core's two buses.

#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "shared/memory.h"

// A master's ports, by their names in the specification.
struct Wishbone {
    const uint8_t& cyc;
    const uint8_t& stb;
    const uint8_t& we;
    const uint8_t& sel;
    const uint32_t& adr;
    const uint32_t& dat_mosi;
    uint32_t& dat_miso;
    uint8_t& ack;
};

// Answers in classic cycles, also within a burst, as the specification allows. It never raises ERR, which this
// core ignores.
class Slave {
public:
    // The directive `NAME_wait` gives each transfer's wait states.
    Slave(Plusargs& plusargs, const std::string& name, Wishbone bus, Memory& memory, Random random);

    // Call this after each rising edge. ACK then follows CYC and STB within the cycle, and so never outlasts them.
    void respond();

private:
    WaitStates waits_;
    Wishbone bus_;
    Memory& memory_;
    std::optional<uint32_t> waits_left_;  // empty between transfers
};
