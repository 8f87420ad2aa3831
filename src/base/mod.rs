//! What every stage needs: files, spans, limits, and the form of a finding.

pub mod finding;
pub mod limits;
pub mod source;
