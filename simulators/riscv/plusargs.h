// The command line: `+name=value` settings, and the weights of directives.

#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "random.h"

// Every method throws std::runtime_error on bad input.
class Plusargs {
public:
    Plusargs(int argc, char** argv);

    std::optional<std::string> text(const std::string& name);
    std::optional<uint64_t> number(const std::string& name);

    // Call this once all is read. A misspelt weight would otherwise change nothing, in silence.
    void reject_unread() const;

private:
    std::map<std::string, std::string> values_;
    std::set<std::string> read_;
};

// A weighted choice, set by `+NAME_VALUE=N`. A value left out weighs 0, and a directive left out is uniform.
class Directive {
public:
    Directive(Plusargs& plusargs, const std::string& name, std::vector<std::string> values);

    const std::string& draw(Random& random) const;

private:
    std::vector<std::string> values_;
    std::vector<uint32_t> weights_;
    uint64_t total_ = 0;
};
