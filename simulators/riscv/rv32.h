// The RV32IM encodings that the generator uses. Negative immediates are given in two's complement.

#pragma once

#include <cstdint>

namespace rv32 {

using Word = uint32_t;
using Register = uint32_t;

enum Opcode : Word {
    kLoad = 0x03, kOpImm = 0x13, kAuipc = 0x17, kStore = 0x23, kOp = 0x33,
    kLui = 0x37, kBranch = 0x63, kJalr = 0x67, kJal = 0x6f, kSystem = 0x73,
};

// Values of funct3. That of a load or store is the logarithm of its size, plus kUnsigned.
constexpr Word kAdd = 0, kSll = 1, kSlt = 2, kSltu = 3, kXor = 4, kSrl = 5, kOr = 6, kAnd = 7;
constexpr Word kMul = 0, kMulhu = 3, kDiv = 4, kRemu = 7;
constexpr Word kBeq = 0, kBne = 1, kBlt = 4, kBge = 5, kBltu = 6, kBgeu = 7;
constexpr Word kCsrrw = 1, kCsrrs = 2, kCsrrc = 3, kCsrrwi = 5, kCsrrsi = 6, kCsrrci = 7;
constexpr Word kByte = 0, kHalf = 1, kWord = 2, kUnsigned = 4;

// Values of funct7. kAlternate turns add into sub, and srl into sra.
constexpr Word kMulDiv = 0x01, kAlternate = 0x20;

constexpr Word kMstatus = 0x300, kMie = 0x304, kMtvec = 0x305, kMepc = 0x341;
constexpr Word kMcause = 0x342, kMtval = 0x343, kMip = 0x344;

constexpr Word kFence = 0x0ff0000f, kFenceI = 0x0000100f, kEcall = 0x00000073, kMret = 0x30200073;
constexpr Word kEbreak = 0x00100073, kIllegal = 0xffffffff;

constexpr Word bits(Word value, int high, int low) { return (value >> low) & ((2u << (high - low)) - 1); }

constexpr Word r_type(Word funct7, Word funct3, Register rd, Register rs1, Register rs2) {
    return funct7 << 25 | rs2 << 20 | rs1 << 15 | funct3 << 12 | rd << 7 | kOp;
}

constexpr Word i_type(Opcode opcode, Word funct3, Register rd, Register rs1, Word immediate) {
    return immediate << 20 | rs1 << 15 | funct3 << 12 | rd << 7 | opcode;
}

constexpr Word u_type(Opcode opcode, Register rd, Word value) { return bits(value, 31, 12) << 12 | rd << 7 | opcode; }

constexpr Word addi(Register rd, Register rs1, Word immediate) { return i_type(kOpImm, kAdd, rd, rs1, immediate); }

constexpr Word csr(Word funct3, Register rd, Word number, Register rs1) {
    return i_type(kSystem, funct3, rd, rs1, number);
}

constexpr Word store(Word size, Register base, Register data, Word offset) {
    return bits(offset, 11, 5) << 25 | data << 20 | base << 15 | size << 12 | bits(offset, 4, 0) << 7 | kStore;
}

constexpr Word branch(Word funct3, Register rs1, Register rs2, Word offset) {
    const Word high = bits(offset, 12, 12) << 6 | bits(offset, 10, 5);
    const Word low = bits(offset, 4, 1) << 1 | bits(offset, 11, 11);
    return high << 25 | rs2 << 20 | rs1 << 15 | funct3 << 12 | low << 7 | kBranch;
}

constexpr Word jal(Register rd, Word offset) {
    const Word high = bits(offset, 20, 20) << 10 | bits(offset, 10, 1);
    const Word low = bits(offset, 11, 11) << 8 | bits(offset, 19, 12);
    return high << 21 | low << 12 | rd << 7 | kJal;
}

constexpr Word jalr(Register rd, Register base, Word offset) { return i_type(kJalr, 0, rd, base, offset); }

}  // namespace rv32
