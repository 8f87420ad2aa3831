//! From a witness to what the user sees of it: the values, and the way from the entry sub to the fault.

use super::flow::Flow;
use super::question::{Question, content_of};
use super::severity::Witness;
use crate::base::finding::{Fault, Field, Finding, Message, Phrase, Severity, Step, Variable, VariableState};
use crate::base::source::Span;
use crate::engine::ddg::{AccessId, BaseId, Channel, Meaning, NodeId, REAL_UNIT};
use crate::engine::replay::{CellId, Run, TaskId, Value};
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, Model, Term};
use crate::program::{self, ParamType, StmtId, StmtKind, VarId, VarKind};

/// Everything in a finding that does not depend on its code.
#[derive(Clone)]
pub(super) struct Evidence {
    pub severity: Severity,
    pub needs: Option<String>,
    values: Vec<String>,
    steps: Vec<Step>,
    path: Vec<StmtId>,
    /// The faulty element.
    pub element: String,
    pub indices: Vec<i64>,
}

/// An unknown with its value.
struct Chosen {
    term: Expr,
    name: String,
    text: String,
    variable: Option<Variable>,
    origin: Span,
    is_parameter: bool,
}

const MOST_VALUES: usize = 6;

fn is(name: &str, value: i64, origin: Span) -> Variable {
    Variable { name: name.into(), state: VariableState::Is { value, origin } }
}

fn assignments(variables: &[Variable]) -> String {
    let known = variables.iter().filter_map(|variable| match variable.state {
        VariableState::Is { value, .. } => Some(format!("{} = {value}", variable.name)),
        _ => None,
    });
    known.collect::<Vec<_>>().join(", ")
}

impl Evidence {
    /// `last` is said at the faulty place.
    pub fn finding(self, flow: &Flow, fault: Fault, span: Span, last: Phrase) -> Finding {
        let unwritten = Variable { name: self.element.clone(), state: VariableState::Unwritten };
        let variables = if last == Phrase::StepNeverWritten { vec![unwritten] } else { Vec::new() };
        let mut finding = Finding::new(self.severity, fault, span).context(flow.describer.stack(&self.path));
        finding.steps = self.steps;
        finding.steps.dedup_by(|later, first| {
            let is_one = [&later, &first].iter().all(|step| step.message.phrase == Phrase::StepInput);
            if is_one {
                let values = first.message.facts.fields.iter_mut().zip(&later.message.facts.fields);
                values.for_each(|(own, more)| own.1 += &format!(", {}", more.1));
                first.variables.append(&mut later.variables);
                first.span = first.span.to(later.span);
            }
            is_one
        });
        finding.steps.push(Step { span, message: Message::from(last).with(Field::Element, &self.element), variables });
        finding
            .with(Field::Element, self.element)
            .with(Field::Values, self.values.join(", "))
            .with(Field::Needs, self.needs.unwrap_or_default())
    }
}

