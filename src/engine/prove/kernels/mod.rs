//! Does a kernel stay within its blobs, and pass its own assertions? What is not settled here is assumed.

pub mod overflow;
mod sharing;

use overflow::Arithmetic;

use crate::base::finding::Strategy;
use crate::engine::answer::{Assumption, Obstacle, Reach};
use crate::engine::judgement::Judgement;
use crate::engine::model::kernels::{Fault, KernelModel, stops};
use crate::engine::model::{Job, LoopBounds, Meaning, NodeId};
use crate::engine::symbolic::Symbolic;
use crate::engine::witness::search::Sought;
use crate::engine::witness::{Query, Solution, kernels, preconditions, search, trace};
use crate::front::cpp::Content;
use crate::front::cpp::kernel::{Node, Risk, RiskKind};
use crate::linear::{Expr, Formula, FormulaKind, Slot};
use crate::program::Concern;

pub fn prove(job: &Job, node: NodeId, concern: Concern) -> Judgement {
    let mut whole = Judgement::proved(Strategy::KernelBounds);
    let Some(kernel) = KernelModel::called_at(job, node) else { return whole };
    if let Concern::Sharing(position) = concern {
        return sharing::prove(kernel, node, position);
    }
    for number in concern.risks(kernel.kernel) {
        let risk = &kernel.kernel.risks[number];
        if let RiskKind::Overflow(value) = risk.kind {
            whole = whole.and(overflow::judge(&Arithmetic::in_kernel(kernel, node, number, kernel.expr(value))));
        } else if job.terms.is_spent() {
            return whole.resting_on(Some(Assumption::Kernel(kernel.sub)));
        } else {
            let calls = kernel
                .faults(number)
                .iter()
                .map(|&fault| Call { kernel, node, number, risk, fault })
                .collect::<Vec<_>>();
            whole = calls.iter().map(Call::judge).fold(whole, Judgement::and);
        }
        // What goes wrong later in the same call most likely follows from it.
        if whole.is_refuted() {
            return whole;
        }
    }
    whole.resting_on(concern.has_gaps(kernel.kernel).then_some(Assumption::Kernel(kernel.sub)))
}

/// One fault of a kernel, at one call.
struct Call<'j> {
    kernel: KernelModel<'j>,
    node: NodeId,
    number: usize,
    risk: &'j Risk,
    fault: Fault,
}

impl<'j> Call<'j> {
    fn here(&self, formula: Formula) -> Formula {
        self.kernel.at(self.node).formula(formula)
    }

    fn assumed(&self) -> Judgement {
        Judgement::assumed(Assumption::Kernel(self.kernel.sub))
    }

    /// It is a test of the arguments alone, which the author of the kernel may ask of its callers.
    fn is_contract(&self) -> bool {
        match self.risk.kind {
            RiskKind::Assertion | RiskKind::Abort => {
                self.kernel.attributes_in(self.kernel.formula(self.risk.condition), &[]).is_empty()
            }
            RiskKind::ZeroDivisor | RiskKind::NegativeCount(_) | RiskKind::NegativeShift => true,
            _ => false,
        }
    }

    fn judge(&self) -> Judgement {
        let (job, terms) = (self.kernel.job, &self.kernel.job.terms);
        let forms: Vec<Formula> = self.fault.forms().map(|form| self.here(form)).collect();
        let is_ruled_out = |given: Formula| {
            forms.iter().any(|&form| terms.solve_quickly(terms.all([job.runs(self.node), given, form])).is_empty())
        };
        if is_ruled_out(Formula::TRUE) {
            return Judgement::proved(Strategy::KernelBounds);
        }
        let goes_on = if self.is_contract() { Formula::TRUE } else { stops::goes_on(job, stops::Stop::Any) };

        let real = terms.all([self.fault.happens, self.kernel.are_real_iterations(self.fault.happens)]);
        let is_counted = |slot| {
            self.kernel.counter(slot).is_some()
                || !self.kernel.looks_inside(Formula::TRUE, &[terms.slot(slot.family, slot.index)])
        };
        // Data, or a size that C++ computes out of sight, may or may not make it fail.
        if !terms.slots_in(real, &[]).into_iter().all(is_counted)
            || !self.computed_in(self.here(real)).is_empty() && !self.is_contract() && !self.is_certain(real)
        {
            let is_proved = goes_on != Formula::TRUE && is_ruled_out(goes_on);
            return if is_proved { Judgement::proved(Strategy::KernelBounds) } else { self.assumed() };
        }
        let judgement = self.search(real, goes_on);
        if terms.is_spent() && !judgement.is_refuted() { self.assumed() } else { judgement }
    }

