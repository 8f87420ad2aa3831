//! One run of the program for concrete inputs, as the runtime would unfold it, without running any C++.
//!
//! The result is a task graph, not a schedule: a race is a path that the graph lacks. Unknown inputs get values
//! only when a bound, an index or a condition needs them.

mod cells;
mod choose;
mod evaluate;
mod facts;
mod observe;
mod order;
mod probe;
mod run;
mod unfold;

pub use cells::CellId;
pub use observe::{DeleteFault, Observation, Observations, observe};
pub use order::Link;
pub use probe::{Probe, Struck};
pub use run::{Plan, Run, TaskId, TouchId};
pub use unfold::Replay;
