//! The severity rule: an error happens for all inputs, a note only for degenerate ones, a warning for some.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::flow::Flow;
use super::question::{Question, at, near_bounds};
use crate::base::finding::{Checker, Reason, Severity};
use crate::engine::ddg::{AccessId, BaseId, COUNTERS, Ddg, LoopBounds, Meaning};
use crate::engine::replay::Value;
use crate::linear::{Expr, Formula, Model, Outcome, Rounding, Shape, Term, Terms};
use crate::program::{ParamType, RefId, Role, StmtId, VarId, VarKind};

pub(super) struct Witness {
    pub model: Rc<Model>,
    pub severity: Severity,
    /// For a note: the precondition that removes the fault.
    pub needs: Option<String>,
}

/// For each DF, the loops over it, each with the most by which its last value exceeds its first.
#[derive(Default)]
pub(super) struct Sizes(RefCell<FxHashMap<BaseId, LoopSizes>>);

type LoopSizes = Rc<[(StmtId, Expr)]>;

impl Sizes {
    pub fn of(&self, ddg: &Ddg, base: BaseId) -> LoopSizes {
        const MOST: usize = 24;
        let compute = || {
            let (terms, mut sizes) = (ddg.terms, Vec::new());
            let accesses =
                ddg[base].accesses.iter().filter(|&&access| !matches!(ddg.reference(access).role, Role::Pass(_)));
            for &access in accesses {
                let used = terms.slots_in(Formula::TRUE, ddg.index(access));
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
                    let size = size
                        .filter(|&size| terms.as_constant(size).is_none() && !is_remainder(terms, size))
                        .map(|size| (ddg[bounds.node].stmt, size));
                    sizes.extend(size.filter(|size| !sizes.contains(size)));
                }
                if sizes.len() >= MOST {
                    break;
                }
            }
            sizes.into()
        };
        self.0.borrow_mut().entry(base).or_insert_with(compute).clone()
    }
}

/// A loop over a remainder is short at large sizes too, so its length says nothing about the size.
fn is_remainder(terms: &Terms, size: Expr) -> bool {
    const LARGE: i64 = 1 << 20;
    let is_quotient = |&var: &_| matches!(terms.term(var), Term::Divide(..));
    let with_quotients: Vec<_> = terms
        .sum(size)
        .parts
        .iter()
        .map(|part| terms.factors(part.0))
        .filter(|factors| factors.iter().any(is_quotient))
        .collect();
    with_quotients
        .iter()
        .any(|factors| factors.len() > 1 || terms.is_impossible([terms.le(terms.constant(LARGE), size)]))
}

