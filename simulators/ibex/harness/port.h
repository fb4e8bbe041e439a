// The memory's side of one of Ibex's two ports. A request is granted, and answered in order at least a cycle later.

#pragma once

#include <cstdint>
#include <deque>
#include <string>

#include "shared/memory.h"

class Port {
public:
    struct Request {
        uint32_t address;
        uint32_t written_data = 0;
        uint8_t written_lanes = 0;
    };

    // The core's inputs.
    struct Response {
        uint8_t& gnt;
        uint8_t& rvalid;
        uint32_t& rdata;
    };

    // The directive `NAME_wait` gives each transfer's wait states. They come either before its grant or after.
    Port(Plusargs& plusargs, const std::string& name, Response response, Memory& memory, Random random)
        : waits_(plusargs, name, random.fork()), response_(response), memory_(memory), random_(random) {}

    // Call this just before a rising edge, if the core makes a request.
    void request(const Request& request) {
        if (!response_.gnt) {
            --waits_for_grant_;
            return;
        }
        const uint32_t word = request.address / 4;
        answers_.push_back({memory_.read(word), waits_for_answer_});
        if (request.written_lanes != 0) memory_.write(word, request.written_data, request.written_lanes);
        const uint32_t waits = waits_.draw();
        waits_for_grant_ = random_.coin() ? waits : 0;
        waits_for_answer_ = waits - waits_for_grant_;
    }

    // Call this after each rising edge.
    void respond() {
        response_.gnt = waits_for_grant_ == 0;
        response_.rvalid = 0;
        if (answers_.empty()) return;
        if (answers_.front().waits > 0) {
            --answers_.front().waits;
            return;
        }
        response_.rvalid = 1;
        response_.rdata = answers_.front().data;
        answers_.pop_front();
    }

private:
    struct Answer {
        uint32_t data;
        uint32_t waits;
    };

    WaitStates waits_;
    Response response_;
    Memory& memory_;
    Random random_;
    // Of the next request.
    uint32_t waits_for_grant_ = 0;
    uint32_t waits_for_answer_ = 0;
    std::deque<Answer> answers_;
};
