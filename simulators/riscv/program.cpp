#include "program.h"

#include <algorithm>
#include <utility>

using namespace rv32;

namespace {

// Random instructions write x0 to x15. The registers below are safe from them.
constexpr Register kLastRandom = 15;
constexpr Register kLoopFlag = 27, kNearBase = 28, kFarBase = 29, kUncachedBase = 30, kHandlerScratch = 31;

// For a data cache that is direct mapped, with 4 KiB in lines of 32 bytes. The near and far pages share its sets.
constexpr Word kNearPage = 0x40000000, kFarPage = 0x40001000, kUncachedPage = 0x80000000;
constexpr Word kCacheBytes = 4096, kHotBytes = 64;

constexpr size_t kLongestDistance = 4;
constexpr Word kHandlerBytes = 24;

}  // namespace

Generator::Generator(Plusargs& plusargs, Dialect dialect, Random random)
    : dialect_(std::move(dialect)),
      random_(random),
      op_(plusargs, "op", {"alu", "shift", "mul", "div", "load", "store", "branch", "jump", "csr", "fence", "trap"}),
      distance_(plusargs, "distance", {"1", "2", "3", "4", "none"}),
      size_(plusargs, "size", {"byte", "half", "word"}),
      locality_(plusargs, "locality", {"same", "hit", "miss", "conflict", "uncached"}),
      base_(plusargs, "base", {"fixed", "computed"}),
      branch_(plusargs, "branch", {"taken", "untaken", "data", "loop"}),
      reach_(plusargs, "reach", {"near", "far"}),
      fence_(plusargs, "fence", {"plain", "icache", "dcache"}),
      trap_(plusargs, "trap", {"ecall", "illegal", "load", "store", "jump"}),
      written_(kLongestDistance, 0),
      last_place_{kNearBase, 0} {}

std::vector<Word> Generator::generate(size_t words) {
    if (dialect_.has_vectored_interrupts) vector_table();
    handler();
    while (4 * words_.size() < dialect_.reset_vector) words_.push_back(addi(0, 0, 0));
    prologue();
    do {
        start_step();
        step();
    } while (words_.size() < words);
    // Jumps that are still open need steps to land on.
    while (!forwards_.empty()) {
        start_step();
        alu();
    }
    emit(jal(0, offset_to(steps_.front())));
    return words_;
}

// Every entry goes to the handler, which follows the reset vector's jump over it.
void Generator::vector_table() {
    const size_t reset = dialect_.reset_vector / 4;
    while (words_.size() < reset) emit(jal(0, offset_to(reset + 1)));
    emit(jal(0, 4 + kHandlerBytes));
}

// Returns to the next instruction after an exception, and to the same one after an interrupt.
void Generator::handler() {
    const Word to_mret = 16;
    emit(rv32::csr(kCsrrs, kHandlerScratch, kMcause, 0));
    emit(rv32::branch(kBlt, kHandlerScratch, 0, to_mret));
    emit(rv32::csr(kCsrrs, kHandlerScratch, kMepc, 0));
    emit(addi(kHandlerScratch, kHandlerScratch, 4));
    emit(rv32::csr(kCsrrw, 0, kMepc, kHandlerScratch));
    emit(kMret);
}

void Generator::prologue() {
    const Register all_ones = 1;
    const Word enable_interrupts = 8;
    emit(rv32::csr(kCsrrw, 0, kMtvec, 0));
    emit(addi(all_ones, 0, ~0u));
    emit(rv32::csr(kCsrrw, 0, kMie, all_ones));
    for (const Word mask : dialect_.interrupt_masks) emit(rv32::csr(kCsrrw, 0, mask, all_ones));
    emit(addi(kLoopFlag, 0, 0));
    emit(u_type(kLui, kNearBase, kNearPage));
    emit(u_type(kLui, kFarBase, kFarPage));
    emit(u_type(kLui, kUncachedBase, kUncachedPage));
    for (Register rd = 1; rd <= kLastRandom; ++rd) emit(u_type(kLui, rd, random_.next()), rd);
    emit(rv32::csr(kCsrrsi, 0, kMstatus, enable_interrupts));
}

