//! Does a reader look on the node that the writer posts or pushes to?

use crate::base::budget;
use crate::base::finding::Strategy;
use crate::engine::answer::{Failure, Obstacle};
use crate::engine::judgement::Judgement;
use crate::engine::model::{
    AccessId, COUNTERS, ELEMENT, FootprintId, Job, OTHERS, export, inverse, placement, summaries,
};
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

fn renamed_placement(job: &Job, access: AccessId, rename: &dyn Fn(Slot) -> Option<Expr>) -> Option<Placement<Expr>> {
    let mut renaming = job.terms.substitution(rename);
    Some(placement::placement(job, access)?.map(|node| renaming.expr(node)))
}

fn compare_summarized(job: &Job, read: AccessId, write: AccessId) -> Judgement {
    let (terms, mut as_writer) = (&job.terms, job.terms.substitution(job.renamed(job.base(write).depth, OTHERS)));
    let nodes = home(job, read, &[]).zip(home(job, write, &[]));
    let differ = nodes.map(|(reader, writer)| terms.not(terms.eq(reader, as_writer.expr(writer))));
    let call = if job[read].footprint.is_some() { read } else { write };
    match terms.is_impossible(differ.into_iter().chain([job.meet_across_calls(read, write)])) {
        true => Judgement::proved(Strategy::SameNode),
        false => Judgement::open(job.recursion_at(call)).after([Strategy::SameNode]),
    }
}

/// The node of a footprint's elements, over the slots of their indices and of the sub's parameters.
type Formulas<'f> = &'f [(FootprintId, Expr)];

/// The one node that an access goes to, over its counters. `assumed` is the induction hypothesis.
fn home(job: &Job, access: AccessId, assumed: Formulas) -> Option<Expr> {
    let Some(id) = job[access].footprint else { return placement::home(job, access) };
    let formula =
        assumed.iter().find(|known| known.0 == id).map(|known| known.1).or_else(|| formula_of(job, id, assumed))?;
    let (arguments, element) = (summaries::int_arguments(job, job[access].node), job.free_indices(access));
    Some(summaries::at(&job.terms, &arguments, &element).expr(formula))
}

/// Guessed from one access of the footprint, and proved of all by induction over the depth of the calls.
fn formula_of(job: &Job, id: FootprintId, assumed: Formulas) -> Option<Expr> {
    let (terms, sub, parts) = (&job.terms, job[id].sub, job.live(summaries::parts_of(job, id)));
    let Some(&first) = parts.first() else { return Some(terms.constant(0)) };
    // A sub that only passes its parameter on takes the guess from an access that it leads to.
    let own = match job[first].footprint {
        Some(_) if assumed.len() >= budget::FOOTPRINTS_PER_NODE => return None,
        Some(_) => home(job, first, &[assumed, &[(id, terms.constant(0))]].concat())?,
        None => placement::home(job, first)?,
    };
    let by_index = job.index(first).iter().zip(0..).fold(own, |node, (&index, position)| {
        let (sum, slot) = (terms.sum(index), terms.slot(ELEMENT, position));
        match sum.parts[..] {
            _ if node == index => slot,
            [(only, 1)] => terms.substitution(|_| None).with(only, terms.offset(slot, -sum.constant)).expr(node),
            _ => node,
        }
    });
    let solved = |node: Expr| terms.assign(COUNTERS, &inverse::of(job, first).counters).expr(node);
    let parameters = summaries::step_parameters(job, sub);
    let is_right = |&formula: &Expr| {
        let assumed = [assumed, &[(id, formula)]].concat();
        parts.iter().all(|&part| {
            let claimed = summaries::at(terms, &parameters, &job.index(part)).expr(formula);
            home(job, part, &assumed).is_some_and(|node| terms.implies(job.domain(part), terms.eq(node, claimed)))
        })
    };
    [by_index, own].into_iter().filter_map(|node| summaries::generalized(job, sub, solved(node))).find(is_right)
}
