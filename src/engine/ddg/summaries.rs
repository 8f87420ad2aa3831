//! What a recursive call does, in terms of its int parameters: an invariant of those, and bounds on the indices of
//! each footprint. Both are the strongest conjunctions of simple candidates that one turn of the recursion preserves
//! (the Houdini algorithm). The proof is by induction over the depth, so it holds for every call that ends.

use rustc_hash::FxHashMap;

use super::{AccessId, Channel, Ddg, ELEMENT, FootprintId, NodeId, PARAMETERS, Use};
use crate::linear::{Expr, Formula, Outcome, Terms};
use crate::program::{ParamType, SubId};

/// The formulas are over the slots of [`PARAMETERS`] and [`ELEMENT`]. What is missing is not constrained.
#[derive(Default)]
pub struct Summaries {
    invariants: FxHashMap<SubId, Formula>,
    bounds: FxHashMap<FootprintId, Formula>,
    /// Footprints of writes that may leave out some elements within their bounds.
    with_holes: Vec<FootprintId>,
}

const MOST_PARAMETERS: usize = 6;

impl Summaries {
    pub(super) fn has_holes(&self, footprint: FootprintId) -> bool {
        self.with_holes.contains(&footprint)
    }

    /// `ddg` must have no summaries yet.
    pub(super) fn infer(ddg: &Ddg) -> Self {
        let mut summaries = Summaries::default();
        summaries.infer_invariants(ddg);
        summaries.infer_bounds(ddg);
        summaries.find_holes(ddg);
        summaries
    }

    /// The invariant of the turn that a node lies in.
    pub(super) fn around(&self, ddg: &Ddg, node: NodeId) -> Formula {
        let turn = ddg.structure.turn_of(node).and_then(|sub| Some((sub, *self.invariants.get(&sub)?)));
        turn.map_or(Formula::TRUE, |(sub, invariant)| instance(ddg.terms, invariant, &ddg.turn_parameters(sub), &[]))
    }

    /// For an access that stands for a footprint: its bounds at the arguments of the call.
    pub(super) fn bounds_at(&self, ddg: &Ddg, access: AccessId, element: &[Expr]) -> Formula {
        let bounds = ddg[access].footprint.and_then(|footprint| self.bounds.get(&footprint));
        bounds
            .map_or(Formula::TRUE, |&bounds| instance(ddg.terms, bounds, &ddg.int_arguments(ddg[access].node), element))
    }

    fn infer_invariants(&mut self, ddg: &Ddg) {
        let terms = ddg.terms;
        let turns = ddg.structure.turns.keys();
        let mut candidates: FxHashMap<SubId, Vec<Formula>> =
            turns.map(|&sub| (sub, parameter_facts(ddg, sub))).collect();
        self.invariants = candidates.keys().map(|&sub| (sub, Formula::FALSE)).collect();
        let calls: Vec<(NodeId, SubId)> = ddg.structure.summarized_calls(ddg.program).collect();
        while calls.iter().fold(false, |has_changed, &(node, callee)| {
            let (known, arguments) = (terms.all([self.around(ddg, node), ddg.runs(node)]), ddg.int_arguments(node));
            let kept = candidates.entry(callee).or_default();
            let is_weaker = weaken(terms, kept, known, |fact| instance(terms, fact, &arguments, &[]));
            if is_weaker {
                self.invariants.insert(callee, irredundant(terms, kept, Formula::TRUE));
            }
            has_changed | is_weaker
        }) {}
    }

    fn infer_bounds(&mut self, ddg: &Ddg) {
        let terms = ddg.terms;
        let mut candidates: Vec<(FootprintId, Vec<Formula>)> = Vec::new();
        for id in ddg.structure.footprint_ids() {
            let is_seen = ddg.structure.parameter_base(id).is_some_and(|base| ddg[base].hidden.is_empty());
            self.bounds.insert(id, if is_seen { Formula::FALSE } else { Formula::TRUE });
            candidates.extend(is_seen.then(|| (id, index_facts(ddg, id))));
        }
        while candidates.iter_mut().fold(false, |mut has_changed, (id, kept)| {
            let parameters = ddg.turn_parameters(ddg[*id].sub);
            for access in accesses(ddg, *id) {
                let (around, index) = (self.around(ddg, ddg[access].node), ddg.index(access));
                let inner = self.bounds_at(ddg, access, &ddg.free_indices(access));
                let known = terms.all([around, ddg.domain(access), inner]);
                if weaken(terms, kept, known, |fact| instance(terms, fact, &parameters, &index)) {
                    self.bounds.insert(*id, irredundant(terms, kept, self.invariants[&ddg[*id].sub]));
                    has_changed = true;
                }
            }
            has_changed
        }) {}
    }