impl Flow<'_> {
    fn call_step(&self, stmt: StmtId, value: impl Fn(usize, VarId) -> Option<i64>) -> Option<Step> {
        let call = self.program[stmt].call()?;
        let callee = &self.program[call.callee];
        let ints = (0..call.args.len()).filter(|&position| callee.params[position].ty == ParamType::Int);
        let known = ints.filter_map(|position| {
            let var = callee.param_var(position)?;
            Some(is(&self.program[var].name, value(position, var)?, call.args[position].span))
        });
        let variables: Vec<Variable> = known.take(MOST_VALUES).collect();
        let message = Message::from(Phrase::StepCall)
            .with(Field::Name, &callee.name)
            .with(Field::Values, assignments(&variables));
        Some(Step { span: call.callee_span, message, variables })
    }

    fn loop_step(&self, stmt: StmtId, [min, value, max]: [i64; 3]) -> Option<Step> {
        let counter = &self.program[self.program[stmt].counter()?];
        let message = Message::from(Phrase::StepIteration).with(Field::Values, format!("{} = {value}", counter.name));
        let state = if min == max {
            VariableState::Is { value, origin: counter.span }
        } else {
            VariableState::Within { min, max, origin: counter.span }
        };
        let variables = vec![Variable { name: counter.name.clone(), state }];
        Some(Step {
            span: self.program[stmt].span,
            message: message.with(Field::Expression, format!("{min}..{max}")),
            variables,
        })
    }

    fn condition_step(&self, condition: &program::Expr, phrase: Phrase, variables: Vec<Variable>) -> Step {
        Step {
            span: condition.span,
            message: Message::from(phrase).with(Field::Expression, self.program.text(condition)),
            variables,
        }
    }

    pub fn evidence(&self, question: &Question, witness: &Witness, node: NodeId, access: Option<AccessId>) -> Evidence {
        let (ddg, terms, model) = (self.ddg, self.ddg.terms, &*witness.model);
        let sizes = question.base.map(|base| self.sizes.of(ddg, base)).unwrap_or_default();
        let bounds = question.loops.iter().flat_map(|bounds| [bounds.first, bounds.last]);
        let shaping: Vec<Expr> =
            question.key.iter().copied().chain(bounds).chain(sizes.iter().map(|size| size.1)).collect();
        let traced: Vec<Expr> =
            terms.occurring(Formula::TRUE, &shaping).into_iter().map(|var| terms.var(var)).collect();
        let mut chosen: Vec<Chosen> =
            question.unknowns(&question.key).into_iter().filter_map(|term| self.chosen(term, model)).collect();
        let indices = access.and_then(|access| model.values(terms, ddg.index(access))).unwrap_or_default();
        let element = access.map(|access| ddg.element_text(ddg[access].base, &indices)).unwrap_or_default();
        // The solver gives a value even to the element that the faulty read never gets.
        let is_read = access.is_some_and(|access| ddg.reference(access).is_awaited());
        let mut seen: rustc_hash::FxHashSet<String> = is_read.then(|| element.clone()).into_iter().collect();
        chosen.retain(|input| seen.insert(input.name.clone()));
        chosen.truncate(MOST_VALUES);

        let mut steps = Vec::new();
        // A value that only a condition on the way needs is given in the step of that condition.
        let on_the_way: Vec<Expr> =
            terms.occurring(ddg.runs(node), &[]).into_iter().map(|var| terms.var(var)).collect();
        for input in chosen.iter().filter(|input| traced.contains(&input.term) || !on_the_way.contains(&input.term)) {
            let message = Message::from(if input.is_parameter { Phrase::StepInput } else { Phrase::StepComputed })
                .with(Field::Values, &input.text);
            steps.push(Step { span: input.origin, message, variables: input.variable.clone().into_iter().collect() });
        }
        let mut nodes: Vec<NodeId> = ddg.structure.ancestors(node).collect();
        nodes.reverse();
        for &stop in &nodes {
            let is_own = stop == node && !access.is_some_and(|access| ddg.is_per_check(access));
            let origins = self.origins(stop, access.filter(|_| stop == node), model);
            steps.extend(
                origins
                    .into_iter()
                    .filter(|origin| steps.iter().all(|step| step.span != origin.span))
                    .collect::<Vec<_>>(),
            );
            steps.extend(self.stop(stop, model, &chosen).filter(|_| !is_own));
        }
        Evidence {
            severity: witness.severity,
            needs: witness.needs.clone(),
            values: chosen.into_iter().map(|input| input.text).collect(),
            steps,
            path: ddg.structure.path(node),
            element,
            indices,
        }
    }

    fn chosen(&self, term: Expr, model: &Model) -> Option<Chosen> {
        let (ddg, terms) = (self.ddg, self.ddg.terms);
        let Term::Apply(function, args) = terms.term(terms.sum(term).parts.first()?.0) else { return None };
        let (name, origin, is_parameter) = match ddg.meaning(function)? {
            Meaning::Input(var, _) => (self.program[var].name.clone(), self.program[var].span, true),
            Meaning::Content(base, _) => {
                let index = &args[ddg[base].depth..];
                let origin = self.origin_of(base, index.into(), model)?;
                (ddg.element_text(base, model.values(terms, index)?), origin, false)
            }
            _ => return None,
        };
        let value = model.value(terms, term)?;
        let (text, variable) = match content_of(ddg, term) {
            Some(Content::String) => return None,
            Some(Content::Real) => (format!("{name} = {:?}", value as f64 / REAL_UNIT as f64), None),
            _ => (format!("{name} = {value}"), Some(is(&name, value, origin))),
        };
        Some(Chosen { term, name, text, variable, origin, is_parameter })
    }

    /// The write of an element, or the declaration of a DF without writes. `None` if the writes plainly pass it over
    /// at this witness: then it has no value to show.
    fn origin_of(&self, base: BaseId, index: std::rc::Rc<[Expr]>, model: &Model) -> Option<Span> {
        const MOST_TRIED: usize = 200;
        let (ddg, writes) = (self.ddg, self.ddg.structure.members((base, index.len(), Channel::Posted)));
        let tried = &writes[..writes.len().min(MOST_TRIED)];
        let writer = tried.iter().find(|&&write| model.satisfies(ddg.terms, ddg.hit(write, &index)));
        let is_passed_over = (1..=MOST_TRIED).contains(&writes.len())
            && tried.iter().all(|&write| model.refutes(ddg.terms, ddg.hit(write, &index)));
        let declaration = (!is_passed_over).then_some(self.program[ddg[base].var].span);
        writer.map(|&write| ddg.reference(write).span).or(declaration)
    }

    /// Where the DFs in bounds and indices get their values. A condition is traced only into another call.
    fn origins(&self, node: NodeId, access: Option<AccessId>, model: &Model) -> Vec<Step> {
        let (ddg, stmt) = (self.ddg, self.ddg.stmt(node));
        let exprs = access.map_or_else(|| stmt.exprs(), |access| ddg.reference(access).indices.iter().collect());
        let mut reads = Vec::new();
        exprs.iter().for_each(|expr| {
            expr.visit(&mut |part| reads.extend(part.as_df().map(|id| (part, ddg.sibling(node, id)))))
        });
        reads.retain(|&(_, read)| {
            ddg.reference(read).is_fetched() && ddg.evident_content(ddg[read].base) == Some(Some(Content::Int))
        });
        let origin = |(expr, read): (&program::Expr, AccessId)| {
            let write = ddg
                .providers(read)
                .into_iter()
                .find(|&write| model.satisfies(ddg.terms, ddg.hit(write, ddg.index(read))))?;
            let is_near = ddg[ddg[write].node].frame == ddg[node].frame;
            let value = Some(ddg.int(expr, ddg[node].frame)).filter(|_| stmt.condition().is_none() || !is_near);
            let value = value.filter(|&value| !ddg.terms.rests_on_vague(Formula::TRUE, &[value]))?;
            let name = ddg.element_text(ddg[read].base, model.values(ddg.terms, ddg.index(read))?);
            let (span, value) = (ddg.reference(write).span, model.value(ddg.terms, value)?);
            let variables = vec![is(&name, value, span)];
            Some(Step {
                span,
                message: Message::from(Phrase::StepWritten).with(Field::Values, assignments(&variables)),
                variables,
            })
        };
        reads.into_iter().take(MOST_VALUES).filter_map(origin).collect()
    }

    fn stop(&self, node: NodeId, model: &Model, chosen: &[Chosen]) -> Option<Step> {
        let (ddg, terms, stmt) = (self.ddg, self.ddg.terms, self.ddg[node].stmt);
        match &self.program[stmt].kind {
            StmtKind::Call(call) => self.call_step(stmt, |position, _| {
                let value = ddg.int(&call.args[position], ddg[node].frame);
                model.value(terms, value).filter(|_| !terms.rests_on_vague(Formula::TRUE, &[value]))
            }),
            StmtKind::If { condition, .. } => {
                let guard = ddg.guard(node)?;
                let implies = |known| terms.is_impossible([known, terms.not(guard)]);
                if !implies(ddg.runs(node)) {
                    let involved: Vec<Expr> =
                        terms.occurring(guard, &[]).into_iter().map(|var| terms.var(var)).collect();
                    let variables = chosen
                        .iter()
                        .filter(|input| involved.contains(&input.term))
                        .filter_map(|input| input.variable.clone());
                    return Some(self.condition_step(condition, Phrase::StepAssuming, variables.collect()));
                }
                let mut step = self.condition_step(condition, Phrase::StepHolds, Vec::new());
                let mut earlier = ddg.structure.ancestors(ddg[node].parent);
                let decisive =
                    earlier.find(|&outer| !implies(ddg.runs(outer))).and_then(|outer| ddg.stmt(outer).condition());
                step.message.facts.place = decisive.map(|outer| outer.span);
                Some(step)
            }
            _ => {
                let bounds = ddg.bounds(node)?;
                let [min, value, max] =
                    model.values(terms, &[bounds.first, bounds.value(terms), bounds.last])?.try_into().ok()?;
                self.loop_step(stmt, [min, value, max.max(value)])
            }
        }
    }

    /// `is_certain` if the fault does not depend on the unknowns that the run chose.
    pub fn replay_evidence(&self, run: &Run, task: TaskId, cell: Option<CellId>, is_certain: bool) -> Evidence {
        let program = self.program;
        let (mut values, mut steps) = (Vec::new(), Vec::new());
        let mut chosen = run.chosen.clone();
        chosen.sort_by_key(|&cell| (program[run.element(cell).0].kind.is_df(), cell));
        for cell in chosen.into_iter().filter(|_| !is_certain).take(MOST_VALUES) {
            let (var, indices) = run.element(cell);
            let name = self.ddg.named_element(var, indices);
            match run.value(cell) {
                Some(Value::Int(value)) if matches!(program[var].kind, VarKind::Param(ParamType::Int, _)) => {
                    let (span, text) = (program[var].span, format!("{name} = {value}"));
                    let message = Message::from(Phrase::StepInput).with(Field::Values, &text);
                    steps.push(Step { span, message, variables: vec![is(&name, *value, span)] });
                    values.push(text);
                }
                _ if matches!(program[var].kind, VarKind::Param(ParamType::String, _)) => {}
                Some(Value::Int(value)) => values.push(format!("{name} = {value}")),
                Some(Value::Real(value)) => values.push(format!("{name} = {value:?}")),
                _ => {}
            }
        }
        for pair in run.lineage(task).windows(2) {
            let (stop, inner) = (&run[pair[0]], pair[1]);
            steps.extend(match (&program[stop.stmt].kind, stop.range) {
                (StmtKind::If { condition, .. }, _) => {
                    let phrase = if stop.is_certain { Phrase::StepHolds } else { Phrase::StepAssuming };
                    Some(self.condition_step(condition, phrase, Vec::new()))
                }
                (_, Some((min, max))) => {
                    let value = program[stop.stmt].counter().and_then(|counter| run.int(inner, counter));
                    value.and_then(|value| self.loop_step(stop.stmt, [min, value, max]))
                }
                _ => self.call_step(stop.stmt, |_, var| run.int(inner, var)),
            });
        }
        let (element, indices) = cell
            .map(|cell| run.element(cell))
            .map(|(var, indices)| (self.ddg.named_element(var, &indices), indices))
            .unwrap_or_default();
        let severity = if is_certain { Severity::Error } else { Severity::Warning };
        Evidence { severity, needs: None, values, steps, path: run.path(task), element, indices }
    }
}
