//! One run of the program for concrete inputs, as the runtime would unfold it, without running any C++.
//!
//! The result is a task graph, not a schedule: a race is a path that the graph lacks. Unknown inputs get values
//! only when a bound, an index or a condition needs them.

mod blobs;
mod cells;
mod choose;
mod evaluate;
mod facts;
mod observe;
mod order;
pub mod probe;
mod run;
mod samples;
pub mod slice;
pub mod trial;
mod unfold;

pub use blobs::Blobs;
pub use cells::CellId;
pub use observe::{DeleteFault, Observation};
pub use order::EventLink;
pub use probe::{Probe, Struck};
pub use run::{EventId, Plan, Run, TaskId};
pub use samples::{Sample, Samples};
pub use slice::{Slice, SliceLink};
pub use trial::Trial;
pub use unfold::Replay;