impl Flow<'_> {
    /// The smallest witness within `region`; `Ok(None)` if there is none.
    pub fn witness(
        &mut self,
        question: &Question,
        region: Formula,
        asked: Option<(AccessId, Checker)>,
    ) -> Result<Option<Witness>, Reason> {
        let terms = self.ddg.terms;
        let any = match question.find(region) {
            Outcome::Empty => return Ok(None),
            Outcome::Undecided => return Err(Reason::TooHard),
            Outcome::Point(model) => model,
        };
        // A vague witness serves only to choose the inputs of a replay.
        if terms.rests_on_vague(question.fault(), &question.key) && self.int_inputs(question.fault(), &any).is_empty() {
            return Err(self.leave_to_replay(question, region, any, asked));
        }
        let regular = self.regular(question, 0);
        let usual = terms.all(regular.iter().copied().chain([region]));
        let (model, is_degenerate) = match question.find(usual) {
            Outcome::Point(model) => (question.smallest(model, usual), false),
            Outcome::Empty => (question.smallest(any, region), true),
            Outcome::Undecided => return Err(Reason::TooHard),
        };
        let counters: Vec<Expr> =
            question.loops.iter().map(|bounds| bounds.value(terms)).chain(question.key.iter().copied()).collect();
        let fits = model
            .values(terms, &counters)
            .is_some_and(|values| values.into_iter().all(|value| i32::try_from(value).is_ok()));
        if !fits || !self.ddg.respects_loops(&model, question.fault()) {
            return Err(Reason::TooHard);
        }
        if terms.rests_on_vague(question.fault(), &question.key) {
            return Err(self.leave_to_replay(question, region, model, asked));
        }
        Ok(Some(match (self.is_always(question, region, model.clone()), is_degenerate) {
            (true, _) => Witness { model, severity: Severity::Error, needs: None },
            (_, true) => {
                Witness { model, severity: Severity::Note, needs: Some(self.precondition(question, region, regular)) }
            }
            _ => Witness { model, severity: Severity::Warning, needs: None },
        }))
    }

    /// Like `witness`, but records the verdict unless it is a fault.
    pub fn judge(&mut self, question: &Question, access: AccessId, checker: Checker) -> Option<Witness> {
        let result = self.witness(question, Formula::TRUE, Some((access, checker)));
        if !matches!(result, Ok(Some(_))) {
            self.pass(access, checker, result.as_ref().err().copied());
        }
        result.ok()?
    }

    fn leave_to_replay(
        &mut self,
        question: &Question,
        region: Formula,
        model: Rc<Model>,
        asked: Option<(AccessId, Checker)>,
    ) -> Reason {
        self.try_inputs(question.fault(), &model);
        if let Some((access, checker)) = asked {
            let suspect = (question.kept(self.ddg), region, model);
            self.unconfirmed.entry((self.ddg[access].reference, checker)).or_insert(suspect);
        }
        Reason::Unconfirmed
    }

    /// Whether a fault that the solver suspected, and that a replay has now shown, is there for all inputs.
    pub fn is_always_if_confirmed(&self, reference: RefId, checker: Checker) -> bool {
        let suspect = self.unconfirmed.get(&(reference, checker));
        suspect.is_some_and(|(question, region, model)| self.is_always(question, *region, model.clone()))
    }

    /// Asks for a replay with the int parameters that `model` gives.
    pub fn try_inputs(&mut self, formula: Formula, model: &Model) {
        let inputs = self.int_inputs(formula, model);
        if !inputs.is_empty() && !self.suspicions.contains(&inputs) {
            self.suspicions.push(inputs);
        }
    }

    fn int_inputs(&self, formula: Formula, model: &Model) -> Vec<(VarId, Value)> {
        let (ddg, terms) = (self.ddg, self.ddg.terms);
        let inputs = terms.occurring(formula, &[]).into_iter().filter_map(|var| {
            let Term::Apply(function, _) = terms.term(var) else { return None };
            let Meaning::Input(input, _) = ddg.meaning(function)? else { return None };
            let is_int = matches!(ddg.program[input].kind, VarKind::Param(ParamType::Int, _));
            Some((input, Value::Int(model.value(terms, terms.var(var)).filter(|_| is_int)?)))
        });
        inputs.collect()
    }

    /// That each loop over the DF has more than `extra` iterations and no divisor is zero, as far as that can be.
    fn regular(&self, question: &Question, extra: i64) -> Vec<Formula> {
        let terms = self.ddg.terms;
        let sizes = question.base.map(|base| self.sizes.of(self.ddg, base)).unwrap_or_default();
        let divisors =
            terms.occurring(question.fault(), &question.key).into_iter().filter_map(|var| match terms.term(var) {
                Term::Divide(_, divisor, Rounding::TowardZero) if terms.is_slot_free(divisor) => {
                    Some(terms.not(terms.is_zero(divisor)))
                }
                _ => None,
            });
        let long_enough =
            |extra: i64| sizes.iter().map(move |&(_, size)| terms.not_negative(terms.offset(size, -extra)));
        let mut kept = Vec::new();
        for condition in divisors.chain(long_enough(0)).chain(long_enough(extra)) {
            let is_new =
                condition != Formula::TRUE && !kept.contains(&condition) && !terms.rests_on_vague(condition, &[]);
            if is_new
                && terms.solve(terms.all(kept.iter().copied().chain([question.runs, condition]))).point().is_some()
            {
                kept.push(condition);
            }
        }
        kept
    }

    /// Guesses the faulty iteration as a function of the unknowns, and looks for inputs that escape all guesses.
    fn is_always(&self, question: &Question, region: Formula, mut model: Rc<Model>) -> bool {
        const MOST_ROUNDS: usize = 6;
        let terms = self.ddg.terms;
        let fault = terms.all([question.fault(), region]);
        let unknowns = terms.occurring(fault, &[]).into_iter().any(|var| matches!(terms.term(var), Term::Apply(..)));
        if !unknowns || !question.inexact.is_empty() {
            return !unknowns;
        }
        let mut escapes = terms.all(self.regular(question, 1).into_iter().chain([question.runs]));
        for _ in 0..MOST_ROUNDS {
            let loops = &question.loops;
            let rules: [fn(i64, i64) -> bool; 4] =
                [|below, above| below <= above, |below, above| below < above, |_, _| true, |_, _| false];
            let mut guesses: Vec<_> = rules.iter().map(|rule| near_bounds(terms, loops, &model, rule)).collect();
            // Or every iteration is faulty, with its partner at a fixed distance.
            let partners = loops.iter().filter(|bounds| bounds.counter.family != COUNTERS).filter_map(|bounds| {
                let own = terms.slot(COUNTERS, bounds.counter.index);
                Some((bounds.counter, terms.offset(own, model.value(terms, terms.sub(bounds.value(terms), own))?)))
            });
            guesses.push(partners.collect());
            escapes = terms.all(guesses.iter().map(|guess| terms.not(at(terms, fault, guess))).chain([escapes]));
            let inputs = match terms.solve(escapes) {
                Outcome::Point(inputs) => inputs,
                outcome => return outcome.is_empty(),
            };
            let Some(next) = question.find(terms.all([region, inputs.pinned(terms, fault)])).point() else {
                return false;
            };
            model = next;
        }
        false
    }

    /// As few and as weak conditions as still remove the fault.
    fn precondition(&self, question: &Question, region: Formula, mut needed: Vec<Formula>) -> String {
        const MOST_SLACK: i64 = 8;
        let terms = self.ddg.terms;
        let suffice =
            |conditions: &[Formula]| question.find(terms.all(conditions.iter().copied().chain([region]))).is_empty();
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
        self.ddg.naming(question.loops.clone()).formula(terms.all(needed))
    }
}