    /// Looks for a call and an iteration in which it happens: first where the loops of the kernel end, then anywhere.
    fn search(&self, real: Formula, goes_on: Formula) -> Judgement {
        let (job, terms) = (self.kernel.job, &self.kernel.job.terms);
        let counters = self.kernel.counters_in(real, &[]);
        let ends = self.fault.excess.map(|excess| self.kernel.ends_for(excess).0).unwrap_or_default();
        let end_of =
            |counter: &_| ends.iter().find(|own| own.0.slot == *counter).map_or(terms.constant(0), |own| own.1);
        let corner: Vec<_> = counters.iter().map(|counter| (counter.slot, end_of(&counter.slot))).collect();
        if !corner.is_empty() {
            let at_corner =
                corner.iter().rev().fold(real, |formula, &(slot, end)| terms.replace(slot, end).formula(formula));
            let query = self.query(at_corner, goes_on, Vec::new());
            if let Some(judgement) = search::search(&query, Formula::TRUE)
                .found()
                .and_then(|found| self.refuted(&query, found, &corner))
                .filter(Judgement::is_refuted)
            {
                return judgement;
            }
        }
        let mut given = self.kernel.at(self.node);
        let loops = counters.iter().map(|counter| counter.bounds(job, self.node, given.expr(counter.last))).collect();
        let query = self.query(real, goes_on, loops);
        let is_whole = || real == self.fault.happens || terms.implies(self.fault.happens, real);
        let judgement = match search::search(&query, Formula::TRUE) {
            Sought::Impossible => Judgement::proved(Strategy::KernelBounds),
            Sought::Found(solution) => {
                let iteration = kernels::iteration(self.kernel, self.node, &counters, &solution.point);
                self.refuted(&query, solution, &iteration).unwrap_or_else(|| self.assumed())
            }
            Sought::Unsettled(_) if self.is_contract() && self.kernel.attributes_in(real, &[]).is_empty() => {
                self.assumed()
            }
            Sought::Unsettled(judgement) => judgement.unless(Some(Obstacle::Solver)),
        };
        if judgement.is_refuted() || is_whole() { judgement } else { judgement.and(self.assumed()) }
    }

    /// Whether it fails whatever the values are, once no blob and no loop is empty.
    fn is_certain(&self, real: Formula) -> bool {
        let (terms, fault) = (&self.kernel.job.terms, self.fault);
        let is_constant = |excess: Expr| {
            let greatest = self
                .kernel
                .ends_for(excess)
                .0
                .iter()
                .rev()
                .fold(excess, |value, &(counter, end)| terms.replace(counter.slot, end).expr(value));
            terms.as_constant(self.kernel.at(self.node).expr(greatest)) > Some(0)
        };
        match self.risk.kind {
            RiskKind::Misread(_) | RiskKind::Freed | RiskKind::Pointer | RiskKind::Unfilled { .. } => {
                !self.kernel.job.terms.rests_on_unmodelled(self.here(real), &[])
            }
            _ => fault.excess.is_some_and(is_constant),
        }
    }

    /// The values from C++ that a condition depends on, itself or through the `for` loops of its counters.
    fn computed_in(&self, formula: Formula) -> Vec<Expr> {
        let (job, terms) = (self.kernel.job, &self.kernel.job.terms);
        let mut ends = Vec::new();
        for bounds in job.loops_around(self.node).into_iter().rev().filter(|bounds| !job.is_while(bounds.node)) {
            if terms.slots_in(formula, &ends).contains(&bounds.counter) {
                ends.extend([bounds.first, bounds.last]);
            }
        }
        let is_loop_end = |expr: Expr| {
            job.unknowns_in(Formula::TRUE, &[expr]).last().is_some_and(|own| matches!(own.meaning, Meaning::LoopEnd(_)))
        };
        let mut unknowns = job.unknowns_in(formula, &ends);
        let behind_loops: Vec<Expr> =
            unknowns.iter().map(|own| own.value).filter(|&value| is_loop_end(value)).collect();
        let behind_loops = job.unknowns_in(Formula::TRUE, &behind_loops);
        unknowns.retain(|own| {
            matches!(own.meaning, Meaning::Content(..)) && behind_loops.iter().all(|other| other.value != own.value)
        });
        unknowns.into_iter().map(|own| own.value).collect()
    }

