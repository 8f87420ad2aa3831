//! From a query to its smallest true solution, and for which values of the unknowns the fault happens.

use std::rc::Rc;

use super::query::{Query, at, content_of, near_bounds, nearest_zero};
use crate::base::finding::Reason;
use crate::engine::ddg::{AccessId, BaseId, COUNTERS, LoopBounds, Meaning};
use crate::engine::inquiry::Inquiry;
use crate::engine::symbolic::Exporter;
use crate::engine::{Reach, Symbolic, Value};
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, Model, Outcome, Rounding, Shape, Term, Terms};
use crate::program::{ParamType, Role, StmtId, VarKind};

pub(in crate::engine) struct Solution {
    pub model: Rc<Model>,
    pub reach: Reach,
}

/// A solution that may not be real, with its query and the region that was searched.
pub(in crate::engine) struct Suspect<'d>(Query<'d>, Formula, Rc<Model>);

/// The loops over one DF, each with the most by which its last value exceeds its first.
pub(in crate::engine) type LoopSizes = Rc<[(StmtId, Expr)]>;

/// A loop over a remainder is short at large sizes too, so its length says nothing about the size.
fn is_remainder(terms: &Terms, size: Expr) -> bool {
    const LARGE: i64 = 1 << 20;
    let divisor = |var| if let Term::Divide(_, divisor, _) = terms.term(var) { Some(divisor) } else { None };
    let mut monomials = terms.sum(size).parts.into_iter().map(|part| terms.factors(part.0));
    monomials.any(|factors| {
        factors.iter().filter_map(|&factor| divisor(factor)).any(|divisor| match terms.as_constant(divisor) {
            Some(_) => factors.len() == 1 && terms.is_impossible([terms.le(terms.constant(LARGE), size)]),
            None => factors.len() > 1 || terms.is_impossible([terms.le(terms.constant(LARGE), size)]),
        })
    })
}

