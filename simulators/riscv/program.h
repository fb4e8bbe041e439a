// The random program: a trap handler, a prologue, and a body that ends by jumping back to its start.
//
// The body is a list of *steps*, each of one class and one or two instructions. Jumps land only on the start of a
// step, a loop runs twice, and the handler skips what trapped, so the program advances under any weights.

#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <vector>

#include "plusargs.h"
#include "random.h"
#include "rv32.h"

// What the program must know of its core. It is loaded at address 0, where its traps go too.
struct Dialect {
    // The handler fills the first cache line.
    rv32::Word reset_vector = 32;
    // An interrupt goes to the word of its cause's number. Those words must all lie before the reset vector.
    bool has_vectored_interrupts = false;
    // With compressed instructions, no jump is misaligned.
    bool has_compressed_instructions = false;
    rv32::Word flush_data_cache = rv32::kFence;
    // CSRs to fill with ones, besides mie.
    std::vector<rv32::Word> interrupt_masks;
    // CSRs to read, besides the standard ones.
    std::vector<rv32::Word> own_csrs;
};

class Generator {
public:
    Generator(Plusargs& plusargs, Dialect dialect, Random random);

    // A program of at least this many words. Call it once.
    std::vector<rv32::Word> generate(size_t words);

private:
    using Word = rv32::Word;
    using Register = rv32::Register;

    struct Address {
        Register base;
        Word offset;
    };

    // A branch or jump whose target is still to be generated.
    struct Forward {
        size_t index;
        std::function<Word(Word offset)> encode;
    };

    void vector_table();
    void handler();
    void prologue();
    void start_step();
    void step();

    void alu();
    void shift();
    void multiply_or_divide(Word funct3);
    void load();
    void store();
    void branch();
    void loop();
    void jump();
    void csr();
    void fence();
    void trap();

    Register source();
    Register destination();
    Word size();
    Address place();
    Address address(Word size);
    size_t reach();

    void emit(Word word, Register written = 0);
    void emit_forward(std::function<Word(Word offset)> encode, Register written = 0);
    Word offset_to(size_t index) const;

    Dialect dialect_;
    Random random_;
    Directive op_, distance_, size_, locality_, base_, branch_, reach_, fence_, trap_;

    std::vector<Word> words_;
    std::vector<size_t> steps_;                // where each step starts in `words_`
    std::multimap<size_t, Forward> forwards_;  // by the step that they go to
    size_t after_loop_ = 0;                    // the first step that a new loop may take in
    std::deque<Register> written_;             // by the latest instructions, newest first; 0 for none
    Address last_place_;
};
