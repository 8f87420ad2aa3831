//! What the solver cannot find by itself. Each file states its lemma as mathematics, and knows nothing of LuNA.

pub mod heaps;
pub mod induction;
pub mod monotone;
mod partition;
pub mod powers;
pub mod schedule;

pub use induction::{Guesses, Invariants, Obligation};
pub use partition::Partition;
pub use schedule::{Edge, End, Goal};

#[cfg(test)]
mod tests;
