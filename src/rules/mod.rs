//! The program in, findings and verdicts out. One file per family of faults; none of them words anything.
//!
//! The dataflow checks first ask the linear solver, which answers for all sizes. What it leaves open goes to
//! `sampling`, which replays a few sizes.

mod bound_fix;
mod calls;
mod conditions;
mod contents;
mod coverage;
mod cycles;
mod division;
mod entry;
mod evidence;
mod flow;
mod gaps;
mod imports;
mod lifetime;
mod nodes;
mod numbers;
mod once;
mod question;
mod reached;
mod recursion;
mod sampling;
mod severity;
mod sites;
mod snapshot;
mod unused;

pub use entry::Entry;

use crate::base::finding::{Check, Code, Finding};
use crate::engine::ddg::{AccessId, Ddg};
use crate::front::cpp::Cpp;
use crate::program::{Describer, Usage};

pub struct Input<'a> {
    pub describer: Describer<'a>,
    pub usage: &'a Usage,
    pub cpp: &'a Cpp,
    pub ddg: &'a Ddg<'a>,
    pub entry: &'a Entry,
    pub wants_pictures: bool,
}

#[derive(Default)]
pub struct Checked {
    pub checks: Vec<Check>,
    /// The accesses that a finding is about.
    pub faulty: Vec<AccessId>,
}

/// `between` is called after the linear analysis, before any replay.
pub fn check(input: &Input, findings: &mut Vec<Finding>, between: impl FnOnce()) -> Checked {
    imports::check(input, findings);
    calls::check(input, findings);
    numbers::check(input.describer, findings);
    unused::check(input, findings);

    let mut flow = flow::Flow::new(input);
    let families = [
        contents::check,
        once::check,
        coverage::check,
        nodes::check,
        division::check,
        recursion::check,
        cycles::prove,
        lifetime::prove,
    ];
    for family in families {
        family(&mut flow);
        input.ddg.terms.refuel();
    }
    conditions::check(&flow, findings);
    flow.doubt_unseen_contexts();
    between();
    sampling::check(&mut flow);

    let (dataflow, checked) = flow.finish();
    // An nfparam that also sends a DF to the wrong node is one finding, the graver one.
    let is_nfparam = |finding: &Finding| finding.fault.code == Code::NFPARAM_WRONG;
    findings.retain(|finding| {
        !is_nfparam(finding) || !dataflow.iter().any(|other| is_nfparam(other) && other.span == finding.span)
    });
    findings.extend(dataflow);
    checked
}

pub use unused::unused_macros;

#[cfg(test)]
mod oracle;
