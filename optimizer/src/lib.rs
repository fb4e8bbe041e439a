//! Searches that spend as few simulations as they can. None does any I/O: the caller asks for
//! trials, runs them wherever it likes, and tells the results late, out of order or never. Each
//! serialises whole, its random state included.
//!
//! - [`templates`]: weights for a test generator that hit chosen coverage bins.
//! - [`designs`]: the best legal values of discrete parameters.
//! - [`continuous`]: the published methods for noisy functions, on which template search builds.
//! - [`surrogate`]: the neural network of DNNAIF, as an ONNX file.

pub mod continuous;
pub mod designs;
mod regression;
pub mod surrogate;
pub mod templates;
mod trials;

pub use trials::{Trial, TrialCounts};

/// Named and portable, so that a stored seed means the same everywhere.
pub type Random = rand_pcg::Pcg64;

fn normal(random: &mut Random) -> f64 {
    rand::RngExt::sample(random, rand_distr::StandardNormal)
}
