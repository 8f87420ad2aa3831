//! Syntax tree in, resolved and typed program out, with the findings about names, types and rules.
//! Names are ids from here on; `let`, labels and rules are resolved here, once.

mod calls;
mod concerns;
mod describe;
mod evaluate;
mod expr;
mod expressions;
mod facts;
mod generated;
mod hazards;
mod ir;
mod lets;
mod locators;
mod parameters;
mod questions;
mod resolver;
mod rewrite;
mod rules;
mod scopes;
mod statements;
mod subs;
mod task;
#[cfg(test)]
mod tests;
mod typing;
mod usage;

pub use concerns::Concern;
pub use describe::Describer;
pub use evaluate::{Interpreter, Literal};
pub use hazards::{Hazard, HazardId, HazardKind, Test, hazards};
pub use ir::*;
pub use parameters::{ParameterUse, ParameterUses};
pub use questions::{Question, questions};
pub use subs::resolve;
pub use task::{Agreement, Holding, Operand, Placement};
pub use usage::{Usage, Uses};
