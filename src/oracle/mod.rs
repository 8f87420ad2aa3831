//! The checker against a simulation of the runtime, on random programs.
//! What it calls safe must never fail there, and each of its witnesses must.
//!
//! `LUNA_CHECK_CASES` and `LUNA_CHECK_SEED` ask for more or other programs. With `LUNA_CHECK_KEEP=DIR` a test goes on
//! after a failure, and writes each failing program to `DIR`. `--nocapture` shows the totals.

mod claims;
mod corpus;
mod fixes;
mod generate;
mod proofs;
mod properties;
mod scheduler;
mod tally;
mod witnesses;
