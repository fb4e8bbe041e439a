//! The written ONNX file computes what the trained network does.

use nalgebra::DVector;
use rand::prelude::*;
use tracewright_optimizer::Random;
use tracewright_optimizer::surrogate::{Network, OnnxModel, use_onnx_runtime};

fn assert_file_matches_network() {
    let mut random = Random::seed_from_u64(1);
    let inputs: Vec<_> = (0..80).map(|_| DVector::from_fn(5, |_, _| random.random_range(-3.0..7.0))).collect();
    let examples: Vec<_> = inputs.iter().map(|x: &DVector<f64>| (x.clone(), x[0] * x[1] - x[4].sin())).collect();
    let mut network = Network::new(&examples, &mut random);
    network.train(&examples[..60], &mut random);
    let mut model = OnnxModel::load(&network.to_onnx()).unwrap();
    for rows in [&inputs[..], &inputs[..1]] {
        let outputs = model.run(rows).unwrap();
        assert_eq!(outputs.len(), rows.len());
        for (input, output) in rows.iter().zip(outputs) {
            assert!((output - network.predict(input)).abs() < 1e-3, "{output} for {}", network.predict(input));
        }
    }
}

#[test]
fn on_the_embedded_backend() {
    assert_file_matches_network();
    assert!(OnnxModel::load(b"no model").is_err());
}

/// A process keeps its first backend, so this runs apart from the other.
#[test]
#[ignore = "needs ONNX Runtime, named by ONNX_RUNTIME"]
fn on_onnx_runtime() {
    use_onnx_runtime(std::env::var("ONNX_RUNTIME").unwrap().as_ref()).unwrap();
    assert_file_matches_network();
}
