//! When a risk of a kernel is a fault. Most are settled once for all calls, by the kernel's own loops and assertions.

use std::sync::Arc;

use super::{KernelCounter, KernelModel};
use crate::base::budget;
use crate::front::cpp::kernel::{Risk, RiskKind};
use crate::linear::{Expr, Formula, Slot, Term};

/// One way in which a risk is a fault, over the slots of the kernel.
#[derive(Clone, Copy)]
pub struct Fault {
    /// Exactly when it happens in some iteration.
    pub happens: Formula,
    /// It follows from that, and has its counters at their ends, which spares the solver their products.
    pub relaxed: Option<Formula>,
    /// For an overrun: the value that is too large.
    pub excess: Option<Expr>,
}

impl KernelModel<'_> {
    /// The ways that the kernel alone does not rule out.
    pub fn faults(self, risk: usize) -> Arc<[Fault]> {
        let terms = &self.job.terms;
        self.job.cached(
            |caches| &mut caches.kernel_faults,
            (self.sub, risk),
            || {
                let risk = &self.kernel.risks[risk];
                let mut faults = match risk.kind.map(|node| self.expr(node)) {
                    RiskKind::Overrun { offset, length, bytes, .. } => {
                        let excesses = [
                            terms.sub(terms.add(offset, length), bytes),
                            terms.scale(offset, -1),
                            terms.scale(length, -1),
                        ];
                        excesses.into_iter().filter_map(|excess| self.exceeding(risk, excess)).collect()
                    }
                    _ => vec![Fault { happens: self.reached(risk, Formula::TRUE), relaxed: None, excess: None }],
                };
                faults.retain(|fault| !fault.forms().any(|form| terms.solve_quickly(form).is_empty()));
                faults.into()
            },
        )
    }

    /// That the risk is met and `more` holds, given the tests on the same values that the run has passed.
    pub fn reached(self, risk: &Risk, more: Formula) -> Formula {
        let terms = &self.job.terms;
        let own = terms.all([self.formula(risk.condition), more]);
        if own == Formula::FALSE {
            return own;
        }
        let slots = terms.slots_in(own, &[]);
        let passed = std::iter::successors(risk.passed, |&test| self.kernel.passed[test].earlier);
        let passed =
            passed.take(budget::TESTS_BEFORE_A_RISK).map(|test| self.formula(self.kernel.passed[test].condition));
        let is_related = |test: &Formula| {
            let theirs = terms.slots_in(*test, &[]);
            let is_counted = |slot: &Slot| {
                slots.contains(slot) || !self.looks_inside(Formula::TRUE, &[terms.slot(slot.family, slot.index)])
            };
            theirs.iter().any(|slot| slots.contains(slot)) && theirs.iter().all(is_counted)
        };
        self.with_facts(terms.all(passed.filter(is_related).chain([own])))
    }

    fn exceeding(self, risk: &Risk, excess: Expr) -> Option<Fault> {
        let terms = &self.job.terms;
        let is_positive = |value: Expr| terms.lt(terms.constant(0), value);
        let is_curved =
            terms.varying(Formula::TRUE, &[excess]).into_iter().any(|var| matches!(terms.term(var), Term::Product(_)));
        let relaxed = is_curved.then(|| {
            let (ends, doubts) = self.ends_for(excess);
            let greatest =
                ends.iter().rev().fold(excess, |value, &(counter, end)| terms.replace(counter.slot, end).expr(value));
            self.reached(risk, terms.any(doubts.into_iter().chain([is_positive(greatest)])))
        });
        let happens =
            Some(is_positive(excess)).filter(|&more| more != Formula::FALSE && relaxed != Some(Formula::FALSE))?;
        Some(Fault { happens: self.reached(risk, happens), relaxed, excess: Some(excess) })
    }

    /// For each counter, outer ones first, the end of its loop at which a value is greatest if all sizes are positive.
    /// With them, the cases in which that is not so.
    pub fn ends_for(self, mut value: Expr) -> (Vec<(KernelCounter, Expr)>, Vec<Formula>) {
        let (terms, mut ends, mut doubts) = (&self.job.terms, Vec::new(), Vec::new());
        let zero = terms.constant(0);
        for counter in self.counters_in(Formula::TRUE, &[value]).into_iter().rev() {
            let Some((slope, _)) = terms.split(value, counter.slot).filter(|split| split.0 != zero) else { continue };
            let sum = terms.sum(slope);
            let rises =
                sum.parts.iter().max_by_key(|part| terms.factors(part.0).len()).map_or(sum.constant, |part| part.1) > 0;
            let end = if rises { counter.last } else { zero };
            doubts.push(if rises { terms.lt(slope, zero) } else { terms.lt(zero, slope) });
            doubts.extend(rises.then(|| terms.lt(end, terms.slot(counter.slot.family, counter.slot.index))));
            value = terms.replace(counter.slot, end).expr(value);
            ends.insert(0, (counter, end));
        }
        (ends, doubts)
    }

    /// That the counters in a formula have values which they really take.
    pub fn are_real_iterations(self, formula: Formula) -> Formula {
        let terms = &self.job.terms;
        terms.all(self.counters_in(formula, &[]).into_iter().map(|counter| {
            let value = terms.slot(counter.slot.family, counter.slot.index);
            let last = if counter.is_exact { counter.last } else { terms.constant(0) };
            terms.between(terms.constant(0), value, last)
        }))
    }
}

impl Fault {
    /// It cannot happen if any of these is impossible.
    pub fn forms(self) -> impl Iterator<Item = Formula> {
        self.relaxed.into_iter().chain([self.happens])
    }
}
