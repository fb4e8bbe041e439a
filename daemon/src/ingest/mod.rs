//! Where the daemon's runs come from: watched files, and sockets.

mod socket;
mod tail;

pub use socket::listen;
pub use tail::tail;
