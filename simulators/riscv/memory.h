// The memory behind a core's buses, and how long it makes them wait.

#pragma once

#include <cstdint>
#include <string>
#include <unordered_map>
#include <vector>

#include "plusargs.h"
#include "random.h"

// Addressed in words. A word that was never written holds a hash of its address.
class Memory {
public:
    Memory(const std::vector<uint32_t>& program, uint64_t seed);

    uint32_t read(uint32_t address) const;
    void write(uint32_t address, uint32_t data, uint8_t byte_lanes);

private:
    std::unordered_map<uint32_t, uint32_t> words_;
    uint64_t seed_;
};

// Each transfer's wait states, by the directive `BUS_wait`.
class WaitStates {
public:
    WaitStates(Plusargs& plusargs, const std::string& bus, Random random);

    uint32_t draw();

private:
    Directive wait_;
    Random random_;
};
