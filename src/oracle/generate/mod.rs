//! Random programs, as text. A statement that reads or writes has a line of its own.

mod counts;
mod deletes;
mod facts;
mod free;
mod loops;
mod placement;
mod production;
mod protocol;
mod reals;
mod recursion;
mod sizes;
mod splits;
mod tape;
mod template;
pub mod uses;
mod wavefronts;

pub use free::free_form;
pub use production::production;

pub struct Sample {
    pub text: String,
    /// If so, it finishes at all sizes that its `assume` comments allow. Otherwise it may or may not.
    pub is_correct: bool,
}