impl<'e> Inquiry<'e, '_> {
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

    /// Like `search` in all of space, but it records why it failed.
    pub(super) fn solution(&mut self, query: &Query<'e>) -> Option<Solution> {
        self.search(query, Formula::TRUE).map_err(|reason| self.leave_open(reason)).ok()?
    }

    /// The smallest solution within `region`; `Ok(None)` if there is none.
    pub(super) fn search(&mut self, query: &Query<'e>, region: Formula) -> Result<Option<Solution>, Reason> {
        let terms = self.terms;
        let any = match query.find(region) {
            Outcome::Empty => return Ok(None),
            Outcome::Undecided => return Err(Reason::TooHard),
            Outcome::Point(model) => model,
        };
        let regular = self.regular(query, 0);
        let usual = terms.all(regular.iter().copied().chain([region]));
        let (within, model) = match query.find(usual) {
            Outcome::Point(model) => (usual, model),
            Outcome::Empty => (region, any),
            Outcome::Undecided => return Err(Reason::TooHard),
        };
        let (is_degenerate, is_vague) = (within != usual, terms.rests_on_vague(query.fault(), &query.key));
        // Later iterations rest on what earlier ones have computed.
        let whiles = query.loops.iter().filter(|bounds| is_vague && self.ddg.is_while(bounds.node));
        let early = terms.all(whiles.map(|bounds| terms.eq(bounds.value(terms), bounds.first)).chain([within]));
        let model = match query.find(early) {
            Outcome::Point(model) => query.smallest(model, early),
            _ => query.smallest(model, within),
        };
        if query.doubt.is_some() || (is_vague && !self.is_forced(query, region, &model)) {
            self.hint(query.fault(), &model);
            if query.is_exact {
                self.suspect.get_or_insert_with(|| Suspect(query.clone(), region, model));
            }
            return Err(query.doubt.unwrap_or(Reason::Unconfirmed));
        }
        let greatest = self.ddg.greatest_value(&model, query.fault());
        let fits = |values: Vec<i64>| values.iter().all(|value| (-greatest - 1..=greatest).contains(value));
        let ints = query.unknowns(usize::MAX).into_iter().filter(|&it| content_of(self.ddg, it) == Content::Int);
        if !model.values(terms, &ints.chain(query.coordinates()).collect::<Vec<_>>()).is_some_and(fits)
            || !self.ddg.respects_loops(&model, query.fault())
        {
            self.hint(query.fault(), &model);
            return Err(Reason::TooHard);
        }
        let reach = match () {
            () if !query.is_race && self.is_always(query, region, model.clone()) => Reach::Always,
            () if is_degenerate => Reach::Degenerate(self.precondition(query, region, regular)),
            () => Reach::Sometimes,
        };
        Ok(Some(Solution { model, reach }))
    }

    /// Whether the free unknowns and the counters of a solution make it one whatever the vague values are.
    fn is_forced(&self, query: &Query, region: Formula, model: &Model) -> bool {
        let (ddg, terms, fault) = (self.ddg, self.terms, self.terms.all([query.fault(), region]));
        let is_free = |function| matches!(ddg.meaning(function), Some(Meaning::Input(..) | Meaning::Content(..)));
        let fixed = |exprs: &[Expr]| {
            let values = exprs
                .iter()
                .map(|&expr| model.value(terms, expr).map_or(Formula::FALSE, |value| terms.equals(expr, value)));
            terms.all(values)
        };
        let counters: Vec<Expr> = query.loops.iter().map(|bounds| bounds.value(terms)).collect();
        let chosen = terms.all([fixed(&counters), model.pinned_where(terms, fault, is_free)]);
        let claim = terms.all([fault, fixed(&query.key), fixed(&query.shown)]);
        query.inexact.is_empty()
            && terms.solve(terms.all([chosen, claim])).point().is_some()
            && terms.implies(chosen, claim)
    }

    /// Whether the fault that the solver suspected, and that a replay has now shown, is there for all inputs.
    pub(in crate::engine) fn is_suspect_always(&self) -> bool {
        let is_always =
            |Suspect(query, region, model): &Suspect| !query.is_race && self.is_always(query, *region, model.clone());
        self.suspect.as_ref().is_some_and(is_always)
    }

    /// Asks for a replay with the int parameters that `model` gives.
    pub(in crate::engine) fn hint(&mut self, formula: Formula, model: &Model) {
        let inputs = self.ddg.unknowns_in(formula, &[]).into_iter().filter_map(|(term, meaning, _)| {
            let Meaning::Input(input, _) = meaning else { return None };
            let is_int = matches!(self.program[input].kind, VarKind::Param(ParamType::Int, _));
            Some((
                input,
                Value::Int(model.value(self.terms, term).filter(|&value| is_int && i32::try_from(value).is_ok())?),
            ))
        });
        let inputs: Vec<_> = inputs.collect();
        if !inputs.is_empty() && !self.hints.contains(&inputs) {
            self.hints.push(inputs);
        }
    }

    /// That each loop over the DF has more than `extra` iterations and no divisor is zero, as far as that can be.
    pub(super) fn regular(&self, query: &Query, extra: i64) -> Vec<Formula> {
        let terms = self.terms;
        let sizes = query.base.map(|base| self.loop_sizes(base)).unwrap_or_default();
        let divisors = terms.occurring(query.fault(), &query.key).into_iter().filter_map(|var| match terms.term(var) {
            Term::Divide(_, divisor, Rounding::TowardZero) if terms.is_slot_free(divisor) => {
                Some(terms.not(terms.is_zero(divisor)))
            }
            _ => None,
        });
        let long_enough =
            |extra: i64| sizes.iter().map(move |&(_, size)| terms.not_negative(terms.offset(size, -extra)));
        let mut kept = Vec::new();
        for condition in query.usual.iter().copied().chain(divisors).chain(long_enough(0)).chain(long_enough(extra)) {
            let is_new = condition != Formula::TRUE && !kept.contains(&condition) && !self.is_opaque(condition);
            if is_new && terms.solve(terms.all(kept.iter().copied().chain([query.runs, condition]))).point().is_some() {
                kept.push(condition);
            }
        }
        kept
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

    /// Guesses the faulty iteration as a function of the unknowns, and looks for inputs that escape all guesses.
    fn is_always(&self, query: &Query, region: Formula, mut model: Rc<Model>) -> bool {
        const MOST_ROUNDS: usize = 6;
        let terms = self.terms;
        let fault = terms.all([query.fault(), region]);
        let unknowns = terms.occurring(fault, &[]).into_iter().any(|var| matches!(terms.term(var), Term::Apply(..)));
        if !unknowns || !query.inexact.is_empty() {
            return !unknowns;
        }
        let regular = self.regular(query, 1);
        let mut escapes = terms.all(regular.into_iter().chain([query.runs]));
        for _ in 0..MOST_ROUNDS {
            let loops = &query.loops;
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
            let Some(next) = query.find(terms.all([region, inputs.pinned(terms, fault)])).point() else { return false };
            model = next;
        }
        false
    }

    /// As few and as weak conditions as still remove the fault.
    fn precondition(&self, query: &Query, region: Formula, mut needed: Vec<Formula>) -> Vec<Symbolic> {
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
    pub(in crate::engine) fn requirement(&self, condition: Formula, loops: &[LoopBounds]) -> Symbolic {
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
