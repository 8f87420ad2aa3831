//! What every stage needs: files, spans, limits, budgets, and the form of a finding.

pub mod budget;
pub mod finding;
pub mod limits;
pub mod memo;
pub mod source;
pub mod threads;