// Marks the next word as a step's start, and completes the jumps that land on it.
void Generator::start_step() {
    const auto [first, last] = forwards_.equal_range(steps_.size());
    for (auto entry = first; entry != last; ++entry) {
        const Forward& forward = entry->second;
        words_[forward.index] = forward.encode(4 * (words_.size() - forward.index));
    }
    forwards_.erase(first, last);
    steps_.push_back(words_.size());
}

void Generator::step() {
    const std::string& op = op_.draw(random_);
    if (op == "alu") alu();
    else if (op == "shift") shift();
    else if (op == "mul") multiply_or_divide(random_.between(kMul, kMulhu));
    else if (op == "div") multiply_or_divide(random_.between(kDiv, kRemu));
    else if (op == "load") load();
    else if (op == "store") store();
    else if (op == "branch") branch();
    else if (op == "jump") jump();
    else if (op == "csr") csr();
    else if (op == "fence") fence();
    else trap();
}

void Generator::alu() {
    const Word funct3 = random_.pick({kAdd, kSlt, kSltu, kXor, kOr, kAnd});
    const Register rd = destination();
    const Register rs1 = source();
    const Word immediate = random_.next();
    // Constants bring in fresh bits, without which the registers would decay to 0 and 1.
    const Opcode form = random_.pick({kOp, kOp, kOp, kOpImm, kOpImm, kLui, kAuipc});
    if (form == kOp) {
        const bool subtract = funct3 == kAdd && random_.coin();
        emit(r_type(subtract ? kAlternate : 0, funct3, rd, rs1, source()), rd);
    } else if (form == kOpImm) {
        emit(i_type(kOpImm, funct3, rd, rs1, immediate), rd);
    } else {
        emit(u_type(form, rd, immediate), rd);
    }
}

void Generator::shift() {
    const Word funct3 = random_.pick({kSll, kSrl});
    const bool arithmetic = funct3 == kSrl && random_.coin();
    const Word funct7 = arithmetic ? kAlternate : 0;
    const Register rd = destination();
    const Register rs1 = source();
    if (random_.coin()) {
        emit(r_type(funct7, funct3, rd, rs1, source()), rd);
    } else {
        emit(i_type(kOpImm, funct3, rd, rs1, funct7 << 5 | random_.below(32)), rd);
    }
}

void Generator::multiply_or_divide(Word funct3) {
    const Register rd = destination();
    const Register rs1 = source();
    const Register rs2 = source();
    emit(r_type(kMulDiv, funct3, rd, rs1, rs2), rd);
}

void Generator::load() {
    const Word width = size();
    const bool zero_extend = width != kWord && random_.coin();
    const Address from = address(width);
    const Register rd = destination();
    emit(i_type(kLoad, zero_extend ? width + kUnsigned : width, rd, from.base, from.offset), rd);
}

void Generator::store() {
    const Word width = size();
    const Address to = address(width);
    emit(rv32::store(width, to.base, source(), to.offset));
}

void Generator::branch() {
    const std::string& direction = branch_.draw(random_);
    if (direction == "loop") return loop();
    const Register rs1 = source();
    // Comparing a register with itself fixes the direction, whatever it holds.
    const Register rs2 = direction == "data" ? source() : rs1;
    Word funct3;
    if (direction == "taken") funct3 = random_.pick({kBeq, kBge, kBgeu});
    else if (direction == "untaken") funct3 = random_.pick({kBne, kBlt, kBltu});
    else funct3 = random_.pick({kBeq, kBne, kBlt, kBge, kBltu, kBgeu});
    emit_forward([=](Word offset) { return rv32::branch(funct3, rs1, rs2, offset); });
}

// Runs the latest steps again, now from the cache. Loops share one flag, so none may hold another.
void Generator::loop() {
    const size_t here = steps_.size() - 1;
    const size_t length = std::min(reach(), here - after_loop_);
    emit(i_type(kOpImm, kXor, kLoopFlag, kLoopFlag, 1));
    emit(rv32::branch(kBne, kLoopFlag, 0, offset_to(steps_[here - length])));
    after_loop_ = here + 1;
}

void Generator::jump() {
    const Register rd = destination();
    if (random_.coin()) return emit_forward([=](Word offset) { return jal(rd, offset); }, rd);
    const Register base = random_.between(1, kLastRandom);
    emit(u_type(kAuipc, base, 0), base);
    // The base holds the address of the auipc, one word before the jump.
    emit_forward([=](Word offset) { return jalr(rd, base, offset + 4); }, rd);
}

