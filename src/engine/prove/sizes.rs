//! Which sizes are too tiny to count, and which of those a precondition may rule out.
//!
//! A precondition is a bound on inputs: parameters of the entry sub, and sizes that C++ supplies. It rules out only an
//! empty loop, a negative size or a zero divisor, and it leaves room for all sizes to be large.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::query::{Query, nearest_zero};
use crate::engine::Symbolic;
use crate::engine::ddg::{AccessId, BaseId, COUNTERS, Ddg, LoopBounds, Meaning, NodeId};
use crate::engine::inquiry::Inquiry;
use crate::engine::symbolic::Exporter;
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, Rounding, Shape, Term, Terms};
use crate::program::{Role, StmtId, Usage};

const LARGE: i64 = 1 << 20;

/// The inputs that make some loop or recursion longer, each with the least value at which that is not empty.
#[derive(Default)]
pub(in crate::engine) struct Sizes(FxHashMap<Meaning, i64>);

impl Sizes {
    pub fn new(ddg: &Ddg, usage: &Usage) -> Self {
        let mut sizes = Sizes::default();
        for node in ddg.structure.node_ids() {
            let is_recursion = ddg.stmt(node).callee().is_some_and(|callee| usage.recursion(callee).is_some());
            let lengths = match ddg.bounds(node) {
                Some(bounds) if ddg.is_while(node) => counted_lengths(ddg, bounds),
                Some(bounds) => vec![ddg.terms.sub(bounds.last, bounds.first)],
                None if is_recursion => ddg.int_arguments(node),
                None => continue,
            };
            lengths.into_iter().for_each(|length| sizes.add(ddg, length, 0));
        }
        sizes
    }