    fn find_holes(&mut self, ddg: &Ddg) {
        let writes = || ddg.structure.footprint_ids().filter(|&id| ddg[id].kind == Use::Write);
        while let Some(id) = writes().find(|&id| !self.has_holes(id) && !self.is_filled(ddg, id)) {
            self.with_holes.push(id);
        }
    }

    /// Whether one turn writes every element within the bounds, given that the calls in it do.
    fn is_filled(&self, ddg: &Ddg, id: FootprintId) -> bool {
        let (terms, sub) = (ddg.terms, ddg[id].sub);
        let element: std::rc::Rc<[Expr]> = (0..ddg[id].arity).map(|at| terms.slot(super::OTHERS, at)).collect();
        let hit = |write: AccessId| {
            let iteration = ddg.iteration(write, &element);
            let own = &iteration[iteration.len() - ddg.free_indices(write).len()..];
            let bounds = self.bounds_at(ddg, write, &ddg.free_indices(write));
            let bounds = terms
                .assign(super::COUNTERS, &[&iteration[..ddg[ddg[write].node].depth], own].concat())
                .formula(bounds);
            let is_sure = ddg[write].footprint.is_none_or(|inner| !self.has_holes(inner));
            if is_sure { terms.all([ddg.hit(write, &element), bounds]) } else { Formula::FALSE }
        };
        let writes =
            ddg.structure.parameter_base(id).map(|base| ddg.structure.members((base, ddg[id].arity, Channel::Posted)));
        let written = terms.any(writes.unwrap_or_default().iter().copied().map(hit));
        let promised = terms.all([self.invariants[&sub], self.bounds[&id]]);
        terms.implies(instance(terms, promised, &ddg.turn_parameters(sub), &element), written)
    }
}

fn instance(terms: &Terms, template: Formula, parameters: &[Expr], element: &[Expr]) -> Formula {
    let value = |slot: crate::linear::Slot| {
        if slot.family == PARAMETERS { parameters } else { element }.get(slot.index).copied()
    };
    terms.substitution(value).formula(template)
}

/// The accesses in the turn of a sub that make up one of its footprints.
fn accesses(ddg: &Ddg, id: FootprintId) -> Vec<AccessId> {
    let is_part = |&access: &AccessId| {
        let reference = ddg.reference(access);
        let is_kind = match ddg[id].kind {
            Use::Read => reference.is_fetched(),
            Use::Write => reference.is_posted(),
            Use::Delete => reference.is_delete(),
        };
        is_kind && ddg[access].arity == ddg[id].arity
    };
    let all = ddg.structure.parameter_base(id).into_iter().flat_map(|base| ddg[base].accesses.iter().copied());
    let mut accesses: Vec<AccessId> = all.filter(is_part).collect();
    // Real accesses rule out most candidates, which keeps the hypothesis about the calls small.
    accesses.sort_by_key(|&access| ddg[access].footprint.is_some());
    accesses
}

fn int_parameters(ddg: &Ddg, sub: SubId) -> Vec<Expr> {
    let ints = ddg.program[sub].params.iter().enumerate().filter(|(_, param)| param.ty == ParamType::Int);
    ints.take(MOST_PARAMETERS).map(|(position, _)| ddg.terms.slot(PARAMETERS, position)).collect()
}

/// That `value` is at least, or at most, a number near `bound`.
fn near(terms: &Terms, value: Expr, bound: Expr) -> impl Iterator<Item = Formula> {
    [-1, 0, 1].into_iter().flat_map(move |distance| {
        let bound = terms.offset(bound, distance);
        [terms.le(bound, value), terms.le(value, bound)]
    })
}

