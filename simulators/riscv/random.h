// Random numbers that are the same with every compiler, which those of <random>'s distributions are not.
//
// C++ leaves the order of a call's arguments open, so never draw twice in one expression.

#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

// SplitMix64.
class Random {
public:
    explicit Random(uint64_t seed) : state_(seed) {}

    uint64_t next() {
        state_ += 0x9e3779b97f4a7c15;
        uint64_t mixed = state_;
        mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
        mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
        return mixed ^ (mixed >> 31);
    }

    // A stream of its own, so that one part's weights do not shift another part's draws.
    Random fork() { return Random(next()); }

    uint32_t below(uint32_t limit) { return static_cast<uint32_t>(next() % limit); }

    // Both ends are included.
    uint32_t between(uint32_t low, uint32_t high) { return low + below(high - low + 1); }

    bool coin() { return below(2) == 1; }

    template <typename T, size_t N>
    T pick(const T (&choices)[N]) {
        return choices[below(N)];
    }

    template <typename T>
    T pick(const std::vector<T>& choices) {
        return choices[below(choices.size())];
    }

private:
    uint64_t state_;
};
