//! Which inputs are sizes, and how long the loops over a DF are.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{AccessId, BaseId, Job, LoopBounds, Meaning, buckets, summaries};
use crate::base::budget;
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, FormulaKind, Term, Terms};
use crate::program::{Role, StmtId};

/// A loop over a DF, with the most by which its last value exceeds its first.
#[derive(Clone, Copy, PartialEq)]
pub struct LoopSize {
    pub stmt: StmtId,
    pub size: Expr,
}

/// A size that no constant in a program is likely to reach.
pub const LARGE: i64 = 1 << 20;

/// The inputs that make some loop or recursion longer, each with the least value at which that is not empty.
#[derive(Default)]
pub struct Sizes(FxHashMap<Meaning, i64>);

impl Sizes {
    pub fn new(job: &Job) -> Self {
        let mut sizes = Sizes::default();
        for node in job.structure.node_ids() {
            let is_recursion =
                job.stmt(node).callee().is_some_and(|callee| job.model.setup.usage.recursion(callee).is_some());
            let lengths = match job.bounds(node) {
                Some(bounds) if job.is_while(node) => counted_lengths(job, bounds),
                Some(bounds) => vec![job.terms.sub(bounds.last, bounds.first)],
                None if is_recursion => summaries::int_arguments(job, node),
                None => continue,
            };
            lengths.into_iter().for_each(|length| sizes.add(job, length, 0));
        }
        sizes
    }

    /// `length` is negative where the loop is empty.
    fn add(&mut self, job: &Job, length: Expr, depth: usize) {
        let (terms, sum) = (&job.terms, job.terms.sum(length));
        let least = i64::from(sum.parts.len() == 1 && sum.constant < 0);
        let rising = sum.parts.iter().filter(|part| part.1 > 0 && depth < budget::NESTING_OF_A_SIZE);
        for factor in rising.flat_map(|part| terms.factors(part.0)) {
            match terms.term(factor) {
                Term::Apply(function, _) => {
                    let Some(meaning) = job.meaning(function).filter(|_| is_input(job, terms.var(factor))) else {
                        continue;
                    };
                    self.0.entry(meaning).and_modify(|known| *known = least.max(*known)).or_insert(least);
                }
                Term::Divide(numerator, divisor, _) => {
                    self.add(job, terms.offset(numerator, -terms.sum(numerator).constant), depth + 1);
                    self.add(job, terms.offset(divisor, -1), depth + 1);
                }
                Term::IfElse(_, then, otherwise) => {
                    [then, otherwise].into_iter().for_each(|side| self.add(job, side, depth + 1))
                }
                Term::Slot(_) | Term::Product(_) => {}
            }
        }
    }

    pub fn least(&self, meaning: Meaning) -> Option<i64> {
        self.0.get(&meaning).copied()
    }
}

/// For each part of a `while` condition that its counter outgrows: what is negative if it fails at the start.
pub fn counted_lengths(job: &Job, bounds: LoopBounds) -> Vec<Expr> {
    let terms = &job.terms;
    let length = |part: Formula| {
        let FormulaKind::NotNegative(room) = terms.kind(part) else { return None };
        terms.slope(room, bounds.counter).filter(|&slope| slope < 0)?;
        Some(terms.replace(bounds.counter, bounds.first).expr(room))
    };
    job.guard(bounds.node).into_iter().flat_map(|guard| terms.conjuncts(guard)).filter_map(length).collect()
}

/// Whether an unknown is an int that the user gives, or that C++ supplies.
pub fn is_input(job: &Job, unknown: Expr) -> bool {
    let meaning = job.unknowns_in(Formula::TRUE, &[unknown]).pop().map(|found| found.meaning);
    matches!(meaning, Some(Meaning::Input(..) | Meaning::Content(..))) && job.content_of(unknown) == Content::Int
}

/// A loop over a remainder is short at large sizes too, so its length says nothing about the size.
pub fn is_remainder(terms: &Terms, size: Expr) -> bool {
    let divisor = |var| if let Term::Divide(_, divisor, _) = terms.term(var) { Some(divisor) } else { None };
    let mut monomials = terms.sum(size).parts.into_iter().map(|part| terms.factors(part.0));
    monomials.any(|factors| {
        factors.iter().filter_map(|&factor| divisor(factor)).any(|divisor| match terms.as_constant(divisor) {
            Some(_) => factors.len() == 1 && terms.is_impossible([terms.le(terms.constant(LARGE), size)]),
            None => factors.len() > 1 || terms.is_impossible([terms.le(terms.constant(LARGE), size)]),
        })
    })
}

pub fn loop_sizes(job: &Job, base: BaseId) -> Arc<[LoopSize]> {
    let terms = &job.terms;
    job.cached(
        |caches| &mut caches.sizes,
        base,
        || {
            let mut sizes = Vec::new();
            let is_own =
                |&&access: &&AccessId| !matches!(job.reference(access).role, Role::Pass(_)) && !job.is_abstract(access);
            for &access in
                job[base].accesses.iter().filter(is_own).filter(|&&access| job.model.is_live(job[access].node))
            {
                let used = terms.slots_in(Formula::TRUE, &job.index(access));
                let repeats_write =
                    |bounds: &LoopBounds| job.reference(access).is_posted() && bounds.counter.index >= job[base].depth;
                for bounds in job
                    .loops(access)
                    .into_iter()
                    .filter(|bounds| used.contains(&bounds.counter) || repeats_write(bounds))
                {
                    let length = terms.sub(bounds.last, bounds.first);
                    let size = buckets::extreme(job, access, length, 0, true)
                        .or_else(|| buckets::extreme(job, access, length, job[base].depth, true));
                    let size = size.filter(|&size| terms.as_constant(size).is_none() && !is_remainder(terms, size));
                    sizes.extend(
                        size.map(|size| LoopSize { stmt: job[bounds.node].stmt, size })
                            .filter(|size| !sizes.contains(size)),
                    );
                }
                if sizes.len() >= budget::LOOPS_PER_DF {
                    break;
                }
            }
            sizes.into()
        },
    )
}
