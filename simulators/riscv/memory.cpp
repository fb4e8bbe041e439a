#include "memory.h"

Memory::Memory(const std::vector<uint32_t>& program, uint64_t seed) : seed_(seed) {
    for (uint32_t address = 0; address < program.size(); ++address) words_[address] = program[address];
}

uint32_t Memory::read(uint32_t address) const {
    const auto found = words_.find(address);
    if (found != words_.end()) return found->second;
    return static_cast<uint32_t>(Random(seed_ + address).next());
}

void Memory::write(uint32_t address, uint32_t data, uint8_t byte_lanes) {
    uint32_t mask = 0;
    for (int lane = 0; lane < 4; ++lane) {
        if (byte_lanes >> lane & 1) mask |= 0xffu << (8 * lane);
    }
    const uint32_t kept = read(address) & ~mask;
    words_[address] = kept | (data & mask);
}

WaitStates::WaitStates(Plusargs& plusargs, const std::string& bus, Random random)
    : wait_(plusargs, bus + "_wait", {"0", "1", "short", "long"}), random_(random) {}

uint32_t WaitStates::draw() {
    const std::string& wait = wait_.draw(random_);
    if (wait == "0") return 0;
    if (wait == "1") return 1;
    return wait == "short" ? random_.between(2, 3) : random_.between(4, 16);
}
