//! From a formula that has a solution, or from a replay that fails, to a witness: true values, and the way to the fault.

mod failing;
pub mod failures;
pub mod gaps;
pub mod kernels;
pub mod observed;
pub mod preconditions;
mod query;
pub mod search;
mod snapshot;
pub mod trace;

pub use failures::Waiting;
pub use gaps::Location;
pub use query::Query;
pub use search::Solution;
pub use snapshot::Solved;
