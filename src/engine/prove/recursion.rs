//! Does a recursion end? It does if its int parameters have a ranking function. It does not if the guards of one turn
//! imply those of the next.

use super::loops::regions;
use super::query::Query;
use super::schedule::{Edge, Goal, unscheduled};
use crate::base::finding::Reason;
use crate::engine::ddg::{Ddg, Meaning, NodeId, PARAMETERS, Structure, Types, Unfolding, View};
use crate::engine::inquiry::Inquiry;
use crate::linear::{Expr, Formula, Term};
use crate::program::{ParamType, StmtId, SubId};

/// Calls that lead from a sub back to itself, and that go on for ever once they are made within a region.
pub(in crate::engine) struct EndlessTurn {
    pub path: Vec<StmtId>,
    /// Over the slots of [`PARAMETERS`].
    region: Formula,
}

impl Inquiry<'_, '_> {
    pub(super) fn prove_recursion_ends(&mut self) {
        let ddg = self.ddg;
        let is_through_here = |&call: &NodeId| ddg.structure.ancestors(call).any(|node| ddg[node].stmt == self.stmt);
        if self.engine.unseen_contexts(self.stmt).is_none()
            && !self.unranked_calls(Formula::TRUE).iter().any(is_through_here)
        {
            return;
        }
        let Some(sub) = self.program[self.stmt].callee() else { return };
        let Some(turn) = self.endless_turn(sub, &[]).filter(|turn| turn.path.last() == Some(&self.stmt)) else {
            return self.leave_open(Reason::CallCutOff);
        };
        let start = |node: NodeId| {
            let around: Vec<NodeId> = ddg.structure.ancestors(node).take(turn.path.len()).collect();
            let is_turn = around.iter().map(|&node| ddg[node].stmt).eq(turn.path.iter().rev().copied());
            Some((node, ddg[*around.last()?].frame)).filter(|_| is_turn && ddg.structure.turn_of(node).is_none())
        };
        let starts: Vec<_> = self.engine.nodes_of(self.stmt).iter().copied().filter_map(start).collect();
        // Outside the region it may have a ranking function, as `n != 0` has above zero.
        let is_exhaustive = !starts.is_empty() && self.is_ranked_outside(sub, turn.region);
        self.leave_open((!is_exhaustive).then_some(Reason::CallCutOff));
        for (node, frame) in starts {
            let parameters = ddg.int_parameters(sub, frame);
            let query = Query::at(ddg, node, self.terms.assign(PARAMETERS, &parameters).formula(turn.region));
            if !self.has_enough_witnesses() {
                self.refute_ending(query, node, is_exhaustive);
            }
        }
    }

    /// Whether the calls that start outside the region stay outside it, and end.
    fn is_ranked_outside(&self, sub: SubId, region: Formula) -> bool {
        let (ddg, terms) = (self.ddg, self.terms);
        let component = self.engine.usage.recursion(sub);
        let is_alone =
            self.program.sub_ids().all(|other| other == sub || self.engine.usage.recursion(other) != component);
        if !is_alone || !ddg.structure.turns.contains_key(&sub) || self.engine.unseen_contexts(self.stmt).is_some() {
            return false;
        }
        let is_outside = |values: &[Expr]| terms.not(terms.assign(PARAMETERS, values).formula(region));
        let stays_outside = |(call, _): (NodeId, SubId)| {
            let own = is_outside(&ddg.int_parameters(sub, ddg[call].frame));
            terms.implies(terms.all([ddg.runs(call), own]), is_outside(&ddg.int_arguments(call)))
        };
        let mut calls = ddg.structure.summarized_calls(self.program).filter(|call| call.1 == sub);
        calls.all(stays_outside) && self.unranked_calls(is_outside(&ddg.turn_parameters(sub))).is_empty()
    }

    /// The calls in the turns of this recursion that no ranking function accounts for, where `given` holds.
    fn unranked_calls(&self, given: Formula) -> Vec<NodeId> {
        let (ddg, terms, usage) = (self.ddg, self.terms, self.engine.usage);
        let component = usage.recursion(self.program[self.stmt].sub);
        let calls = ddg
            .structure
            .summarized_calls(self.program)
            .filter_map(|(call, callee)| Some((call, ddg.structure.turn_of(call)?, callee)));
        let calls: Vec<_> = calls
            .filter(|&(_, caller, callee)| [caller, callee].iter().all(|&sub| usage.recursion(sub) == component))
            .collect();
        let thresholds =
            calls.iter().flat_map(|call| terms.atoms(ddg.runs(call.0))).map(|atom| terms.sum(atom).constant.abs());
        let constants = [terms.constant(thresholds.max().unwrap_or(0)), terms.constant(1)];
        let edges = calls.iter().map(|&(call, caller, callee)| {
            let ends = [(caller, ddg.turn_parameters(caller)), (callee, ddg.int_arguments(call))];
            let ends = ends.map(|(sub, values)| (sub.0 as usize, [&values[..], &constants].concat()));
            Edge { id: call.0 as usize, holds: terms.all([ddg.runs(call), given]), ends }
        });
        unscheduled(terms, edges.collect(), Goal::NoEndlessPath).into_iter().map(|id| NodeId(id as u32)).collect()
    }

