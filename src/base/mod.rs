//! What every stage needs: files, spans, limits, budgets, and the form of a finding.

pub mod budget;
pub mod finding;
pub mod ids;
pub mod layered;
pub mod limits;
pub mod source;
pub mod threads;
