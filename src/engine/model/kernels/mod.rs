//! What C++ kernels do inside blobs, as formulas. A kernel is translated once, with slots for its arguments and for its
//! own counters. A call then puts in its arguments, and the sizes and types that its inputs bring.

pub mod attributes;
mod faults;
pub mod stops;
mod translate;

pub use faults::Fault;
pub use translate::{KernelCounter, KernelModel, Template};
