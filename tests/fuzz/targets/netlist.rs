//! Bench, BLIF and AIGER.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drop(tracewright_romc::Netlist::read(bytes)));
