//! What connections share, whether they come over TCP, a Unix socket or HTTP.

mod connections;
mod upload;

pub use connections::Capped;
pub use upload::{Receipt, TURN_BYTES, Upload};
