//! From a solution to its trace: the values that matter, and the way from the entry sub to the fault.

use super::query::Query;
use super::search::Solution;
use crate::engine::ddg::{AccessId, BaseId, Channel, Meaning, NodeId};
use crate::engine::inquiry::Inquiry;
use crate::engine::{Element, Input, Reach, Step, Trace, Value};
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, Model};
use crate::program::{self, ParamType, StmtKind, VarId, VarKind};

pub(in crate::engine) const MOST_VALUES: usize = 6;

impl Inquiry<'_, '_> {
    pub(super) fn trace(&self, query: &Query, model: &Model, node: NodeId, access: Option<AccessId>) -> Trace {
        let (ddg, terms) = (self.ddg, self.terms);
        let terms_in = |formula, exprs: &[Expr]| -> Vec<Expr> {
            ddg.unknowns_in(formula, exprs).into_iter().map(|found| found.0).collect()
        };
        let sizes = query.base.map(|base| self.loop_sizes(base)).unwrap_or_default();
        let bounds = query.loops.iter().flat_map(|bounds| [bounds.first, bounds.last]);
        let shaping: Vec<Expr> =
            query.key.iter().copied().chain(bounds).chain(sizes.iter().map(|size| size.1)).collect();
        let (traced, on_the_way) = (terms_in(Formula::TRUE, &shaping), terms_in(ddg.runs(node), &[]));

        let element = access.and_then(|access| Some(ddg.element_at(access, model.values(terms, &ddg.index(access))?)));
        // What an inexact write rests on is not all in the formula, so nothing can be left out then.
        let relevant = model.relevant(terms, query.fault_with_steps(), &[&query.key[..], &query.shown].concat());
        let (mut inputs, mut others): (Vec<(Expr, Input)>, Vec<Input>) = Default::default();
        for (term, input) in
            query.unknowns(usize::MAX).into_iter().filter_map(|term| Some((term, self.input(term, model)?)))
        {
            // The solver gives a value even to the element that the faulty read never gets.
            let is_missing =
                matches!(self.question, program::Question::Written(_)) && Some(&input.element) == element.as_ref();
            if !relevant.contains(&term) && query.inexact.is_empty() {
                others.push(input);
            } else if !is_missing && inputs.iter().all(|known| known.1 != input) {
                inputs.push((term, input));
            }
        }
        inputs.sort_by_key(|(term, input)| {
            (
                input.source.is_some() && !traced.contains(term),
                input.element.var,
                input.instance.clone(),
                input.element.indices.clone(),
            )
        });
        // A value that only a condition on the way needs is given in the step of that condition.
        let early =
            inputs.iter().take(2 * MOST_VALUES).filter(|(term, _)| traced.contains(term) || !on_the_way.contains(term));
        let mut steps = self.first_steps(early.map(|input| input.1.clone()).collect());
        let mut nodes: Vec<NodeId> = ddg.structure.ancestors(node).collect();
        nodes.reverse();
        for &stop in &nodes {
            for origin in self.origins(stop, access.filter(|_| stop == node), model) {
                let is_told = |step: &Step| matches!(step, Step::Computed(told) | Step::Written(told) if told.origin == origin.origin);
                steps.extend((!steps.iter().any(is_told)).then_some(Step::Written(origin)));
            }
            let is_own = stop == node && !access.is_some_and(|access| ddg.is_per_check(access));
            steps.extend(self.stop(stop, model, &inputs).filter(|_| !is_own));
        }
        let inputs: Vec<Input> = inputs.into_iter().map(|input| input.1).collect();
        Trace {
            arguments: self.arguments(&[&inputs[..], &others].concat()),
            inputs,
            steps,
            path: ddg.structure.path(node),
            element,
            is_race: query.is_race,
            ..Trace::default()
        }
    }

