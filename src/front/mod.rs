//! From files to syntax trees and C++ summaries. It says "unknown" rather than guess, and says what it did not read.

pub mod cpp;
pub mod preprocess;
pub mod syntax;