// Only mepc is written. Outside the handler nothing depends on it, and not every core has mscratch.
void Generator::csr() {
    const Register rd = destination();
    if (random_.coin()) {
        std::vector<Word> numbers = {kMstatus, kMie, kMip, kMcause, kMtval};
        for (const Word number : dialect_.own_csrs) numbers.push_back(number);
        emit(rv32::csr(kCsrrs, rd, random_.pick(numbers), 0), rd);
    } else {
        const Word funct3 = random_.pick({kCsrrw, kCsrrs, kCsrrc, kCsrrwi, kCsrrsi, kCsrrci});
        emit(rv32::csr(funct3, rd, kMepc, source()), rd);
    }
}

void Generator::fence() {
    const std::string& kind = fence_.draw(random_);
    if (kind == "plain") emit(kFence);
    else if (kind == "icache") emit(kFenceI);
    else emit(dialect_.flush_data_cache);
}

// The load, the store and the jump are misaligned, on which most cores trap.
void Generator::trap() {
    const std::string& kind = trap_.draw(random_);
    if (kind == "ecall") emit(kEcall);
    else if (kind == "illegal") emit(kIllegal);
    else if (kind == "load") emit(i_type(kLoad, kWord, destination(), kNearBase, 2));
    else if (kind == "store") emit(rv32::store(kHalf, kNearBase, source(), 1));
    else if (dialect_.has_compressed_instructions) emit(kEbreak);
    else emit(jalr(destination(), 0, 2));
}

// The register written `distance` instructions ago. If that one wrote none, a register with no recent write.
Register Generator::source() {
    const std::string& distance = distance_.draw(random_);
    if (distance != "none") {
        const Register written = written_[std::stoul(distance) - 1];
        if (written != 0) return written;
    }
    while (true) {
        const Register candidate = random_.between(0, kLastRandom);
        const bool recent = std::find(written_.begin(), written_.end(), candidate) != written_.end();
        if (candidate == 0 || !recent) return candidate;
    }
}

Register Generator::destination() { return random_.between(0, kLastRandom); }

Word Generator::size() {
    const std::string& size = size_.draw(random_);
    if (size == "byte") return kByte;
    return size == "half" ? kHalf : kWord;
}

// Where an access goes. Whether it then hits also depends on what ran before it.
Generator::Address Generator::place() {
    const std::string& locality = locality_.draw(random_);
    if (locality == "same") return last_place_;
    if (locality == "hit") return {kNearBase, random_.below(kHotBytes)};
    if (locality == "conflict") return {kFarBase, random_.below(kHotBytes)};
    if (locality == "uncached") return {kUncachedBase, random_.below(kHotBytes)};
    // Any set but the hot ones. The upper half of the offsets are negative as immediates.
    const Register base = random_.pick({kNearBase, kFarBase});
    return {base, random_.between(kHotBytes, kCacheBytes - 1)};
}

// An aligned address. A computed base is copied just before its use, so that it must be bypassed.
Generator::Address Generator::address(Word size) {
    last_place_ = place();
    const Word offset = last_place_.offset >> size << size;
    if (base_.draw(random_) == "fixed") return {last_place_.base, offset};
    const Register copy = random_.between(1, kLastRandom);
    emit(addi(copy, last_place_.base, 0), copy);
    return {copy, offset};
}

// In steps. A near target is mostly in the same cache line or the next, and a far one never in the same.
size_t Generator::reach() {
    return reach_.draw(random_) == "near" ? random_.between(1, 3) : random_.between(8, 24);
}

void Generator::emit(Word word, Register written) {
    words_.push_back(word);
    written_.push_front(written);
    written_.pop_back();
}

// Leaves a gap for `start_step` to fill. At least one step is skipped, so that a taken branch shows.
void Generator::emit_forward(std::function<Word(Word offset)> encode, Register written) {
    const size_t target = steps_.size() + reach();
    forwards_.emplace(target, Forward{words_.size(), std::move(encode)});
    emit(kIllegal, written);
}

// From the next word to another.
Word Generator::offset_to(size_t index) const { return 4 * (index - words_.size()); }
