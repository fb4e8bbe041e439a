#include "plusargs.h"

#include <charconv>
#include <stdexcept>
#include <utility>

Plusargs::Plusargs(int argc, char** argv) {
    for (int index = 1; index < argc; ++index) {
        const std::string argument = argv[index];
        const size_t equals = argument.find('=');
        if (equals == std::string::npos || argument[0] != '+') {
            throw std::runtime_error("expected +name=value, found " + argument);
        }
        values_[argument.substr(1, equals - 1)] = argument.substr(equals + 1);
    }
}

std::optional<std::string> Plusargs::text(const std::string& name) {
    read_.insert(name);
    const auto found = values_.find(name);
    if (found == values_.end()) return std::nullopt;
    return found->second;
}

std::optional<uint64_t> Plusargs::number(const std::string& name) {
    const std::optional<std::string> digits = text(name);
    if (!digits) return std::nullopt;
    const char* end = digits->data() + digits->size();
    uint64_t value = 0;
    const std::from_chars_result parsed = std::from_chars(digits->data(), end, value);
    if (parsed.ec != std::errc() || parsed.ptr != end) {
        throw std::runtime_error("+" + name + " takes a whole number, found " + *digits);
    }
    return value;
}

void Plusargs::reject_unread() const {
    for (const auto& [name, value] : values_) {
        if (read_.count(name) == 0) throw std::runtime_error("unknown plusarg +" + name);
    }
}

Directive::Directive(Plusargs& plusargs, const std::string& name, std::vector<std::string> values)
    : values_(std::move(values)) {
    bool given = false;
    for (const std::string& value : values_) {
        const std::string plusarg = name + "_" + value;
        const std::optional<uint64_t> weight = plusargs.number(plusarg);
        if (weight > UINT32_MAX) throw std::runtime_error("+" + plusarg + " must fit in 32 bits");
        if (weight) given = true;
        weights_.push_back(static_cast<uint32_t>(weight.value_or(0)));
    }
    if (!given) weights_.assign(values_.size(), 1);
    for (const uint32_t weight : weights_) total_ += weight;
    if (total_ == 0) throw std::runtime_error("every weight of " + name + " is 0");
}

const std::string& Directive::draw(Random& random) const {
    uint64_t point = random.next() % total_;
    size_t chosen = 0;
    while (point >= weights_[chosen]) {
        point -= weights_[chosen];
        ++chosen;
    }
    return values_[chosen];
}
