//! Tests of the real binary. They share one executable, because linking is slow.

mod commands;
mod corpus;
mod designs;
mod docs;
mod durability;
mod farm;
mod monitoring;
mod searches;
mod serving;
mod support;
