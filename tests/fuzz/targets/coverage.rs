//! Verilator, cocotb, UCIS and `bin,hits` files.
#![no_main]
#![allow(dead_code)]

// Taken by path, to spare an instrumented build of polars.
#[path = "../../../analyzers/coverage/src/import/mod.rs"]
mod import;

/// Stands in for the library's, which only saves memory.
fn share_model<T>(model: T) -> T {
    model
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(format) = import::Format::recognise(bytes) {
        // The second reading takes the importer's shortcut for a design that it knows.
        let mut importer = import::Importer::default();
        let [first, second] = [(); 2].map(|()| importer.read(format, bytes).ok().map(|file| file.hits.counts));
        assert_eq!(first, second);
    }
});