    /// With what can be said of the values for which it fails, if that is not all of them.
    pub(super) fn trace_of(&self, query: &Query, solution: &Solution, node: NodeId, access: Option<AccessId>) -> Trace {
        let mut trace = self.trace(query, &solution.model, node, access);
        let is_plain = query.inexact.is_empty() && !self.terms.rests_on_vague(query.fault(), &[]);
        if solution.reach == Reach::Sometimes && !query.is_race && self.witnesses.is_empty() {
            trace.failing = is_plain.then(|| self.failing_set(query, &solution.model)).flatten();
            if trace.inputs.iter().any(|input| input.source.is_some()) {
                trace.proposals = self.proposals(query, &solution.model, node);
            }
        }
        trace
    }

    pub(in crate::engine) fn first_steps(&self, inputs: Vec<Input>) -> Vec<Step> {
        let (computed, mut started): (Vec<_>, Vec<_>) =
            inputs.into_iter().partition(|input| self.program[input.element.var].kind.is_df());
        started.retain(|input| !matches!(input.value, Value::Text(_)));
        let computed = computed.into_iter().filter(|input| !matches!(input.value, Value::Text(_))).map(Step::Computed);
        (!started.is_empty()).then_some(Step::Started(started)).into_iter().chain(computed).collect()
    }

    /// A parameter that does not matter gets a value that is unlikely to break a precondition.
    pub(in crate::engine) fn arguments(&self, inputs: &[Input]) -> Vec<(VarId, Value)> {
        let (program, entry) = (self.program, self.engine.entry);
        let params = entry
            .sub
            .into_iter()
            .flat_map(|sub| (0..program[sub].params.len()).filter_map(move |at| program[sub].param_var(at)));
        let value = |var: VarId| {
            let fixed = entry.arguments.iter().find(|fixed| fixed.0 == var).map(|fixed| &fixed.1);
            let chosen = inputs.iter().find(|input| input.element.var == var).map(|input| &input.value);
            let any = match program[var].kind {
                VarKind::Param(ParamType::Int, _) => Value::Int(2),
                VarKind::Param(ParamType::Real, _) => Value::Real(1.0),
                VarKind::Param(ParamType::String, _) => Value::Text("a".into()),
                _ => return None,
            };
            Some((var, fixed.or(chosen).cloned().unwrap_or(any)))
        };
        params.filter_map(value).collect()
    }

    fn input(&self, term: Expr, model: &Model) -> Option<Input> {
        let (ddg, terms) = (self.ddg, self.terms);
        let (_, meaning, args) = ddg.unknowns_in(Formula::TRUE, &[term]).pop()?;
        let value = ddg.decoded(model.value(terms, term)?, ddg.content_of(term));
        match meaning {
            Meaning::Input(var, _) => {
                Some(Input::new(Element { var, indices: Vec::new() }, value, self.program[var].span))
            }
            Meaning::Content(base, _) => {
                let (mut hidden, write) = (model.values(terms, &args)?, self.origin_of(base, &args, model)?);
                let element = Element { var: ddg[base].var, indices: hidden.split_off(ddg[base].depth) };
                let origin = write.map_or(self.program[element.var].span, |write| ddg.reference(write).span);
                let counters =
                    ddg.structure.path(ddg[base].scope).into_iter().filter_map(|stmt| self.program[stmt].counter());
                let source = write.and_then(|write| self.program[ddg.reference(write).stmt].callee());
                Some(Input { source, instance: counters.zip(hidden).collect(), ..Input::new(element, value, origin) })
            }
            _ => None,
        }
    }

    /// The write whose C++ computes an element, or `Some(None)` for a DF without writes. `None` if no such write
    /// reaches it at this solution: then the program fixes its value, or it has none.
    fn origin_of(&self, base: BaseId, args: &[Expr], model: &Model) -> Option<Option<AccessId>> {
        const MOST_TRIED: usize = 200;
        let (ddg, (hidden, index)) = (self.ddg, args.split_at(self.ddg[base].depth));
        let writes = ddg.structure.members((base, index.len(), Channel::Posted));
        let mut tried = writes.iter().take(MOST_TRIED).filter(|&&write| !ddg.has_known_value(write));
        let writer =
            tried.find(|&&write| !ddg.is_exact(write) || !model.refutes(self.terms, ddg.hit_in(write, hidden, index)));
        (writer.is_some() || !(1..=MOST_TRIED).contains(&writes.len())).then_some(writer.copied())
    }

