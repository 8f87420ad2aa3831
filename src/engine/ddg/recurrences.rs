//! Values that depend on their own earlier elements, such as `stride[l+1] = 2*stride[l]` or a running maximum.
//! Each is an unknown function with its step equation, and with the bounds that the step preserves.

use std::rc::Rc;

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use super::summaries::weaken;
use super::{AccessId, BaseId, COUNTERS, Ddg, ELEMENT, Meaning};
use crate::linear::{Expr, Formula};

struct Recurrence {
    base: BaseId,
    arity: usize,
    /// The function at the slots of its arguments.
    value: Expr,
    /// For each write whose value is known: when it writes the element, and what.
    cases: Vec<(Formula, Expr)>,
    /// No other write stores anything.
    is_complete: bool,
}

const MOST_RECURRENCES: usize = 200;
const MOST_WRITERS: usize = 8;

impl Ddg<'_> {
    /// Defines those that have been met so far.
    pub fn define_recurrences(&self) {
        let mut recurrences = Vec::new();
        let mut met = (0..).map_while(|number| self.functions.key(number));
        while let Some(meaning) = met.next().filter(|_| recurrences.len() < MOST_RECURRENCES) {
            if let Meaning::Computed(base, arity) = meaning {
                recurrences.extend(self.recurrence(base, arity));
            }
        }
        // Bounds first: their proof must not lean on a step that is about to be found circular.
        for recurrence in recurrences.iter().rev().filter(|recurrence| recurrence.is_complete) {
            self.define_bounds(recurrence);
        }
        for recurrence in self.well_founded(&recurrences) {
            let cases = recurrence.cases.iter().rev();
            let step = cases.fold(Formula::TRUE, |otherwise, &(hit, value)| {
                let terms = self.terms;
                terms.any([terms.all([hit, terms.eq(recurrence.value, value)]), terms.all([terms.not(hit), otherwise])])
            });
            self.terms.define_step(self.function(Meaning::Computed(recurrence.base, recurrence.arity)), step);
        }
        self.terms.forget_answers();
    }

    fn recurrence(&self, base: BaseId, arity: usize) -> Option<Recurrence> {
        let (terms, depth) = (self.terms, self[base].depth);
        let writes = Some(self.structure.members(self.structure.value_group(base, arity)))
            .filter(|writes| writes.len() <= MOST_WRITERS && self.are_all_writes_seen(base))?;
        let arguments = self.counters(depth + arity);
        let element: Rc<[Expr]> = arguments[depth..].into();
        let case = |&write: &AccessId| {
            let value = self.written_value(write).filter(|_| self.is_exact(write))?;
            let value = terms.assign(COUNTERS, &self.inverse(write).counters).expr(value);
            Some((self.hit(write, &element), terms.assign(ELEMENT, &element).expr(value)))
        };
        let cases: Vec<_> = writes.iter().filter_map(case).collect();
        let (value, is_complete) =
            (self.unknown(Meaning::Computed(base, arity), &arguments), cases.len() == writes.len());
        (!cases.is_empty()).then_some(Recurrence { base, arity, value, cases, is_complete })
    }

    /// The other elements of recurrences that its cases use.
    fn operands(&self, recurrence: &Recurrence) -> Vec<((BaseId, usize), Expr, Rc<[Expr]>)> {
        let (hits, values): (Vec<Formula>, Vec<Expr>) = recurrence.cases.iter().copied().unzip();
        let direct: Vec<Expr> = self
            .terms
            .varying(self.terms.all(hits.iter().copied()), &values)
            .into_iter()
            .map(|var| self.terms.var(var))
            .collect();
        let all = hits.into_iter().flat_map(|hit| self.unknowns_in(hit, &values));
        let computed = all.filter_map(|(term, meaning, args)| match meaning {
            // What only the end of a loop depends on is no operand.
            Meaning::Computed(base, arity) if direct.contains(&term) || self.terms.is_slot_free(term) => {
                Some(((base, arity), term, args))
            }
            _ => None,
        });
        computed.filter(|operand| !self.is_about_loop_end(&operand.2)).collect()
    }

    fn is_about_loop_end(&self, args: &[Expr]) -> bool {
        self.unknowns_in(Formula::TRUE, args).iter().any(|unknown| matches!(unknown.1, Meaning::LoopEnd(_)))
    }

    /// Those that cannot lead back to the same element. Circular equations could contradict one another, and then
    /// they would prove anything.
    fn well_founded<'r>(&self, recurrences: &'r [Recurrence]) -> Vec<&'r Recurrence> {
        let terms = self.terms;
        let mut graph = DiGraphMap::<(BaseId, usize), Vec<Option<i64>>>::new();
        for recurrence in recurrences {
            let own = graph.add_node((recurrence.base, recurrence.arity));
            for (other, term, args) in self.operands(recurrence) {
                let distances =
                    args.iter().zip(0..).map(|(&arg, at)| terms.as_constant(terms.sub(arg, terms.slot(COUNTERS, at))));
                let direction = distances.into_iter().find(|&distance| distance != Some(0)).flatten().map(i64::signum);
                // A condition at the start of a loop names one fixed element, which the other direction cannot reach.
                if !(terms.is_slot_free(term) && !args.is_empty() && self.is_seed(recurrence, &args)) {
                    let known = graph.edge_weight(own, other).cloned().unwrap_or_default();
                    graph.add_edge(own, other, [known, vec![direction]].concat());
                }
            }
        }
        let mut sound = Vec::new();
        for component in kosaraju_scc(&graph) {
            let inner = graph.all_edges().filter(|(from, to, _)| component.contains(from) && component.contains(to));
            let directions: Vec<Option<i64>> = inner.flat_map(|edge| edge.2.iter().copied()).collect();
            if directions.iter().all(|direction| direction.is_some() && *direction == directions[0]) {
                sound.extend(recurrences.iter().filter(|one| component.contains(&(one.base, one.arity))));
            }
        }
        sound
    }

    /// Whether the element at these arguments is written, if at all, by cases that use no recurrence.
    fn is_seed(&self, recurrence: &Recurrence, args: &[Expr]) -> bool {
        let is_plain = |value: Expr| !self.terms.rests_on_vague(Formula::TRUE, &[value]);
        args.len() == self[recurrence.base].depth + recurrence.arity
            && (recurrence.cases.iter()).all(|&(hit, value)| {
                is_plain(value) || self.terms.is_impossible([self.terms.assign(COUNTERS, args).formula(hit)])
            })
    }

    /// By induction over the order in which the elements are written.
    fn define_bounds(&self, recurrence: &Recurrence) {
        let (terms, own) = (self.terms, (recurrence.base, recurrence.arity));
        let seeds = recurrence.cases.iter().map(|case| case.1).filter(|&value| {
            terms.slots(value).iter().all(|slot| slot.index < self[recurrence.base].depth)
                && !terms.rests_on_vague(Formula::TRUE, &[value])
        });
        let bounds = [-1, 0, 1, 2].map(|bound| terms.constant(bound)).into_iter().chain(seeds);
        let mut facts: Vec<Formula> =
            bounds.flat_map(|bound| [terms.le(bound, recurrence.value), terms.le(recurrence.value, bound)]).collect();
        facts.push(Formula::FALSE);
        let (operands, scope) = (self.operands(recurrence), self.inside(self[recurrence.base].scope));
        let Some(&(term, _)) = terms.sum(recurrence.value).parts.first() else { return };
        while recurrence.cases.iter().fold(false, |has_changed, &(hit, value)| {
            let all = terms.all(facts.iter().copied());
            let earlier = operands.iter().filter(|operand| operand.0 == own && self.shares_instance(own.0, &operand.2));
            let known =
                terms.all(earlier.map(|operand| terms.assign(COUNTERS, &operand.2).formula(all)).chain([scope, hit]));
            let at = |fact: Formula| terms.substitution(|_| None).with(term, value).formula(fact);
            has_changed | (!terms.is_slot_free(recurrence.value) && weaken(terms, &mut facts, known, at))
        }) {}
        // With no element ever written, or with bounds that cross, there is nothing that could be said of the others.
        let all = terms.all(facts);
        let may_hold = |fact: Formula| terms.substitution(|_| None).with(term, terms.slot(ELEMENT, 0)).formula(fact);
        let limits = terms.conjuncts(may_hold(all));
        let is_one_sided = |sign: i64| limits.iter().all(|&limit| self.slope(limit) == Some(sign));
        if !terms.is_slot_free(recurrence.value) && all != Formula::FALSE {
            let has_fixed_limits = terms.atoms(may_hold(all)).iter().all(|&atom| terms.sum(atom).parts.len() == 1);
            let is_consistent =
                is_one_sided(1) || is_one_sided(-1) || (has_fixed_limits && !terms.is_impossible([may_hold(all)]));
            let kept =
                terms.conjuncts(all).into_iter().filter(|&fact| is_consistent || self.slope(may_hold(fact)) == Some(1));
            let axiom = terms.any([terms.not(scope), terms.all(kept)]);
            let scope_uses_it =
                self.unknowns_in(scope, &[]).iter().any(|unknown| unknown.1 == Meaning::Computed(own.0, own.1));
            if !scope_uses_it {
                terms.constrain(self.function(Meaning::Computed(own.0, own.1)), axiom);
                terms.forget_answers();
            }
        }
    }

    fn shares_instance(&self, base: BaseId, args: &[Expr]) -> bool {
        args.starts_with(&self.counters(self[base].depth))
    }

    /// Whether a bound on the first slot of [`ELEMENT`] is from below (1) or from above (-1).
    fn slope(&self, bound: Formula) -> Option<i64> {
        let [atom] = self.terms.atoms(bound)[..] else { return None };
        self.terms.as_constant(self.terms.split(atom, crate::linear::Slot { family: ELEMENT, index: 0 })?.0)
    }

    pub(super) fn power_of_two(&self, exponent: Expr) -> Expr {
        const WIDEST: i64 = 30;
        let terms = self.terms;
        if let Some(bits) = terms.as_constant(exponent).filter(|bits| (0..=WIDEST).contains(bits)) {
            return terms.constant(1 << bits);
        }
        if self.functions.get(&Meaning::PowerOfTwo).is_none() {
            let (function, at, zero) = (self.function(Meaning::PowerOfTwo), terms.slot(COUNTERS, 0), terms.constant(0));
            let [power, half] = [at, terms.offset(at, -1)].map(|at| terms.apply(function, &[at]));
            terms.constrain(function, terms.any([terms.lt(at, zero), terms.lt(at, power)]));
            let doubles = terms.all([terms.lt(zero, at), terms.eq(power, terms.scale(half, 2))]);
            let starts = terms.all([terms.is_zero(at), terms.equals(power, 1)]);
            terms.define_step(function, terms.any([terms.lt(at, zero), starts, doubles]));
        }
        self.unknown(Meaning::PowerOfTwo, &[exponent])
    }
}
