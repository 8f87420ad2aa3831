//! Exact reasoning about integers: a formula in; no solution, a verified solution, or "undecided" out.
//! Knows nothing of LuNA.
//!
//! An [`Expr`] is linear over terms. A term is a variable or a total function of other expressions, so formulas
//! are closed under negation and substitution, and any solution can be checked by plain evaluation.
//!
//! All work goes through the methods of [`Terms`]:
//!
//! | To | Use | In |
//! | --- | --- | --- |
//! | Make an expression | `constant`, `add`, `sub`, `mul`, `divide`, `remainder`, `if_else` | `build.rs` |
//! | Make a formula | `le`, `lt`, `eq`, `all`, `any`, `not` | `build.rs` |
//! | Take one apart | `sum`, `term`, `kind`; `atoms`, `conjuncts`, `split` | `store.rs`; `build.rs` |
//! | Put a value for a counter | `replace`, `assign`, `substitution` | `substitute.rs` |
//! | See what it names | `occurring`, `mentions`, and `varying` for the terms that hold a counter | `substitute.rs` |
//! | Solve for a counter | `root`, `slope` | `solve.rs` |
//! | Decide a formula | `solve`, `implies`, `is_impossible`; `solve_quickly` if a hard one may stay open | `search.rs` |
//!
//! A loop counter is a [`Slot`]. `a % b` has no term of its own: it is stored as `a - b * (a / b)`. Products that
//! a short search does not settle go to `radix.rs`.

mod build;
mod cancel;
mod choices;
mod count;
mod digits;
mod fit;
mod implicant;
mod omega;
mod point;
mod polynomial;
mod print;
mod products;
mod propagate;
mod radix;
mod rebuild;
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
pub use substitute::Substitution;

#[cfg(test)]
mod relation_tests;
#[cfg(test)]
mod tests;