/// `FALSE` is among them, and stays only for what never happens.
fn parameter_facts(ddg: &Ddg, sub: SubId) -> Vec<Formula> {
    let (terms, parameters) = (ddg.terms, int_parameters(ddg, sub));
    let mut facts = vec![Formula::FALSE];
    for (position, &parameter) in parameters.iter().enumerate() {
        facts.push(terms.le(terms.constant(2), parameter));
        for &bound in parameters[..position].iter().chain(&[terms.constant(0)]) {
            facts.extend(near(terms, parameter, bound));
        }
    }
    facts
}

fn index_facts(ddg: &Ddg, id: FootprintId) -> Vec<Formula> {
    let (terms, parameters) = (ddg.terms, int_parameters(ddg, ddg[id].sub));
    let mut bounds = vec![terms.constant(0)];
    for (position, &one) in parameters.iter().enumerate() {
        bounds.push(one);
        for &other in &parameters[..position] {
            bounds.extend([terms.add(one, other), terms.sub(one, other), terms.sub(other, one)]);
        }
    }
    let mut facts = parameter_facts(ddg, ddg[id].sub);
    for position in 0..ddg[id].arity {
        let ends = accesses(ddg, id).into_iter().filter(|&access| ddg[access].footprint.is_none()).flat_map(|access| {
            [false, true].map(|upwards| ddg.extreme(access, ddg.index(access)[position], 0, upwards))
        });
        let constants = ends.flatten().filter(|&end| terms.as_constant(end).is_some());
        for bound in bounds.iter().copied().chain(constants) {
            facts.extend(near(terms, terms.slot(ELEMENT, position), bound));
        }
    }
    facts
}

/// Drops the candidates that do not follow from `known`; false if there are none.
pub(super) fn weaken(
    terms: &Terms,
    candidates: &mut Vec<Formula>,
    known: Formula,
    at: impl Fn(Formula) -> Formula,
) -> bool {
    let before = candidates.len();
    let mut open: Vec<(Formula, Formula)> = candidates.drain(..).rev().map(|fact| (fact, at(fact))).collect();
    while let Some((fact, claim)) = open.pop() {
        match terms.solve(terms.all([known, terms.not(claim)])) {
            Outcome::Empty => candidates.push(fact),
            Outcome::Point(model) => open.retain(|&(_, other)| !model.refutes(terms, other)),
            Outcome::Undecided => {}
        }
    }
    candidates.len() < before
}

/// The conjunction of the facts, without those that follow from the others and from `given`.
fn irredundant(terms: &Terms, facts: &[Formula], given: Formula) -> Formula {
    let mut kept = facts.to_vec();
    for position in (0..kept.len()).rev() {
        let fact = kept.remove(position);
        if !terms.implies(terms.all(kept.iter().copied().chain([given])), fact) {
            kept.insert(position, fact);
        }
    }
    terms.all(kept)
}

impl Ddg<'_> {
    pub fn parts_of(&self, footprint: FootprintId) -> Vec<AccessId> {
        accesses(self, footprint)
    }

    /// The parameters of a sub in its turn, by position; 0 for those that are no ints.
    pub fn turn_parameters(&self, sub: SubId) -> Vec<Expr> {
        self.int_parameters(sub, self.structure.turns[&sub])
    }

    pub fn int_parameters(&self, sub: SubId, frame: super::FrameId) -> Vec<Expr> {
        let value = |(position, param): (usize, &crate::program::Param)| {
            let var = self.program[sub].param_var(position).filter(|_| param.ty == ParamType::Int);
            var.map_or(self.terms.constant(0), |var| self.scalar(var, frame))
        };
        self.program[sub].params.iter().enumerate().map(value).collect()
    }

    /// The arguments of a call, in the same form.
    pub fn int_arguments(&self, node: NodeId) -> Vec<Expr> {
        let arguments =
            self.stmt(node).call().into_iter().flat_map(|call| call.args.iter().zip(&self.program[call.callee].params));
        let value = |(arg, param): (_, &crate::program::Param)| {
            if param.ty == ParamType::Int { self.int(arg, self[node].frame) } else { self.terms.constant(0) }
        };
        arguments.map(value).collect()
    }
}
