//! Runs ONNX models through `ort`. A process has one backend: the embedded one, unless ONNX Runtime
//! is asked for before the first model is loaded.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use nalgebra::DVector;
use ort::environment::Environment;
use ort::session::Session;
use ort::value::Tensor;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SurrogateError {
    #[error("cannot load ONNX Runtime from {}: {why}", library.display())]
    Runtime { library: PathBuf, why: String },
    #[error("cannot load the ONNX model: {0}")]
    Load(String),
    #[error("the ONNX model must take one float tensor of shape [rows, {width}] and give one score a row: {why}")]
    Run { width: usize, why: String },
}

/// The environment, and the library behind it unless that is the embedded backend.
static BACKEND: OnceLock<Result<(Environment, Option<PathBuf>), SurrogateError>> = OnceLock::new();

pub fn use_onnx_runtime(library: &Path) -> Result<(), SurrogateError> {
    let failure = |why: String| SurrogateError::Runtime { library: library.into(), why };
    let backend = BACKEND.get_or_init(|| {
        let builder = ort::init_from(library).map_err(|error| failure(error.to_string()))?;
        Ok((builder.with_telemetry(false).build().map_err(|error| failure(error.to_string()))?, Some(library.into())))
    });
    match backend.clone()? {
        (_, Some(loaded)) if loaded == library => Ok(()),
        _ => Err(failure("this process already runs another backend".into())),
    }
}

pub struct OnnxModel(Session);

impl OnnxModel {
    pub fn load(bytes: &[u8]) -> Result<OnnxModel, SurrogateError> {
        let failure = |error: ort::Error| SurrogateError::Load(error.to_string());
        let embedded = || {
            ort::set_api(ort_tract::api());
            Ok((ort::init().build().map_err(failure)?, None))
        };
        let (environment, _) = BACKEND.get_or_init(embedded).clone()?;
        Session::builder(&environment)
            .and_then(|mut builder| builder.commit_from_memory(bytes))
            .map(OnnxModel)
            .map_err(failure)
    }

    /// One score for each row.
    pub fn run(&mut self, rows: &[DVector<f64>]) -> Result<Vec<f64>, SurrogateError> {
        let width = rows.first().map_or(0, DVector::len);
        let failure = |why: String| SurrogateError::Run { width, why };
        if (self.0.inputs().len(), self.0.outputs().is_empty()) != (1, false) {
            return Err(failure(format!(
                "it has {} inputs and {} outputs",
                self.0.inputs().len(),
                self.0.outputs().len()
            )));
        }
        let mut run = || -> ort::Result<Vec<f64>> {
            let values: Vec<f32> = rows.iter().flatten().map(|&value| value as f32).collect();
            let outputs = self.0.run(ort::inputs![Tensor::from_array(([rows.len(), width], values))?])?;
            Ok(outputs[0].try_extract_tensor::<f32>()?.1.iter().map(|&score| score.into()).collect())
        };
        let scores = run().map_err(|error| failure(error.to_string()))?;
        if scores.len() == rows.len() {
            Ok(scores)
        } else {
            Err(failure(format!("it gave {} for {} rows", scores.len(), rows.len())))
        }
    }
}
