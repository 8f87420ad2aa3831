//! The ways in which a task can abort by itself, each with the condition under which it does.
//! The graph and the replay both work from this one list.

use typed_index_collections::TiVec;

use super::Concern;
use super::ir::*;
use super::task::Operand;
use crate::base::ids::id_types;
use crate::base::source::Span;
use crate::front::cpp::{Content, Holds, Misuse, Stored, When};

id_types!(HazardId);

/// A condition on the values that a task has.
#[derive(Clone, Copy)]
pub enum Test<'p> {
    /// An operand has this truth, which makes a lazy operator compute another one.
    Truth(&'p Expr, bool),
    IsZero(&'p Expr),
    /// A replication step is neither positive nor `all`.
    IsBadStep(&'p Expr),
    Cpp(&'p Stored, &'p Call),
    /// Whether two references are one element.
    SameIndices(RefId, RefId, bool),
}

#[derive(Clone)]
pub enum HazardKind<'p> {
    ZeroDivisor(&'p Expr),
    /// `locator_replicating x => 0`, on which a post, a request or a delete never ends.
    ZeroStep,
    /// The C++ returns without setting an output.
    UnsetOutput,
    /// A rule posts or pushes what the task does not have.
    UnsetByRule,
    /// A DF is used that the task has not fetched. In a race, it has been asked for at the same time.
    Unfetched {
        is_race: bool,
    },
    /// One DF is both this output and another output, or an input, of the call.
    SameOutput(RefId),
    /// None of the DFs holds what is demanded.
    WrongContent(Vec<RefId>, Demanded),
    /// An expression of this type goes to a getter of another.
    WrongOperand(&'p Expr, Content, Demanded),
    Misuse(Misuse, Span),
    /// An input goes to C++ that we do not see.
    UnseenGetter,
    /// A sum or a product does not fit an `int`.
    Overflow(&'p Expr),
    Kernel(Concern),
}

pub struct Hazard<'p> {
    pub kind: HazardKind<'p>,
    pub stmt: StmtId,
    /// The access that it belongs to, if any.
    pub reference: Option<RefId>,
    pub span: Span,
    /// It happens where all of them pass; `None` if nothing shows that it can.
    pub tests: Option<Vec<Test<'p>>>,
    /// It also needs a condition in the C++ that we cannot see through.
    pub is_uncertain: bool,
    /// The parameter of the callee that is taken on trust.
    pub trusted: Option<usize>,
}

struct Lister<'p> {
    program: &'p Program,
    stmt: StmtId,
    hazards: Vec<Hazard<'p>>,
    /// The references that only some runs of the statement compute, with the tests that lead to them.
    lazy: Vec<(RefId, Vec<Test<'p>>)>,
    concerns: TiVec<SubId, Vec<Concern>>,
}

pub fn hazards(program: &Program) -> TiVec<HazardId, Hazard<'_>> {
    let concerns = program.subs.iter().map(|sub| sub.kernel.as_deref().map(Concern::all).unwrap_or_default()).collect();
    let mut lister = Lister { program, concerns, stmt: StmtId(0), hazards: Vec::new(), lazy: Vec::new() };
    for stmt in program.stmt_ids().filter(|&stmt| !matches!(program[stmt].kind, StmtKind::Bad { .. })) {
        lister.stmt = stmt;
        lister.lazy.clear();
        lister.expressions();
        program[stmt].ref_ids().for_each(|id| lister.access(id));
        for demand in &program[stmt].demands {
            lister.demand(&demand.refs, demand.content, Vec::new());
        }
        program[stmt].call().into_iter().for_each(|call| lister.arguments(call));
    }
    lister.hazards.into()
}

impl<'p> Lister<'p> {
    fn add(&mut self, kind: HazardKind<'p>, at: Option<RefId>, span: Span, tests: Vec<Test<'p>>) -> &mut Hazard<'p> {
        let (stmt, tests) = (self.stmt, Some(tests));
        self.hazards.push_mut(Hazard { kind, stmt, reference: at, span, tests, is_uncertain: false, trusted: None })
    }

    fn add_at(&mut self, kind: HazardKind<'p>, id: RefId, tests: Vec<Test<'p>>) -> &mut Hazard<'p> {
        self.add(kind, Some(id), self.program[id].span, tests)
    }

    /// Arithmetic is lazy, but indices are always computed.
    fn expressions(&mut self) {
        let (program, stmt) = (self.program, &self.program[self.stmt]);
        let passed = stmt.call().into_iter().flat_map(|call| {
            program[call.callee].nfparams().iter().filter_map(move |&var| call.nfarg(&program[var].name))
        });
        for expr in stmt.exprs().into_iter().chain(&stmt.node).chain(passed) {
            self.expression(expr, None, &mut Vec::new());
        }
        for id in stmt.ref_ids() {
            let placement = program[id].locator.as_ref().map(|locator| &locator.node);
            for expr in program[id].indices.iter().chain(program[id].count()).chain(placement) {
                self.expression(expr, Some(id), &mut Vec::new());
            }
        }
    }

    fn expression(&mut self, expr: &'p Expr, within: Option<RefId>, guards: &mut Vec<Test<'p>>) {
        // Each test is kept with all that lead to it, so very deep ones would cost too much.
        const MOST_GUARDS: usize = 64;
        let operands = expr.operands();
        for (position, operand) in operands.iter().enumerate() {
            let guard = match expr.kind {
                ExprKind::Binary(op, _) if op.is_logical() && position == 1 => Some(op == Op::And),
                ExprKind::Choice(_) if position > 0 => Some(position == 1),
                _ => None,
            };
            guards.extend(guard.map(|truth| Test::Truth(&operands[0], truth)));
            self.expression(operand, within, guards);
            guards.truncate(guards.len() - usize::from(guard.is_some()));
        }
        let kept = || guards[..guards.len().min(MOST_GUARDS)].to_vec();
        match &expr.kind {
            ExprKind::Df(id) if !guards.is_empty() => self.lazy.push((*id, kept())),
            ExprKind::Binary(Op::Div | Op::Rem, pair)
                if matches!(expr.ty, Type::Int | Type::Dynamic) && !is_plainly_not_zero(&pair[1]) =>
            {
                let tests = [kept(), vec![Test::IsZero(&pair[1])]].concat();
                self.add(HazardKind::ZeroDivisor(expr), within, expr.span, tests).is_uncertain =
                    guards.len() > MOST_GUARDS;
            }
            ExprKind::Binary(op, pair)
                if expr.ty == Type::Int && may_overflow(*op, pair) && guards.len() <= MOST_GUARDS =>
            {
                self.add(HazardKind::Overflow(expr), within, expr.span, kept());
            }
            _ => {}
        }
    }

    fn guards_of(&self, id: RefId) -> Vec<Test<'p>> {
        let position = self.lazy.iter().position(|lazy| lazy.0 == id);
        position.map_or_else(Vec::new, |position| self.lazy[position].1.clone())
    }

    /// That the reference is none of `others`; `None` if it is spelt like one of them.
    fn is_none_of(&self, id: RefId, others: impl Iterator<Item = RefId>) -> Option<Vec<Test<'p>>> {
        let differs = |other: RefId| self.program[other].spelling != self.program[id].spelling;
        others.map(|other| differs(other).then_some(Test::SameIndices(id, other, false))).collect()
    }

    fn access(&mut self, id: RefId) {
        let (program, reference) = (self.program, &self.program[id]);
        match &reference.role {
            Role::Unfetched => self.unfetched(id),
            Role::Push { .. } => self.published_by_rule(id),
            Role::Write(write) if write.source == Source::Rule => self.published_by_rule(id),
            Role::Write(write) => {
                if let Source::Output(position) = write.source {
                    self.output(id, position);
                }
                // Two posts of one element are a question of their own, and so is a post of an input.
                let is_unposted_pair = |&other: &RefId| match program[other].is_output() {
                    true => other < id && !(write.is_posted && program[other].is_posted()),
                    false => program[other].is_request() && !write.is_posted,
                };
                for other in program.cached_like(id).filter(is_unposted_pair).take(64) {
                    self.add_at(HazardKind::SameOutput(other), id, vec![Test::SameIndices(id, other, true)]);
                }
            }
            _ => {}
        }
        let is_plainly_good = |step: &Expr| matches!(step.kind, ExprKind::Int(-1 | 1.., _));
        let replication = reference.locator.as_ref().filter(|locator| locator.is_replicating);
        if let Some(locator) = replication.filter(|locator| !is_plainly_good(&locator.node)) {
            self.add(HazardKind::ZeroStep, Some(id), locator.span, vec![Test::IsBadStep(&locator.node)]);
        }
    }

    fn unfetched(&mut self, id: RefId) {
        let (program, phase) = (self.program, self.program[id].phase);
        let earlier = program.cached_like(id).filter(|&other| program[other].phase < phase);
        let Some(tests) = self.is_none_of(id, earlier) else { return };
        let may_be_there = |other: &Ref| other.phase == phase || matches!(other.role, Role::Wait { .. });
        let is_race =
            matches!(phase, Phase::Wave(_)) && program.cached_like(id).any(|other| may_be_there(&program[other]));
        self.add_at(HazardKind::Unfetched { is_race }, id, [self.guards_of(id), tests].concat());
    }

    /// A rule publishes what the task has cached: an output under another spelling, or an input.
    fn published_by_rule(&mut self, id: RefId) {
        if let Some(tests) = self.is_none_of(id, self.program.cached_like(id)) {
            self.add_at(HazardKind::UnsetByRule, id, tests);
        }
    }

    fn output(&mut self, id: RefId, position: usize) {
        let program = self.program;
        let Some(call) = program[self.stmt].call() else { return };
        let is_published = |other: RefId| {
            let other = &program[other];
            let is_by_rule = matches!(other.role, Role::Push { .. }) || (other.is_posted() && !other.is_output());
            is_by_rule && other.var == program[id].var
        };
        if !program[id].is_posted() && !program[self.stmt].ref_ids().any(is_published) {
            return;
        }
        let outcomes = program.outcomes(id);
        let unset = outcomes.iter().find(|outcome| outcome.1 == Holds::Nothing).map(|outcome| &outcome.0);
        let is_trusted = unset == Some(&When::Unknown) || outcomes.iter().any(|outcome| outcome.1 == Holds::Unknown);
        let hazard = self.add_at(HazardKind::UnsetOutput, id, Vec::new());
        hazard.tests = unset.filter(|&when| *when != When::Unknown).map(|when| tests_of(when, call));
        hazard.trusted = is_trusted.then_some(position);
    }

    fn demand(&mut self, refs: &[RefId], demanded: Demanded, tests: Vec<Test<'p>>) -> Option<&mut Hazard<'p>> {
        let (&first, &last) = (refs.first()?, refs.last()?);
        let (span, tests) =
            (self.program[first].span.to(self.program[last].span), [self.guards_of(first), tests].concat());
        Some(self.add(HazardKind::WrongContent(refs.to_vec(), demanded), Some(first), span, tests))
    }

    fn arguments(&mut self, call: &'p Call) {
        let callee = &self.program[call.callee];
        for concern in self.concerns[call.callee].clone() {
            let span = match concern {
                Concern::Blob(Some(position)) | Concern::Sharing(position) => call.args[position].span,
                _ => self.program[self.stmt].span,
            };
            self.add(HazardKind::Kernel(concern), None, span, Vec::new());
        }
        for (position, (arg, param)) in
            call.args.iter().zip(&callee.params).enumerate().filter(|_| callee.body().is_none())
        {
            for (when, misuse, place) in &param.effect.misuses {
                let hazard = self.add(HazardKind::Misuse(*misuse, *place), arg.as_df(), arg.span, tests_of(when, call));
                hazard.is_uncertain = *when == When::Unknown;
            }
            if param.ty != ParamType::Value {
                continue;
            }
            let operand = arg.as_operand();
            for (when, demanded) in &param.effect.demands {
                self.getter(arg, &operand, *demanded, when, call);
            }
            if !param.effect.is_fully_seen || (matches!(operand, Operand::Unknown) && !param.effect.demands.is_empty())
            {
                let hazard = self.add(HazardKind::UnseenGetter, arg.as_df(), arg.span, Vec::new());
                (hazard.tests, hazard.trusted) = (None, Some(position));
            }
        }
    }

    fn getter(&mut self, arg: &'p Expr, operand: &Operand, demanded: Demanded, when: &'p When, call: &'p Call) {
        let (first, tests) = (self.hazards.len(), tests_of(when, call));
        match operand {
            Operand::Fixed(content) if !demanded.accepts(*content) => {
                self.add(HazardKind::WrongOperand(arg, *content, demanded), None, arg.span, tests);
            }
            Operand::Dfs(refs) if demanded == Demanded::Exactly(Content::Real) => {
                self.demand(refs, demanded, tests);
            }
            Operand::Dfs(refs) => refs.iter().for_each(|&id| _ = self.demand(&[id], demanded, tests.clone())),
            _ => {}
        }
        self.hazards[first..].iter_mut().for_each(|hazard| hazard.is_uncertain = *when == When::Unknown);
    }
}

fn tests_of<'p>(when: &'p When, call: &'p Call) -> Vec<Test<'p>> {
    if let When::If(condition) = when { vec![Test::Cpp(condition, call)] } else { Vec::new() }
}

/// `n + 1` is taken to fit, and so is anything on small numbers alone.
fn may_overflow(op: Op, operands: &[Expr; 2]) -> bool {
    let small = operands
        .iter()
        .filter(|operand| matches!(operand.kind, ExprKind::Int(value, _) if value.abs() < 1 << 15))
        .count();
    match op {
        Op::Mul => small < 2,
        Op::Add | Op::Sub => small == 0,
        _ => false,
    }
}

fn is_plainly_not_zero(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Int(value, _) if value != 0)
}

impl Hazard<'_> {
    /// Whether the text alone shows that every run of the statement has it.
    pub fn is_unconditional(&self) -> bool {
        !self.is_uncertain && self.tests.as_ref().is_some_and(Vec::is_empty)
    }
}
