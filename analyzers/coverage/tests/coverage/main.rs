mod history;
mod history_oracle;
mod import;
mod packing;
mod ranking;
mod statistics;
mod support;
mod tallies;
