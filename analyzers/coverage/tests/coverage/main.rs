mod import;
mod statistics;