    fn query(&self, formula: Formula, goes_on: Formula, loops: Vec<LoopBounds>) -> Query<'j> {
        let (job, terms, fails) = (self.kernel.job, &self.kernel.job.terms, self.here(formula));
        let mut query = Query::at(job, self.node, terms.all([fails, goes_on, self.has_int_arguments(formula)]));
        // A kernel that does nothing but fail is the end of an assertion in LuNA, which starts at the nearest `if`.
        let guard =
            job.structure.ancestors(self.node).find(|&outer| job.guard(outer).is_some() && !job.is_while(outer));
        if let Some(guard) = guard.filter(|_| formula == Formula::TRUE) {
            query.runs = job.runs(guard);
        }
        query.runs = terms.all([query.runs, goes_on]);
        query.usual = self.usual(fails);
        query.loops.extend(loops);
        query
    }

    /// An argument that overflows is a fault of its own, and has another value than the model gives it.
    fn has_int_arguments(&self, formula: Formula) -> Formula {
        let terms = &self.kernel.job.terms;
        let arguments = terms
            .slots_in(formula, &[])
            .into_iter()
            .filter(|&slot| matches!(self.kernel.node_of(slot), Node::Given(_)));
        let arguments = arguments.map(|slot| self.kernel.at(self.node).expr(terms.slot(slot.family, slot.index)));
        let is_large = |value: &Expr| terms.sum(*value).parts.iter().any(|part| part.1.abs() >= overflow::LARGE_FACTOR);
        terms.all(arguments.filter(is_large).map(|value| terms.le(value, terms.constant(i32::MAX.into()))))
    }

    /// That no blob and no loop of the kernel is empty, and that no size is negative.
    fn usual(&self, fails: Formula) -> Vec<Formula> {
        let (job, terms, kernel) = (self.kernel.job, &self.kernel.job.terms, self.kernel);
        let bytes = match self.risk.kind {
            RiskKind::Overrun { bytes, .. } | RiskKind::Indivisible { bytes, .. } => {
                Some(terms.lt(terms.constant(0), kernel.expr(bytes)))
            }
            _ => None,
        };
        let loops =
            kernel.counters_in(self.fault.happens, &[]).into_iter().map(|counter| terms.not_negative(counter.last));
        let sizes =
            bytes.into_iter().chain(loops).filter(|&size| !kernel.looks_inside(size, &[])).map(|size| self.here(size));
        let inputs = job
            .unknowns_in(fails, &[])
            .into_iter()
            .filter(|own| matches!(own.meaning, Meaning::Input(..)) && job.content_of(own.value) == Content::Int);
        let inputs: Vec<Expr> = inputs.map(|input| input.value).collect();
        let at_least = |least: i64| inputs.iter().map(move |&input| terms.le(terms.constant(least), input));
        let sizes = sizes.flat_map(|size| stops::at_ends(job, self.node, size));
        at_least(0)
            .chain(at_least(1))
            .chain(sizes)
            .filter(|&size| matches!(terms.kind(size), FormulaKind::NotNegative(_)))
            .collect()
    }

    /// `None` if the values of the witness come from C++, which may never compute them.
    fn refuted(&self, query: &Query, mut solution: Solution, iteration: &[(Slot, Expr)]) -> Option<Judgement> {
        let (job, terms) = (query.job, &query.job.terms);
        let is_unconditional = self.fault.happens == Formula::TRUE;
        if solution.reach == Reach::Sometimes {
            let fails = if is_unconditional {
                job.runs(self.node)
            } else {
                self.here(self.kernel.formula(self.risk.condition))
            };
            match self.is_contract().then(|| self.precondition(query, fails, iteration)).flatten() {
                Some(precondition) => solution.reach = Reach::Degenerate(precondition),
                None if self
                    .computed_in(
                        terms
                            .all([self.here(self.fault.happens), if is_unconditional { fails } else { Formula::TRUE }]),
                    )
                    .is_empty() => {}
                None => return None,
            }
        }
        // A blob of no size has no first element to fill.
        if matches!((&solution.reach, &self.risk.kind), (Reach::Degenerate(_), RiskKind::Unfilled { .. })) {
            return None;
        }
        let failure = kernels::solved(self.kernel, self.node, self.number, iteration, &solution.point);
        Some(Judgement::refuted(solution.reach.clone(), trace::trace_of(query, &solution, None), failure))
    }

    /// What the kernel asks of the inputs, if that can hold, rules the fault out, and is not against a stated bound.
    fn precondition(&self, query: &Query, fails: Formula, iteration: &[(Slot, Expr)]) -> Option<Vec<Symbolic>> {
        let (job, terms) = (query.job, &query.job.terms);
        // The loops of the kernel are taken not to be empty.
        let is_outside = |part: &Formula| !self.kernel.looks_inside(*part, &[]);
        let own = terms.all(terms.conjuncts(fails).into_iter().filter(is_outside));
        let fails = if own == Formula::TRUE {
            iteration.iter().rev().fold(fails, |fails, &(slot, value)| {
                terms.replace(slot, self.kernel.at(self.node).expr(value)).formula(fails)
            })
        } else {
            own
        };
        let mut needed: Vec<Formula> = stops::at_ends(job, self.node, terms.not(fails))
            .into_iter()
            .flat_map(|passes| terms.conjuncts(passes))
            .collect();
        needed.sort_unstable();
        needed.dedup();
        let sizes = preconditions::regular(job, query, 0);
        needed.splice(0..0, sizes.iter().copied().filter(|&size| preconditions::may_be_required(job, size, self.node)));
        let all = terms.all(needed.iter().copied());
        let can_hold = terms.solve(terms.all(sizes.into_iter().chain([all, query.runs]))).point().is_some();
        let is_open = !preconditions::is_within_stated_bounds(job, terms.not(fails), self.node);
        let conditions = (can_hold && is_open && query.find(all).is_empty())
            .then(|| preconditions::precondition(job, query, Formula::TRUE, needed))?;
        conditions.iter().all(Symbolic::is_whole).then_some(conditions)
    }
}
