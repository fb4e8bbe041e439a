//! The store against plain lists of the runs that it should hold.

mod identity;
mod regressions;
mod support;
