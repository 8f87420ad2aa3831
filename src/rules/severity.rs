//! The severity rule. Nothing else sets the severity of a violation.

use crate::base::finding::Severity;
use crate::engine::Reach;

/// What a violation does to the runs of the program.
#[derive(Clone, Debug, PartialEq)]
pub enum Impact {
    /// They hang or abort, for these values of the unknowns.
    Fails(Reach),
    /// They would, but the code cannot run.
    CannotRun,
    /// None that is known, but it is probably a mistake.
    Suspicious,
    Untidy,
}

impl Impact {
    pub const ALWAYS: Impact = Impact::Fails(Reach::Always);

    /// For a fault that strikes whenever its statement runs.
    pub fn if_it_runs(may_run: bool) -> Self {
        if may_run { Impact::ALWAYS } else { Impact::CannotRun }
    }
}

pub fn severity(impact: &Impact, ceiling: Severity) -> Severity {
    ceiling.min(match impact {
        Impact::Fails(Reach::Always) => Severity::Error,
        Impact::Fails(Reach::Sometimes) | Impact::CannotRun | Impact::Suspicious => Severity::Warning,
        Impact::Fails(Reach::Degenerate(_)) | Impact::Untidy => Severity::Note,
    })
}
