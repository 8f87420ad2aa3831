//! What is shown besides the answers: the graph, leaks, plans for counts, and why a check is settled as it is.
//! Nothing here can make a check safe.

pub mod grounds;
pub mod memory;
pub mod overview;
pub mod planner;
mod simplify;

pub use grounds::{Ground, Handover};
pub use memory::Leak;
pub use overview::{AccessGroup, Dependencies, ShownAccess, Statement};
pub use planner::{CountPlan, ExactAt, Planner};
