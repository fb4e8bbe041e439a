//! What connections share, whether they come over TCP, a Unix socket or HTTP.

mod connections;
mod upload;
mod wire;

pub use connections::Capped;
pub use upload::{DRAIN_TIME, TURN_BYTES, Upload};
pub use wire::{Envelope, Receipt, Receipts, Refusal, format_time, parse_time};