    /// Where the DFs in bounds and indices get their values. A condition is traced only into another call.
    fn origins(&self, node: NodeId, access: Option<AccessId>, model: &Model) -> Vec<Input> {
        let (ddg, terms, stmt) = (self.ddg, self.terms, self.ddg.stmt(node));
        let exprs = access.map_or_else(|| stmt.exprs(), |access| ddg.reference(access).indices.iter().collect());
        let mut reads = Vec::new();
        exprs.iter().for_each(|expr| {
            expr.visit(&mut |part| reads.extend(part.as_df().map(|id| (part, ddg.sibling(node, id)))))
        });
        reads.retain(|&(_, read)| {
            ddg.reference(read).is_fetched() && ddg.types.evident(ddg[read].base) == Some(Some(Content::Int))
        });
        let origin = |(expr, read)| {
            let index = ddg.index(read);
            let write =
                ddg.providers(read).into_iter().find(|&write| model.satisfies(terms, ddg.hit(write, &index)))?;
            let is_near = ddg[ddg[write].node].frame == ddg[node].frame;
            let value = Some(ddg.int(expr, ddg[node].frame)).filter(|_| stmt.condition().is_none() || !is_near)?;
            let (element, value) =
                (ddg.element_at(read, model.values(terms, &index)?), self.known_value(value, model)?);
            Some(Input::new(element, Value::Int(value), ddg.reference(write).span))
        };
        reads.into_iter().take(MOST_VALUES).filter_map(origin).collect()
    }

    /// Only if the solution fixes it.
    fn known_value(&self, value: Expr, model: &Model) -> Option<i64> {
        model.known_values(self.terms, &[value])?.pop().filter(|_| !self.terms.rests_on_vague(Formula::TRUE, &[value]))
    }

    fn stop(&self, node: NodeId, model: &Model, inputs: &[(Expr, Input)]) -> Option<Step> {
        let (ddg, terms, stmt) = (self.ddg, self.terms, self.ddg[node].stmt);
        match &self.program[stmt].kind {
            StmtKind::Call(call) => {
                let value =
                    |position: usize, _| self.known_value(ddg.int(&call.args[position], ddg[node].frame), model);
                Some(self.call_step(stmt, call, value))
            }
            StmtKind::If { .. } => {
                let guard = ddg.guard(node)?;
                if !terms.implies(ddg.runs(node), guard) {
                    let involved = ddg.unknowns_in(guard, &[]);
                    let chosen = inputs.iter().filter(|input| involved.iter().any(|unknown| unknown.0 == input.0));
                    return Some(Step::Assuming(stmt, chosen.map(|input| input.1.clone()).collect()));
                }
                let decisive =
                    ddg.structure.ancestors(ddg[node].parent).find(|&outer| !terms.implies(ddg.runs(outer), guard));
                Some(Step::Holds(
                    stmt,
                    decisive.map(|outer| ddg[outer].stmt).filter(|&outer| self.program[outer].condition().is_some()),
                ))
            }
            _ => {
                let bounds = ddg.bounds(node)?;
                let (value, ends) = (model.value(terms, bounds.value(terms))?, [bounds.first, bounds.last]);
                let [first, last] = ends.map(|end| self.known_value(end, model));
                Some(Step::Iteration(stmt, value, first.zip(last).filter(|ends| value <= ends.1).map(Into::into)))
            }
        }
    }

    pub(in crate::engine) fn call_step(
        &self,
        stmt: program::StmtId,
        call: &program::Call,
        value: impl Fn(usize, VarId) -> Option<i64>,
    ) -> Step {
        let callee = &self.program[call.callee];
        let ints = (0..call.args.len()).filter(|&position| callee.params[position].ty == ParamType::Int);
        let known =
            ints.filter_map(|position| callee.param_var(position).and_then(|var| Some((var, value(position, var)?))));
        Step::Call(stmt, known.take(MOST_VALUES).collect())
    }
}
