//! The rules of a design space.
#![no_main]
#![allow(dead_code)]

// Taken by path, to spare an instrumented build of the ONNX backend.
#[path = "../../../optimizer/src/designs"]
mod designs {
    mod expression;
    mod rules;
    mod space;

    #[derive(Debug)]
    enum SpaceError {
        Setting(String),
        Rule { rule: String, why: String },
    }

    pub fn compile(text: &str) {
        let parameters = serde_json::json!({
            "a": {"values": [1, 2, 4], "area": [1, 3, 9]}, "b": {"values": [0, 1]}, "kind": {"values": ["slow", "fast"]},
        });
        let config = serde_json::json!({"budget": 1, "simulator": {}, "parameters": parameters});
        let mut space = space::Space::new(&serde_json::from_value(config).unwrap()).unwrap();
        let _ = rules::compile(&[text.into()], &mut space);
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| designs::compile(text));
