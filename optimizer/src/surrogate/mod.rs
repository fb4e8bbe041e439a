//! The surrogate of DNNAIF: a residual network, written as an ONNX file and run through `ort`.

mod network;
mod onnx;
mod runtime;

pub use network::Network;
pub use runtime::{OnnxModel, SurrogateError, use_onnx_runtime};