    /// With `start`, only for those int arguments. The proof is by induction.
    pub(in crate::engine) fn endless_turn(&self, sub: SubId, start: &[Option<i64>]) -> Option<EndlessTurn> {
        let (program, terms) = (self.program, self.terms);
        let structure = Structure::new(program, self.engine.usage, sub, Unfolding::OneTurn);
        let types = Types::new(program, &structure);
        let ddg = Ddg::new(program, &structure, &types, terms, View::Generic);
        let endless_region = |node: NodeId| {
            let (guard, arguments) = turn(&ddg, node)?;
            let keeps = |invariant: &[Formula], part: Formula| {
                terms.implies(
                    terms.all(invariant.iter().copied().chain([guard])),
                    terms.assign(PARAMETERS, &arguments).formula(part),
                )
            };
            if start.is_empty() {
                let extra = |region: Formula| {
                    terms.all(terms.conjuncts(region).into_iter().filter(|part| !terms.conjuncts(guard).contains(part)))
                };
                let is_portable = |&region: &Formula| ddg.unknowns_in(extra(region), &[]).is_empty();
                let mut regions = regions(terms, guard).filter(is_portable);
                return regions.find(|&region| keeps(&[region], region) && !terms.is_impossible([region])).map(extra);
            }
            let known = start
                .iter()
                .enumerate()
                .filter_map(|(position, value)| Some((terms.slot(PARAMETERS, position), terms.constant((*value)?))));
            let mut invariant: Vec<Formula> =
                known.flat_map(|(param, value)| [terms.le(param, value), terms.le(value, param)]).collect();
            while let Some(position) = invariant.iter().position(|&part| !keeps(&invariant, part)) {
                invariant.remove(position);
            }
            let region = terms.all(invariant.iter().copied());
            (terms.implies(region, guard) && keeps(&invariant, guard)).then_some(region)
        };
        let is_wanted = |&node: &NodeId| {
            ddg.stmt(node).call().is_some_and(|call| call.callee == sub)
                && (!start.is_empty() || ddg[node].stmt == self.stmt)
        };
        structure
            .node_ids()
            .filter(is_wanted)
            .find_map(|node| Some(EndlessTurn { region: endless_region(node)?, path: structure.path(node) }))
    }
}

/// The guard of a call and its arguments, in the first iteration of each loop, if the parameters alone decide it.
fn turn(ddg: &Ddg, node: NodeId) -> Option<(Formula, Vec<Expr>)> {
    let (terms, call) = (ddg.terms, ddg.stmt(node).call()?);
    let is_parameter = |base: crate::engine::ddg::BaseId| ddg[base].origin == crate::engine::ddg::Origin::Outside;
    let (mut guard, mut arguments, mut keeps_names) = (ddg.runs(node), Vec::new(), true);
    for (position, (param, arg)) in ddg.program[call.callee].params.iter().zip(&call.args).enumerate() {
        let name = arg.as_df().filter(|_| param.ty == ParamType::Name).map(|name| ddg.sibling(node, name));
        keeps_names &= name.is_none_or(|name| {
            ddg[name].arity == 0
                && is_parameter(ddg[name].base)
                && Some(ddg.base(name).var) == ddg.program[call.callee].param_var(position)
        });
        arguments.push(if name.is_some() { terms.constant(0) } else { ddg.argument(arg, param.ty, ddg[node].frame) });
    }
    for bounds in ddg.loops_around(node).iter().rev() {
        let mut first = terms.replace(bounds.counter, bounds.first);
        (guard, arguments) = (first.formula(guard), first.exprs(&arguments));
    }
    let is_stable = |var| match terms.term(var) {
        Term::Apply(function, _) => {
            matches!(ddg.meaning(function), Some(Meaning::Content(base, _)) if keeps_names && is_parameter(base))
        }
        _ => true,
    };
    terms.occurring(guard, &[]).into_iter().all(is_stable).then_some((guard, arguments))
}
