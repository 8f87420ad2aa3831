//! Exact reasoning about integers: a formula in; no solution, a verified solution, or "undecided" out.
//! Knows nothing of LuNA.
//!
//! An [`Expr`] is linear over terms. A term is a variable or a total function of other expressions, so formulas
//! are closed under negation and substitution, and any solution can be checked by plain evaluation.

mod build;
mod count;
mod fit;
mod implicant;
mod omega;
mod point;
mod polynomial;
mod print;
mod products;
mod relation;
mod ring;
mod search;
mod solve;
mod store;
mod substitute;

pub use count::{Count, Dimension};
pub use fit::{FitSample, fit};
pub use point::Point;
pub use relation::{Exact, Relation, Space, Under};
pub use ring::Ring;
pub use search::Outcome;
pub use store::{Axiom, Expr, Formula, FormulaKind, Function, Rounding, Slot, Store, Sum, Term, Terms, Var};

#[cfg(test)]
mod relation_tests;
#[cfg(test)]
mod tests;
