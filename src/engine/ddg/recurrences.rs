//! Values that depend on their own earlier elements, such as `stride[l+1] = 2*stride[l]` or a running maximum.
//! Each is an unknown function with its step equation, and with the bounds that the step preserves.

use std::rc::Rc;

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use super::summaries::weaken;
use super::{AccessId, BaseId, COUNTERS, Channel, Ddg, ELEMENT, Meaning};
use crate::linear::{Expr, Formula, Shape, Slot};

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

/// An element of a recurrence: its DF and number of indices, its value, and its arguments.
type Operand = ((BaseId, usize), Expr, Rc<[Expr]>);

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
        // Invariants first: their proof must not lean on a step that is about to be found circular.
        for recurrence in recurrences.iter().rev().filter(|recurrence| recurrence.is_complete) {
            self.define_invariant(recurrence);
        }
        for recurrence in self.well_founded(&recurrences) {
            let cases = recurrence.cases.iter().rev();
            let step = cases.fold(Formula::TRUE, |otherwise, &(hit, value)| {
                let terms = self.terms;
                terms.any([terms.all([hit, terms.eq(recurrence.value, value)]), terms.all([terms.not(hit), otherwise])])
            });
            self.terms.define_step(self.function(Meaning::Computed(recurrence.base, recurrence.arity)), step);
        }
        // Blocks that end at prefix sums could not be seen to be in order until now.
        if !recurrences.is_empty() && self.partitions.remove_where(Option::is_none) {
            self.bodies.clear();
        }
        self.terms.forget_answers();
    }

    fn recurrence(&self, base: BaseId, arity: usize) -> Option<Recurrence> {
        let (terms, depth) = (self.terms, self[base].depth);
        let writes = Some(self.structure.members((base, arity, Channel::Posted)))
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
    fn operands(&self, recurrence: &Recurrence) -> Vec<Operand> {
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

    /// States what holds of every element. It must be possible of those that are never written too.
    fn define_invariant(&self, recurrence: &Recurrence) {
        let (terms, own) = (self.terms, Meaning::Computed(recurrence.base, recurrence.arity));
        let scope = self.inside(self[recurrence.base].scope);
        let scope_uses_it = self.unknowns_in(scope, &[]).iter().any(|unknown| unknown.1 == own);
        if scope_uses_it || terms.is_slot_free(recurrence.value) {
            return;
        }
        let closed_form =
            self.progressions(recurrence).into_iter().find(|&form| !self.inductive(recurrence, vec![form]).is_empty());
        let invariant = closed_form.unwrap_or_else(|| self.bounds_of(recurrence));
        terms.constrain(self.function(own), terms.any([terms.not(scope), invariant]));
        terms.forget_answers();
    }

    /// The candidates that hold by induction over the order in which the elements are written. Some value must
    /// satisfy all of them.
    fn inductive(&self, recurrence: &Recurrence, mut facts: Vec<Formula>) -> Vec<Formula> {
        let (terms, scope) = (self.terms, self.inside(self[recurrence.base].scope));
        let earlier = self.earlier_elements(recurrence);
        while recurrence.cases.iter().fold(false, |has_changed, &(hit, value)| {
            let all = terms.all(facts.iter().copied());
            let hypotheses = earlier.iter().map(|(_, args)| terms.assign(COUNTERS, args).formula(all));
            let known = terms.all(hypotheses.chain([scope, hit]));
            has_changed | weaken(terms, &mut facts, known, |fact| self.said_of(recurrence, fact, value))
        }) {}
        facts
    }

    /// The elements of the same instance that its cases use, each with its arguments.
    fn earlier_elements(&self, recurrence: &Recurrence) -> Vec<(Expr, Rc<[Expr]>)> {
        let own = (recurrence.base, recurrence.arity);
        let operands = self.operands(recurrence).into_iter();
        operands
            .filter(|operand| operand.0 == own && self.shares_instance(own.0, &operand.2))
            .map(|operand| (operand.1, operand.2))
            .collect()
    }

    /// A fact about the recurrence's element, about `value` instead.
    fn said_of(&self, recurrence: &Recurrence, fact: Formula, value: Expr) -> Formula {
        let element = self.terms.sum(recurrence.value).parts[0].0;
        self.terms.substitution(|_| None).with(element, value).formula(fact)
    }

    /// Values that are the same for the whole instance.
    fn is_fixed(&self, recurrence: &Recurrence, value: Expr) -> bool {
        self.terms.slots(value).iter().all(|slot| slot.index < self[recurrence.base].depth)
            && !self.terms.rests_on_vague(Formula::TRUE, &[value])
    }

    /// Closed forms to try: a seed plus a fixed step for each index past it.
    fn progressions(&self, recurrence: &Recurrence) -> Vec<Formula> {
        let (terms, depth) = (self.terms, self[recurrence.base].depth);
        let ([(previous, args)], &[one, other]) = (&self.earlier_elements(recurrence)[..], &recurrence.cases[..])
        else {
            return Vec::new();
        };
        let index = terms.slot(COUNTERS, depth);
        let progression = |(seed, later): ((Formula, Expr), (Formula, Expr))| {
            let direction = terms.as_constant(terms.sub(index, *args.get(depth)?)).filter(|step| step.abs() == 1)?;
            let step = terms.scale(terms.sub(later.1, *previous), direction);
            let distance = terms.conjuncts(seed.0).into_iter().find_map(|part| {
                let Shape::Zero(equation) = terms.shape(part) else { return None };
                let sign = terms.as_constant(terms.split(equation, Slot { family: COUNTERS, index: depth })?.0)?;
                (sign.abs() == 1).then(|| terms.scale(equation, sign))
            })?;
            let value = terms.add(seed.1, terms.mul(step, distance));
            [seed.1, step]
                .iter()
                .all(|&part| self.is_fixed(recurrence, part))
                .then(|| terms.eq(recurrence.value, value))
        };
        [(one, other), (other, one)].into_iter().filter_map(progression).collect()
    }

    /// Small numbers and seeds that no element passes.
    fn bounds_of(&self, recurrence: &Recurrence) -> Formula {
        let terms = self.terms;
        let seeds = recurrence.cases.iter().map(|case| case.1).filter(|&value| self.is_fixed(recurrence, value));
        let limits: Vec<Expr> = [-1, 0, 1, 2].map(|bound| terms.constant(bound)).into_iter().chain(seeds).collect();
        // Each side alone, since hypotheses that contradict one another would prove anything.
        let below = self.inductive(recurrence, limits.iter().map(|&limit| terms.le(limit, recurrence.value)).collect());
        let above = self.inductive(recurrence, limits.iter().map(|&limit| terms.le(recurrence.value, limit)).collect());
        let both = terms.all(below.iter().chain(&above).copied());
        let range = self.said_of(recurrence, both, terms.slot(ELEMENT, 0));
        let is_constant = terms.atoms(range).iter().all(|&atom| terms.sum(atom).parts.len() == 1);
        let cannot_cross = below.is_empty() || (is_constant && !terms.is_impossible([range]));
        if cannot_cross { both } else { terms.all(below) }
    }

    fn shares_instance(&self, base: BaseId, args: &[Expr]) -> bool {
        args.starts_with(&self.counters(self[base].depth))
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