    /// `length` is negative where the loop is empty.
    fn add(&mut self, ddg: &Ddg, length: Expr, depth: usize) {
        const DEEPEST: usize = 4;
        let (terms, sum) = (ddg.terms, ddg.terms.sum(length));
        let least = i64::from(sum.parts.len() == 1 && sum.constant < 0);
        let rising = sum.parts.iter().filter(|part| part.1 > 0 && depth < DEEPEST);
        for factor in rising.flat_map(|part| terms.factors(part.0)) {
            match terms.term(factor) {
                Term::Apply(function, _) => {
                    let Some(meaning) = ddg.meaning(function).filter(|_| is_input(ddg, terms.var(factor))) else {
                        continue;
                    };
                    self.0.entry(meaning).and_modify(|known| *known = least.max(*known)).or_insert(least);
                }
                Term::Divide(numerator, divisor, _) => {
                    self.add(ddg, terms.offset(numerator, -terms.sum(numerator).constant), depth + 1);
                    self.add(ddg, terms.offset(divisor, -1), depth + 1);
                }
                Term::IfElse(_, then, otherwise) => {
                    [then, otherwise].into_iter().for_each(|side| self.add(ddg, side, depth + 1))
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
fn counted_lengths(ddg: &Ddg, bounds: LoopBounds) -> Vec<Expr> {
    let terms = ddg.terms;
    let length = |part: Formula| {
        let Shape::NotNegative(room) = terms.shape(part) else { return None };
        terms.as_constant(terms.split(room, bounds.counter)?.0).filter(|&slope| slope < 0)?;
        Some(terms.replace(bounds.counter, bounds.first).expr(room))
    };
    ddg.guard(bounds.node).into_iter().flat_map(|guard| terms.conjuncts(guard)).filter_map(length).collect()
}

fn has_lower_bound(terms: &Terms, known: Formula, input: Expr) -> bool {
    terms.is_impossible([known, terms.le(input, terms.constant(-LARGE))])
}

/// Whether an unknown is an int that the user gives, or that C++ supplies.
fn is_input(ddg: &Ddg, unknown: Expr) -> bool {
    let meaning = ddg.unknowns_in(Formula::TRUE, &[unknown]).pop().map(|found| found.1);
    matches!(meaning, Some(Meaning::Input(..) | Meaning::Content(..))) && ddg.content_of(unknown) == Content::Int
}

/// Whether it is computed from inputs alone. A counter may select an input, as in `count[p]`.
fn is_of_inputs(ddg: &Ddg, expr: Expr) -> bool {
    let terms = ddg.terms;
    let is_of_inputs_alone = |formula: Formula| terms.atoms(formula).into_iter().all(|atom| is_of_inputs(ddg, atom));
    let unknowns = ddg.unknowns_in(Formula::TRUE, &[expr]);
    // Without counters the unknowns tell, which spares a walk over terms that may be shared many times.
    if terms.is_slot_free(expr) {
        return !terms.rests_on_vague(Formula::TRUE, &[expr])
            && unknowns.iter().all(|unknown| is_input(ddg, unknown.0));
    }
    let mut factors = terms.sum(expr).parts.into_iter().flat_map(|part| terms.factors(part.0));
    terms.varying(Formula::TRUE, &[expr]).len() <= 16
        && factors.all(|factor| match terms.term(factor) {
            Term::Apply(..) => is_input(ddg, terms.var(factor)),
            Term::Divide(numerator, divisor, _) => is_of_inputs(ddg, numerator) && is_of_inputs(ddg, divisor),
            Term::IfElse(test, then, otherwise) => {
                is_of_inputs_alone(test) && is_of_inputs(ddg, then) && is_of_inputs(ddg, otherwise)
            }
            Term::Slot(_) | Term::Product(_) => false,
        })
}

/// The loops over one DF, each with the most by which its last value exceeds its first.
pub(in crate::engine) type LoopSizes = Rc<[(StmtId, Expr)]>;

/// A loop over a remainder is short at large sizes too, so its length says nothing about the size.
fn is_remainder(terms: &Terms, size: Expr) -> bool {
    let divisor = |var| if let Term::Divide(_, divisor, _) = terms.term(var) { Some(divisor) } else { None };
    let mut monomials = terms.sum(size).parts.into_iter().map(|part| terms.factors(part.0));
    monomials.any(|factors| {
        factors.iter().filter_map(|&factor| divisor(factor)).any(|divisor| match terms.as_constant(divisor) {
            Some(_) => factors.len() == 1 && terms.is_impossible([terms.le(terms.constant(LARGE), size)]),
            None => factors.len() > 1 || terms.is_impossible([terms.le(terms.constant(LARGE), size)]),
        })
    })
}

impl Inquiry<'_, '_> {
    pub(in crate::engine) fn loop_sizes(&self, base: BaseId) -> LoopSizes {
        const MOST: usize = 24;
        let (ddg, terms) = (self.ddg, self.terms);
        self.sizes.or_compute(base, || {
            let mut sizes = Vec::new();
            let is_own =
                |&&access: &&AccessId| !matches!(ddg.reference(access).role, Role::Pass(_)) && !ddg.is_abstract(access);
            for &access in ddg[base].accesses.iter().filter(is_own) {
                let used = terms.slots_in(Formula::TRUE, &ddg.index(access));
                let repeats_write =
                    |bounds: &LoopBounds| ddg.reference(access).is_posted() && bounds.counter.index >= ddg[base].depth;
                for bounds in ddg
                    .loops(access)
                    .into_iter()
                    .filter(|bounds| used.contains(&bounds.counter) || repeats_write(bounds))
                {
                    let length = terms.sub(bounds.last, bounds.first);
                    let size = ddg
                        .extreme(access, length, 0, true)
                        .or_else(|| ddg.extreme(access, length, ddg[base].depth, true));
                    let size = size.filter(|&size| terms.as_constant(size).is_none() && !is_remainder(terms, size));
                    sizes.extend(size.map(|size| (ddg[bounds.node].stmt, size)).filter(|size| !sizes.contains(size)));
                }
                if sizes.len() >= MOST {
                    break;
                }
            }
            sizes.into()
        })
    }

    /// That no divisor is zero, no size is negative, and each loop over the DF has more than `extra` iterations, as
    /// far as that can be.
    pub(super) fn regular(&self, query: &Query, extra: i64) -> Vec<Formula> {
        let (ddg, terms) = (self.ddg, self.terms);
        let mut loops = query.base.map(|base| self.loop_sizes(base).to_vec()).unwrap_or_default();
        // Where two loops cannot both be long, it is those of the faulty statement that count.
        loops.sort_by_key(|&(stmt, _)| query.loops.iter().all(|own| ddg[own.node].stmt != stmt));
        let divisors = terms.occurring(query.fault(), &query.key).into_iter().filter_map(|var| match terms.term(var) {
            Term::Divide(_, divisor, Rounding::TowardZero) if terms.is_slot_free(divisor) => {
                Some(terms.not(terms.is_zero(divisor)))
            }
            _ => None,
        });
        let long_enough =
            |extra: i64| loops.iter().map(move |&(_, size)| terms.not_negative(terms.offset(size, -extra)));
        let unknowns = ddg.unknowns_in(query.fault_with_steps(), &query.key);
        let whiles_start = unknowns.iter().flat_map(|(_, meaning, around)| {
            let bounds = if let Meaning::LoopEnd(node) = meaning { ddg.bounds(*node) } else { None };
            let lengths = bounds.map(|bounds| counted_lengths(ddg, bounds)).unwrap_or_default();
            lengths.into_iter().map(|length| terms.not_negative(terms.assign(COUNTERS, around).expr(length)))
        });
        let sizes = |most: i64| {
            let sizes = unknowns.iter().filter_map(|unknown| Some((unknown.0, self.engine.sizes.least(unknown.1)?)));
            let sizes = sizes.filter(|&(size, _)| !self.is_guarded(size, query.node));
            sizes.map(move |(size, least)| terms.le(terms.constant(least.min(most)), size))
        };
        let wanted = query.usual.iter().copied().chain(divisors).chain(long_enough(0)).chain(whiles_start);
        let mut kept = Vec::new();
        for condition in wanted.chain(sizes(0)).chain(sizes(1)).chain(long_enough(extra)) {
            if condition != Formula::TRUE && !kept.contains(&condition) && !self.is_opaque(condition) {
                kept.push(condition);
                if !self.leave_room(&kept)
                    || terms.solve(terms.all(kept.iter().copied().chain([query.runs]))).point().is_none()
                {
                    kept.pop();
                }
            }
        }
        kept
    }

    /// Whether all the inputs can be large, with room to spare in each of the bounds on them. `n <= 1` leaves none.
    pub(super) fn leave_room(&self, conditions: &[Formula]) -> bool {
        let (ddg, terms) = (self.ddg, self.terms);
        let is_on_inputs =
            |condition: &Formula| terms.atoms(*condition).into_iter().all(|atom| is_of_inputs(ddg, atom));
        let with_room =
            terms.all(conditions.iter().copied().filter(is_on_inputs).map(|condition| match terms.shape(condition) {
                Shape::NotNegative(margin) => terms.lt(terms.constant(0), margin),
                _ => condition,
            }));
        let is_rising = |condition: Formula| {
            let Shape::NotNegative(margin) = terms.shape(condition) else { return false };
            terms
                .sum(margin)
                .parts
                .iter()
                .all(|&(var, factor)| factor > 0 && matches!(terms.term(var), Term::Apply(..)))
        };
        let large = ddg.unknowns_in(with_room, &[]).into_iter().map(|input| terms.le(terms.constant(LARGE), input.0));
        terms.conjuncts(with_room).into_iter().all(is_rising) || !terms.is_impossible(large.chain([with_room]))
    }

    /// Whether one of the regular conditions may be asked of the user. Where the user has stated a bound for its
    /// inputs, all that is within that bound is meant to work.
    pub(in crate::engine) fn may_be_required(&self, condition: Formula, node: NodeId) -> bool {
        let (ddg, terms) = (self.ddg, self.terms);
        let stated = terms.all(ddg.structure.ancestors(node).filter_map(|outer| ddg.stated_around(outer)));
        terms.atoms(condition).into_iter().all(|atom| is_of_inputs(ddg, atom))
            && !ddg.unknowns_in(condition, &[]).into_iter().all(|input| has_lower_bound(terms, stated, input.0))
    }

    /// Whether an `if` around the statement gives the least value of a size. The author has then thought of it.
    fn is_guarded(&self, size: Expr, node: NodeId) -> bool {
        let (ddg, terms) = (self.ddg, self.terms);
        let ifs = ddg.structure.ancestors(ddg[node].parent).filter(|&outer| !ddg.is_while(outer));
        let parts = ifs.filter_map(|outer| ddg.guard(outer)).flat_map(|guard| terms.conjuncts(guard));
        has_lower_bound(terms, terms.all(parts.filter(|&part| terms.slots_in(part, &[]).is_empty())), size)
    }

    /// Whether it names a vague value itself, and not only through what is known of the end of a loop.
    fn is_opaque(&self, condition: Formula) -> bool {
        let terms = self.terms;
        let parts = terms.atoms(condition).into_iter().flat_map(|atom| terms.sum(atom).parts);
        parts.into_iter().any(|(var, _)| {
            let is_loop_end = matches!(terms.term(var), Term::Apply(end, _) if matches!(self.ddg.meaning(end), Some(Meaning::LoopEnd(_))));
            !is_loop_end && terms.rests_on_vague(Formula::TRUE, &[terms.var(var)])
        })
    }

    /// As few and as weak conditions as still remove the fault.
    pub(super) fn precondition(&self, query: &Query, region: Formula, mut needed: Vec<Formula>) -> Vec<Symbolic> {
        const MOST_SLACK: i64 = 8;
        let terms = self.terms;
        let suffice =
            |conditions: &[Formula]| query.find(terms.all(conditions.iter().copied().chain([region]))).is_empty();
        for position in (0..needed.len()).rev() {
            let condition = needed.remove(position);
            if !suffice(&needed) {
                needed.insert(position, condition);
            }
        }
        for position in 0..needed.len() {
            for _ in 0..MOST_SLACK {
                let Shape::NotNegative(expr) = terms.shape(needed[position]) else { break };
                let stricter = std::mem::replace(&mut needed[position], terms.not_negative(terms.offset(expr, 1)));
                if !suffice(&needed) {
                    needed[position] = stricter;
                    break;
                }
            }
        }
        needed.into_iter().map(|condition| self.requirement(condition, &query.loops)).collect()
    }

    /// As a bound on one unknown, if it comes to that: `n >= 1` for `(n + 99) / 100 >= 1`.
    fn requirement(&self, condition: Formula, loops: &[LoopBounds]) -> Symbolic {
        let terms = self.terms;
        let bound = || {
            let [(unknown, ..)] = self.ddg.unknowns_in(condition, &[])[..] else { return None };
            let find = |more: Formula| terms.solve(terms.all([condition, more])).point();
            let least = nearest_zero(terms, unknown, find(Formula::TRUE)?, find).value(terms, unknown)?;
            // Where division rounds towards zero, a few negative sizes pass too, which is of no use to anyone.
            let (bound, is_size) = (terms.le(terms.constant(least), unknown), terms.not_negative(unknown));
            (terms.implies(bound, condition) && terms.implies(terms.all([condition, is_size]), bound)).then_some(bound)
        };
        let is_plain = terms
            .atoms(condition)
            .into_iter()
            .all(|atom| matches!(terms.sum(atom).parts[..], [(var, _)] if matches!(terms.term(var), Term::Apply(..))));
        Exporter::new(self.ddg, loops).formula((!is_plain).then(bound).flatten().unwrap_or(condition))
    }
}
