#include "wishbone.h"

Slave::Slave(Plusargs& plusargs, const std::string& name, Wishbone bus, Memory& memory, Random random)
    : waits_(plusargs, name, random), bus_(bus), memory_(memory) {}

void Slave::respond() {
    bus_.ack = 0;
    if (!bus_.cyc || !bus_.stb) {
        waits_left_.reset();
        return;
    }
    if (!waits_left_) waits_left_ = waits_.draw();
    if (*waits_left_ > 0) {
        --*waits_left_;
        return;
    }
    waits_left_.reset();
    bus_.ack = 1;
    if (bus_.we) {
        memory_.write(bus_.adr, bus_.dat_mosi, bus_.sel);
    } else {
        bus_.dat_miso = memory_.read(bus_.adr);
    }
}
