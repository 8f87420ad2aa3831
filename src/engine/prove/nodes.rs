//! Does a reader look on the node that the writer posts or pushes to?

use crate::base::finding::Strategy;
use crate::engine::answer::{Failure, Obstacle};
use crate::engine::judgement::Judgement;
use crate::engine::model::{AccessId, COUNTERS, Job, OTHERS, export, inverse, placement, summaries};
use crate::engine::witness::{Query, search, trace};
use crate::linear::{Expr, Formula, Slot};
use crate::program::{Agreement, Placement};

pub fn prove(job: &Job, read: AccessId) -> Judgement {
    let agrees = |write: AccessId| {
        let is_placed = super::references(job, &[read, write]).any(|id| job.program.is_placed(&job.program[id]));
        if !is_placed {
            Judgement::proved(Strategy::NotPlaced)
        } else if job.in_one_call(read, write) == Formula::TRUE {
            Judgement::proved(Strategy::AtCalls)
        } else if job[read].footprint.or(job[write].footprint).is_some() {
            compare_summarized(job, read, write)
        } else {
            compare(job, read, write)
        }
    };
    let writes = job.live(job.providers(read));
    Judgement::all(Strategy::NoSolution, writes.into_iter().map(agrees)).unless(job.hidden(read, |uses| uses.written))
}

fn compare(job: &Job, read: AccessId, write: AccessId) -> Judgement {
    let terms = &job.terms;
    let agreement = |rename: &dyn Fn(Slot) -> Option<Expr>| {
        Some(placement::placement(job, read)?.agreement(renamed_placement(job, write, rename)?, terms.constant(0)))
    };
    // In terms of the element, equal locators are equal terms, however hard their arithmetic is.
    let iteration = inverse::is_one_to_one(job, write).then(|| inverse::iteration(job, write, &job.key(read)));
    let solved = iteration
        .and_then(|counters| agreement(&|slot| counters.get(slot.index).copied().filter(|_| slot.family == COUNTERS)));
    if matches!(solved, Some(Agreement::IfEqual(reader, writer)) if reader == writer) {
        return Judgement::proved(Strategy::SameNode);
    }
    let (reader, writer) = match agreement(&job.renamed(job.base(write).depth, OTHERS)) {
        Some(Agreement::Always) => return Judgement::proved(Strategy::SameNode),
        Some(Agreement::IfEqual(reader, writer)) => (reader, writer),
        _ => return Judgement::open(Obstacle::Replicated).after([Strategy::SameNode]),
    };
    let query =
        Query { shown: vec![reader, writer], ..Query::meeting(job, read, write, terms.not(terms.eq(reader, writer))) };
    search::decide(&query, Strategy::SameNode, |solution| {
        let Some(&[reader, writer]) = solution.point.values(terms, &query.shown).as_deref() else {
            return Judgement::open(Obstacle::LargeValues);
        };
        let trace = trace::trace_of(&query, &solution, Some(read));
        let [read, write] = [read, write].map(|access| export::site_of(job, access));
        Judgement::refuted(solution.reach, trace, Failure::Nodes { read, write, nodes: [reader, writer] })
    })
}

fn compare_summarized(job: &Job, read: AccessId, write: AccessId) -> Judgement {
    let (terms, key) = (&job.terms, job.key(read));
    let (call, reader) = match job[read].footprint {
        Some(_) => (read, node_of_element(job, read, &key)),
        None => (write, placement::home(job, read)),
    };
    let differ =
        reader.zip(node_of_element(job, write, &key)).map(|(reader, writer)| terms.not(terms.eq(reader, writer)));
    match terms.is_impossible(differ.into_iter().chain([job.meet_across_calls(read, write)])) {
        true => Judgement::proved(Strategy::SameNode),
        false => Judgement::open(job.recursion_at(call)).after([Strategy::SameNode]),
    }
}

fn renamed_placement(job: &Job, access: AccessId, rename: &dyn Fn(Slot) -> Option<Expr>) -> Option<Placement<Expr>> {
    let mut renaming = job.terms.substitution(rename);
    Some(placement::placement(job, access)?.map(|node| renaming.expr(node)))
}

/// The node as a function of the element, if it is one that every access behind this one agrees on.
fn node_of_element(job: &Job, access: AccessId, key: &[Expr]) -> Option<Expr> {
    let terms = &job.terms;
    let Some(footprint) = job[access].footprint else {
        let counters = inverse::iteration(job, access, key);
        let solved = |slot: Slot| counters.get(slot.index).copied().filter(|_| slot.family == COUNTERS);
        let Placement::On(node) = renamed_placement(job, access, &solved)? else { return None };
        return Some(node).filter(|&node| inverse::is_one_to_one(job, access) || terms.as_constant(node).is_some());
    };
    let own = &key[key.len() - job[footprint].arity..];
    let mut nodes = summaries::parts_of(job, footprint).into_iter().map(|part| match job[part].footprint {
        // A call that passes the parameter on as it is agrees by induction.
        Some(inner) => (inner == footprint && job[part].arity == own.len()).then_some(None),
        None => node_of_pattern(job, part, own).map(Some),
    });
    let first = nodes.find(|node| *node != Some(None))??;
    first.filter(|_| nodes.all(|other| other.is_some_and(|other| other.is_none() || other == first)))
}

/// The node of an access in an induction step, if its indices alone decide it.
fn node_of_pattern(job: &Job, access: AccessId, key: &[Expr]) -> Option<Expr> {
    let terms = &job.terms;
    let Placement::On(node) = renamed_placement(job, access, &|_| None)? else { return None };
    let position = job.index(access).iter().position(|&index| index == node);
    position.map(|position| key[position]).or(terms.as_constant(node).map(|_| node))
}
