//! From a query to its smallest true solution, and for which values of the unknowns the fault happens.

use std::rc::Rc;

use super::query::{Query, at, near_bounds};
use crate::base::finding::Reason;
use crate::engine::ddg::{COUNTERS, Meaning};
use crate::engine::inquiry::{Inquiry, Proviso};
use crate::engine::{Reach, Value};
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, Model, Outcome, Term};
use crate::program::{ParamType, VarKind};

pub(in crate::engine) struct Solution {
    pub model: Rc<Model>,
    pub reach: Reach,
}

/// A solution that may not be real, with its query and the region that was searched.
pub(in crate::engine) struct Suspect<'d>(Query<'d>, Formula, Rc<Model>);

impl<'e> Inquiry<'e, '_> {
    /// Like `search` in all of space, but it records why it failed.
    pub(super) fn solution(&mut self, query: &Query<'e>) -> Option<Solution> {
        self.search(query, Formula::TRUE).map_err(|reason| self.leave_open(reason)).ok()?
    }

    /// The smallest solution within `region`; `Ok(None)` if there is none, or none under a [`Proviso`].
    pub(super) fn search(&mut self, query: &Query<'e>, region: Formula) -> Result<Option<Solution>, Reason> {
        const MOST_ROUNDS: usize = 4;
        if query.find(region).is_empty() {
            return Ok(None);
        }
        // A witness must keep the facts of all statements that run, and not only those on its own path.
        let mut stated = self.ddg.stated_of_inputs();
        for _ in 0..MOST_ROUNDS {
            let solution = self.search_within(query, self.terms.all([region, stated]))?;
            match solution.as_ref().and_then(|solution| self.ddg.broken_instance(&solution.model)) {
                Some(instance) => stated = self.terms.all([stated, instance]),
                None => return Ok(solution),
            }
        }
        Err(Reason::TooHard)
    }

    fn search_within(&mut self, query: &Query<'e>, region: Formula) -> Result<Option<Solution>, Reason> {
        let terms = self.terms;
        let any = match query.find(region) {
            Outcome::Empty => return Ok(None),
            Outcome::Undecided => return Err(Reason::TooHard),
            Outcome::Point(model) => model,
        };
        let regular = self.regular(query, 0);
        let required: Vec<Formula> =
            regular.iter().copied().filter(|&one| self.may_be_required(one, query.node)).collect();
        let (mut within, mut model, mut is_degenerate) = (region, any, true);
        for conditions in [&regular, &required] {
            let usual = terms.all(conditions.iter().copied().chain([region]));
            match query.find(usual) {
                Outcome::Point(found) => {
                    (within, model, is_degenerate) = (usual, found, false);
                    break;
                }
                Outcome::Empty => {}
                Outcome::Undecided => return Err(Reason::TooHard),
            }
        }
        let is_vague = terms.rests_on_vague(query.fault(), &query.key);
        // Later iterations rest on what earlier ones have computed.
        let whiles = query.loops.iter().filter(|bounds| is_vague && self.ddg.is_while(bounds.node));
        let early = terms.all(whiles.map(|bounds| terms.eq(bounds.value(terms), bounds.first)).chain([within]));
        let model = match query.find(early) {
            Outcome::Point(model) => query.smallest(model, early),
            _ => query.smallest(model, within),
        };
        if query.doubt.is_some() || (is_vague && !self.is_forced(query, region, &model)) {
            self.hint(query.fault(), &model);
            let reason = query.doubt.unwrap_or(Reason::Unconfirmed);
            if is_degenerate {
                self.provisos.push(Proviso { conditions: self.precondition(query, region, required), reason });
                return Ok(None);
            }
            if query.is_exact {
                self.suspect.get_or_insert_with(|| Suspect(query.clone(), region, model));
            }
            return Err(reason);
        }
        let greatest = self.ddg.greatest_value(&model, query.fault());
        let fits = |values: Vec<i64>| values.iter().all(|value| (-greatest - 1..=greatest).contains(value));
        let ints = query.unknowns(usize::MAX).into_iter().filter(|&it| self.ddg.content_of(it) == Content::Int);
        if !model.values(terms, &ints.chain(query.coordinates()).collect::<Vec<_>>()).is_some_and(fits)
            || !self.ddg.respects_loops(&model, query.fault())
        {
            self.hint(query.fault(), &model);
            return Err(Reason::TooHard);
        }
        let reach = match () {
            () if is_degenerate => Reach::Degenerate(self.precondition(query, region, required)),
            () if !query.is_race && self.is_always(query, region, model.clone()) => Reach::Always,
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
        let mut escapes = terms.all(regular.into_iter().chain([query.runs, self.ddg.stated_of_inputs()]));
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
}
