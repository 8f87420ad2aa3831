//! The checker against a simulation of the runtime, on random programs.
//! What it calls safe must never fail there, nor what it calls a note while the preconditions hold.
//! Each of its witnesses must fail, and each error must at every size.
//!
//! `LUNA_CHECK_CASES` and `LUNA_CHECK_SEED` ask for more or other programs. With `LUNA_CHECK_KEEP=DIR` a test goes on
//! after a failure, and writes each failing program to `DIR`. `--nocapture` shows the totals.

mod claims;
mod corpus;
mod fixes;
mod generate;
mod judge;
mod preconditions;
mod proofs;
mod properties;
mod samples;
mod scheduler;
mod severities;
mod tally;
mod witnesses;

/// The scheduler makes many small allocations, and this is the command's own allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
