//! Findings that one edit would mend share a cause.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::{Body, Diagnostic};
use crate::base::finding::{Code, Details, Severity};
use crate::base::source::Span;
use crate::program::{Program, StmtKind};
use crate::rules::{Suspect, Tie};

pub struct Cause {
    /// Positions among the findings, in their order.
    pub members: Vec<usize>,
    /// The place that all of several findings point to, if there is one.
    pub culprit: Option<Span>,
}

/// A fault at degenerate sizes says nothing about the others.
fn suspects(finding: &Diagnostic) -> &[(Suspect, Tie)] {
    match &finding.body {
        Body::Violation(violation) if finding.severity > Severity::Note => &violation.suspects,
        _ => &[],
    }
}

/// The calls of one unknown sub need one definition.
fn unknown_callee(finding: &Diagnostic) -> Option<&str> {
    let Body::Text(own) = &finding.body else { return None };
    let Details::Entry { call_stack_entry } = &own.fault.details else { return None };
    (finding.code == Code::UNKNOWN_SUB).then_some(&call_stack_entry.name)
}

/// Sets the `cause` of each finding to a position in the result.
pub(super) fn group(findings: &mut [Diagnostic], program: &Program) -> Vec<Cause> {
    let mut sets = UnionFind::<usize>::new(findings.len());
    let (mut holders, mut callees) = (BTreeMap::<Suspect, Vec<(usize, Tie)>>::new(), FxHashMap::default());
    for (position, finding) in findings.iter().enumerate() {
        suspects(finding).iter().for_each(|&(suspect, tie)| holders.entry(suspect).or_default().push((position, tie)));
        if let Some(name) = unknown_callee(finding) {
            sets.union(position, *callees.entry(name).or_insert(position));
        }
    }
    for holders in holders.values() {
        if let Some(&(firm, _)) = holders.iter().find(|holder| holder.1 == Tie::Firm) {
            holders.iter().for_each(|&(position, _)| _ = sets.union(firm, position));
        }
    }
    for holders in holders.values() {
        let roots = |tie: Tie| {
            let mut roots: Vec<usize> =
                holders.iter().filter(|holder| holder.1 == tie).map(|holder| sets.find(holder.0)).collect();
            roots.sort_unstable();
            roots.dedup();
            roots
        };
        if let (&[surplus], &[lack]) = (&roots(Tie::Surplus)[..], &roots(Tie::Lack)[..]) {
            sets.union(surplus, lack);
        }
    }
    let mut members = indexmap::IndexMap::<usize, Vec<usize>>::new();
    for (position, finding) in findings.iter_mut().enumerate() {
        let entry = members.entry(sets.find(position));
        finding.cause = entry.index();
        entry.or_default().push(position);
    }
    members.into_values().map(|members| Cause { culprit: culprit(&members, findings, program), members }).collect()
}

fn culprit(members: &[usize], findings: &[Diagnostic], program: &Program) -> Option<Span> {
    let first = &findings[*members.first()?];
    let is_common =
        |suspect: &Suspect| members.iter().all(|&at| suspects(&findings[at]).iter().any(|own| own.0 == *suspect));
    let common: Vec<Suspect> = suspects(first).iter().map(|own| own.0).filter(is_common).collect();
    let has = |is_kind: fn(&Suspect) -> bool| common.iter().any(is_kind);
    // To read less and to write more would do equally well.
    let is_open = has(|one| matches!(one, Suspect::LongLoop(..))) && has(|one| matches!(one, Suspect::ShortLoop(..)));
    if is_open || members.iter().all(|&at| findings[at].span == first.span) {
        return None;
    }
    match *common.iter().min()? {
        Suspect::LongLoop(stmt, _) | Suspect::ShortLoop(stmt, _) => match &program[stmt].kind {
            StmtKind::For { first, last, .. } => Some(first.span.to(last.span)),
            _ => Some(program[stmt].span),
        },
        Suspect::Guard(stmt) => Some(program[stmt].condition()?.span),
        Suspect::Delete(stmt) => {
            let mut deletes = program[stmt].ref_ids().filter(|&id| program[id].is_delete()).map(|id| program[id].span);
            deletes.next().map(|first| deletes.next_back().map_or(first, |last| first.to(last)))
        }
        Suspect::Stored(write) => Some(program[write].span),
        _ => None,
    }
}
