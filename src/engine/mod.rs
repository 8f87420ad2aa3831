//! Answers questions about a program's runs.

pub mod ddg;
pub mod replay;
