//! Syntax tree in, resolved and typed program out, with the findings about names, types and rules.
//! Names are ids from here on; `let`, labels and rules are resolved here, once.

mod calls;
mod describe;
mod expr;
mod expressions;
mod generated;
mod ir;
mod lets;
mod locators;
mod resolver;
mod rules;
mod scopes;
mod statements;
mod subs;
mod typing;
mod usage;

pub use describe::Describer;
pub use ir::*;
pub use subs::resolve;
pub use usage::{Usage, Uses};
