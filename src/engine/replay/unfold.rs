//! Creates the tasks of a run. A task is unfolded as soon as the values that shape it are known.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::cells::{CellId, EnvId, Holder, Memory, State};
use super::evaluate::Need;
use super::facts;
use super::facts::{Due, Facts};
use super::run::{Event, EventId, Plan, Run, Task, TaskId};
use crate::base::budget;
use crate::engine::answer::Value;
use crate::front::cpp::Content;
use crate::program::Interpreter;
use crate::program::{
    Block, Call, Expr, FactId, ParamType, Phase, Placement, Program, Ref, Role, Source, StmtId, StmtKind, SubId, VarId,
    VarKind,
};

pub struct Replay<'p> {
    pub run: Run<'p>,
    pub(super) program: &'p Program,
    pub(super) plan: Plan,
    /// Old states, to take back a choice that did not steer a condition the right way.
    pub(super) trail: Vec<(CellId, State<'p>)>,
    /// The types of elements, during one probe.
    pub(super) contents: FxHashMap<CellId, Option<Content>>,
    pub(super) facts: Facts,
    pub(super) saw_unknown: bool,
    /// The same for a value that was made up for C++, and the cells that rest on one.
    pub(super) saw_computed: bool,
    pub(super) computed: FxHashSet<CellId>,
    pub(super) depth: usize,
    pub(super) steps: usize,
    budget: usize,
    is_capped: bool,
    is_too_large: bool,
    ready: Vec<TaskId>,
    waiting: FxHashMap<CellId, Vec<TaskId>>,
    awaited: VecDeque<CellId>,
}

fn known(value: i64) -> State<'static> {
    State::Known { value: Value::Int(value), is_chosen: false }
}

impl<'p> Replay<'p> {
    /// `fixed` are arguments that the user gave, which are no unknowns.
    pub fn new(program: &'p Program, entry: SubId, fixed: &[(VarId, Value)], facts: &[FactId], plan: Plan) -> Self {
        let attempt = |plan: Plan, is_capped: bool| {
            let mut replay = Replay::empty(program, plan, is_capped);
            replay.facts = Facts::new(program, facts);
            replay.start(entry, fixed);
            replay.unfold_all();
            replay
        };
        let is_narrow = plan.is_narrow;
        let first = attempt(plan, is_narrow);
        let mut replay = if first.is_too_large { attempt(first.plan, true) } else { first };
        replay.finish();
        replay
    }

    fn empty(program: &'p Program, plan: Plan, is_capped: bool) -> Self {
        let run = Run {
            program,
            memory: Memory::default(),
            tasks: TiVec::new(),
            events: TiVec::new(),
            counts: FxHashMap::default(),
            placements: FxHashMap::default(),
            unawaited: FxHashMap::default(),
            nodes: Vec::new(),
            open: Default::default(),
            assumed: Vec::new(),
            iterated: FxHashMap::default(),
            by_stmt: FxHashMap::default(),
            unfinished: Default::default(),
            chosen: Vec::new(),
            broken_facts: Default::default(),
            first_breaches: FxHashMap::default(),
            is_cut: false,
            runaway: None,
            repeated: None,
        };
        let budget = plan.tasks + 4 * program.stmts.len();
        let (trail, ready, waiting, awaited) = Default::default();
        Replay {
            program,
            plan,
            run,
            trail,
            contents: FxHashMap::default(),
            facts: Facts::default(),
            saw_unknown: false,
            saw_computed: false,
            computed: FxHashSet::default(),
            depth: 0,
            steps: 0,
            budget,
            is_capped,
            is_too_large: false,
            ready,
            waiting,
            awaited,
        }
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.steps > self.budget * budget::OPERATIONS_PER_TASK
    }

    fn start(&mut self, entry: SubId, fixed: &[(VarId, Value)]) {
        let program = self.program;
        let Some(body) = program[entry].body() else { return };
        let env = self.run.memory.open(body, None, None, |var| match fixed.iter().find(|(given, _)| *given == var) {
            Some((_, value)) => State::Known { value: value.clone(), is_chosen: false },
            None if program[var].kind.is_df() => State::Empty,
            None => State::Free,
        });
        let names = body.var_ids().filter(|&var| matches!(program[var].kind, VarKind::Param(ParamType::Name, _)));
        self.run.open.extend(names.filter_map(|var| self.run.memory.find(env, var)));
        self.spawn(&body.stmts, None, env, 1, 0);
        self.ready.reverse();
    }

    fn unfold_all(&mut self) {
        loop {
            while let Some(task) = self.ready.pop() {
                let cost = self.run.tasks.len().max((self.run.events.len() + self.run.memory.cells.len()) / 16);
                if self.is_too_large || cost > self.budget || self.is_exhausted() {
                    return self.leave_out(task);
                }
                facts::test_facts(self);
                self.trail.clear();
                self.saw_unknown = false;
                let first_child = self.ready.len();
                match self.unfold(task) {
                    // Depth first, and in the order of the text.
                    Ok(()) => self.ready[first_child..].reverse(),
                    Err(Need::Writer(cell)) => {
                        self.waiting.entry(cell).or_default().push(task);
                        self.awaited.push_back(cell);
                    }
                    Err(_) => self.leave_out(task),
                }
            }
            facts::test_facts(self);
            // The run hangs here. Making up a value shows whether the awaited writer is behind this very wait.
            let is_awaited = |cell: &CellId| self.waiting.contains_key(cell);
            let stuck = std::iter::from_fn(|| self.awaited.pop_front()).find(is_awaited);
            let Some(cell) = stuck.filter(|_| !self.run.is_cut) else { return };
            self.run.assumed.push(cell);
            self.run.memory.get_mut(cell).is_assumed = true;
            self.fill(cell, State::Free);
        }
    }

    fn leave_out(&mut self, task: TaskId) {
        self.run.is_cut = true;
        let mut around = Some(task);
        while self.run.unfinished.insert(around) {
            around = around.and_then(|inner| self.run[inner].owner);
        }
    }

    fn fill(&mut self, cell: CellId, state: State<'p>) {
        self.run.memory.get_mut(cell).state = state;
        self.facts.wake(cell);
        self.ready.extend(self.waiting.remove(&cell).unwrap_or_default());
    }

    fn spawn(&mut self, stmts: &[StmtId], owner: Option<TaskId>, env: EnvId, weight: i64, calls: usize) {
        let is_certain = owner.is_none_or(|owner| self.run[owner].is_certain);
        for &stmt in stmts {
            self.facts.fall_due(stmt, Due { env, owner, is_certain });
            self.push(Task { stmt, owner, creator: owner, env, events: 0..0, is_certain, range: None, weight, calls });
        }
    }

    fn push(&mut self, task: Task) {
        self.ready.push(self.run.tasks.next_key());
        self.run.tasks.push(task);
    }

    fn task_mut(&mut self, task: TaskId) -> &mut Task {
        &mut self.run.tasks[task]
    }

    fn open_body(&mut self, owner: TaskId, body: &Block, env: EnvId, counter: i64) -> EnvId {
        let program = self.program;
        self.run.memory.open(body, Some(env), Some(owner), |var| {
            if program[var].kind == VarKind::Counter { known(counter) } else { State::Empty }
        })
    }

    fn unfold(&mut self, id: TaskId) -> Result<(), Need> {
        let Task { stmt, env, weight, calls, .. } = self.run[id];
        match &self.program[stmt].kind {
            StmtKind::For { first, last, body, .. } => {
                let (first, last) = self.settle(|replay| Ok((replay.int(first, env)?, replay.int(last, env)?)))?;
                self.record_events(id, true)?;
                self.task_mut(id).range = Some((first, last));
                *self.run.iterated.entry(stmt).or_default() |= first <= last;
                let last = self.last_unfolded(id, first, last, weight.saturating_mul(body.stmts.len() as i64));
                for counter in first..=last {
                    let inner = self.open_body(id, body, env, counter);
                    self.spawn(&body.stmts, Some(id), inner, weight.saturating_mul(last - first + 1), calls);
                }
            }
            StmtKind::While { condition, start, body, .. } => self.check(id, condition, start, body)?,
            StmtKind::If { condition, body } => {
                let holds = self.decide(condition, env, self.plan.branch)?;
                self.record_events(id, true)?;
                if holds {
                    let inner = self.open_body(id, body, env, 0);
                    self.spawn(&body.stmts, Some(id), inner, weight, calls);
                }
            }
            StmtKind::Let { body } => self.spawn(&body.stmts, Some(id), env, weight, calls),
            StmtKind::Call(call) => self.call(id, call)?,
            StmtKind::Bad { .. } => {
                let named = self.program[stmt]
                    .ref_ids()
                    .filter_map(|reference| self.run.memory.find(env, self.program[reference].var));
                self.run.open.extend(named.map(|cell| self.run.memory.root(cell)));
            }
        }
        Ok(())
    }

    /// Judges a loop by its bounds, before spending anything on it.
    fn last_unfolded(&mut self, id: TaskId, first: i64, last: i64, weight: i64) -> i64 {
        let most = if self.is_capped { budget::ITERATIONS_OF_A_CUT_LOOP } else { self.budget as i64 / weight.max(1) };
        if last - first < most {
            return last;
        }
        self.leave_out(id);
        self.is_too_large = !self.is_capped;
        if self.is_capped { first + most - 1 } else { first - 1 }
    }

    fn check(&mut self, id: TaskId, condition: &'p Expr, start: &'p Expr, body: &Block) -> Result<(), Need> {
        let Task { stmt, owner, env, weight, calls, .. } = self.run[id];
        if self.run[id].range.is_none() {
            let start = self.settle(|replay| replay.int(start, env))?;
            let far = self.open_body(id, body, env, start + self.budget as i64 / weight.max(1));
            if !self.is_capped && matches!(self.int(condition, far), Ok(1..)) {
                let here = self.open_body(id, body, env, start);
                self.is_too_large = matches!(self.int(condition, here), Ok(1..));
            }
            (self.task_mut(id).env, self.task_mut(id).range) =
                (self.open_body(id, body, env, start), Some((start, start)));
        }
        let (inner, (start, counter)) = (self.run[id].env, self.run[id].range.unwrap_or_default());
        let least = i64::from(!self.run.assumed.is_empty());
        let holds = self.decide(condition, inner, Some(counter - start < self.plan.iterations.max(least)))?;
        self.record_events(id, !holds)?;
        *self.run.iterated.entry(stmt).or_default() |= holds;
        if holds {
            self.spawn(&body.stmts, Some(id), inner, weight, calls);
            let most = if self.is_capped {
                budget::ITERATIONS_OF_A_CUT_LOOP.max(self.plan.iterations)
            } else {
                self.budget as i64
            };
            if counter - start >= most {
                self.run.is_cut = true;
                owner.into_iter().for_each(|owner| self.leave_out(owner));
                self.run.unfinished.insert(None);
                return Ok(());
            }
            let outer = self.run.memory.parent(inner).unwrap_or(inner);
            let (env, range, is_certain) = (
                self.open_body(self.run.tasks.next_key(), body, outer, counter + 1),
                Some((start, counter + 1)),
                self.run[id].is_certain,
            );
            self.push(Task { stmt, owner, creator: Some(id), env, events: 0..0, is_certain, range, weight, calls });
        }
        Ok(())
    }

    fn call(&mut self, id: TaskId, call: &'p Call) -> Result<(), Need> {
        let (program, Task { env, weight, calls, .. }) = (self.program, &self.run[id]);
        let (env, weight, calls) = (*env, *weight, *calls);
        let Some(body) = program[call.callee].body() else { return self.record_events(id, true) };
        if self.plan.is_shallow && calls >= budget::SHALLOW_CALL_DEPTH {
            return Err(Need::GiveUp);
        }
        // A deep recursion with large bodies would use up the tasks before it gets to the limit.
        if calls >= budget::REPLAYED_CALL_DEPTH
            || (calls >= budget::REPLAYED_CALL_DEPTH / 40 && self.run.tasks.len() > self.budget / 10 * 9)
        {
            let params = program[call.callee].params.iter().zip(&call.args);
            let args = params
                .map(|(param, arg)| (param.ty == ParamType::Int).then(|| self.int(arg, env).ok()).flatten())
                .collect();
            self.run.runaway.get_or_insert((id, args));
            self.run.repeated = self.run.repeated.or_else(|| self.repeated_call(id));
            std::mem::take(&mut self.ready).into_iter().for_each(|task| self.leave_out(task));
            return Err(Need::GiveUp);
        }
        let mut names = Vec::new();
        for (param, arg) in program[call.callee].params.iter().zip(&call.args) {
            let name = arg.as_df().filter(|_| param.ty == ParamType::Name);
            names.push(name.map(|name| self.settle(|replay| replay.locate(name, env))).transpose()?);
        }
        self.record_events(id, true)?;
        let inner = self.run.memory.open(body, None, Some(id), |var| match program[var].kind {
            VarKind::Param(ty, position) => {
                names[position].map_or(State::Argument(&call.args[position], ty, env), State::Alias)
            }
            VarKind::Nfparam => {
                call.nfarg(&program[var].name).map_or(State::Empty, |value| State::Argument(value, ParamType::Int, env))
            }
            _ => State::Empty,
        });
        self.spawn(&body.stmts, Some(id), inner, weight, calls + 1);
        Ok(())
    }

    fn repeated_call(&mut self, deepest: TaskId) -> Option<TaskId> {
        let program = self.program;
        let mut seen: Vec<(StmtId, Vec<Value>, TaskId)> = Vec::new();
        for task in self.run.lineage(deepest).into_iter().take(budget::CALLS_COMPARED) {
            let Task { stmt, env, .. } = self.run[task];
            if program[stmt].ref_ids().any(|reference| program[reference].is_awaited()) {
                seen.clear();
            }
            let Some(call) = program[stmt].call() else { continue };
            let scalars =
                program[call.callee].params.iter().zip(&call.args).filter(|(param, _)| param.ty != ParamType::Name);
            let values = scalars.map(|(param, arg)| self.within(env).argument(arg, param.ty));
            let Ok(values) = values.collect::<Result<Vec<_>, _>>() else { continue };
            if let Some(&(.., first)) = seen.iter().find(|earlier| (earlier.0, &earlier.1) == (stmt, &values)) {
                return Some(first);
            }
            seen.push((stmt, values, task));
        }
        None
    }

    /// Records what the task fetches and, if it `acts`, what it writes and deletes. All or nothing.
    fn record_events(&mut self, task: TaskId, acts: bool) -> Result<(), Need> {
        let (program, env, stmt) = (self.program, self.run[task].env, &self.program[self.run[task].stmt]);
        let mut events = Vec::new();
        for reference in stmt.ref_ids() {
            let label = match program[reference].role {
                Role::Named | Role::Unfetched | Role::Pass(_) | Role::Invalid => continue,
                _ if !acts && !program[reference].is_fetched() => continue,
                Role::Push { label } | Role::Wait { label: Some(label) } => {
                    Some(self.settle(|replay| replay.locate(label, env))?)
                }
                _ => None,
            };
            events.push(Event { task, reference, cell: self.settle(|replay| replay.locate(reference, env))?, label });
        }
        let first = self.run.events.len() as u32;
        let mut held = Vec::new();
        for event in &events {
            let gives_a_value = program[event.reference].write().is_some()
                || matches!(program[event.reference].role, Role::Push { .. });
            held.push(if gives_a_value {
                self.settle(|replay| replay.held_cell(event.reference, env))?
            } else {
                event.cell
            });
        }
        self.run.events.extend(events);
        self.task_mut(task).events = first..self.run.events.len() as u32;
        self.task_mut(task).is_certain &= !self.saw_unknown;

        for (event, held) in self.run.events_of(task).zip(held) {
            let (reference, cell) = (self.run.reference(event), self.run[event].cell);
            if program[reference.var].is_invalid || program.is_unposted_signal(reference) {
                self.run.open.insert(self.run.memory.root(cell));
            }
            let is_chosen = !self.run[task].is_certain;
            let sent_on = (self.run.memory.get(held).writer, State::Copy(held));
            let (target, (writer, state)) = match (reference.write().map(|write| write.source), self.run[event].label) {
                (Some(Source::Output(_)), _) => (held, (Some(event), State::Output(event))),
                (Some(Source::Signal), _) => (held, (Some(event), known(1))),
                (Some(Source::LoopEnd), _) => {
                    let value = Value::Int(self.run[task].range.unwrap_or_default().1);
                    (held, (Some(event), State::Known { value, is_chosen }))
                }
                (Some(Source::Rule), _) if held != cell => (cell, sent_on),
                (None, Some(label)) if !reference.is_awaited() => {
                    (self.run.memory.unposted(cell, Holder::Label(label)), sent_on)
                }
                _ => continue,
            };
            let known_writer = &mut self.run.memory.get_mut(target).writer;
            *known_writer = known_writer.or(writer);
            if matches!(self.run.memory.get(target).state, State::Empty) {
                self.fill(target, state);
            }
        }
        Ok(())
    }

    /// Counts and nodes do not shape the run, so they are computed last.
    fn finish(&mut self) {
        let left: Vec<TaskId> = self.waiting.values().flatten().chain(&self.ready).copied().collect();
        left.into_iter().for_each(|task| self.leave_out(task));
        for (id, task) in self.run.tasks.iter_enumerated() {
            self.run.by_stmt.entry(task.stmt).or_default().push(id);
        }
        self.steps = 0;
        for event in self.run.event_ids() {
            self.count_and_place(event);
        }
        self.find_unawaited_requests();
    }

    fn count_and_place(&mut self, event: EventId) {
        let (reference, env) = (self.run.reference(event), self.run[self.run[event].task].env);
        self.trail.clear();
        if let Some(count) = reference.write().and_then(|write| write.count.as_ref()) {
            self.saw_unknown = false;
            let count = self.settle(|replay| replay.int(count, env)).ok();
            self.run.counts.insert(event, count.map(|count| (count, self.saw_unknown)));
        }
        if self.program.is_placed(reference) {
            let needs_task = reference.is_replicated() || matches!(reference.role, Role::Wait { .. });
            let sender = if needs_task { self.sender(event) } else { None };
            let placement = Placement::of(self.program, reference, [0, -1], sender, |node| {
                self.settle(|replay| replay.int(node, env)).ok()
            });
            self.run.placements.insert(event, placement);
        }
    }

    pub(super) fn node_of(&mut self, task: TaskId) -> Option<i64> {
        let Task { stmt, env, creator, .. } = self.run[task];
        match (&self.program[stmt].node, &self.program[stmt].kind) {
            (Some(node), _) => self.settle(|replay| replay.int(node, env)).ok(),
            (None, StmtKind::Let { .. }) => creator.map_or(Some(0), |creator| self.node_of(creator)),
            (None, _) => Some(0),
        }
    }

    /// Where the task is when it makes this access.
    fn sender(&mut self, event: EventId) -> Option<i64> {
        let task = self.run[event].task;
        match self.run.reference(event).phase.is_before_move() {
            true => self.run[task].creator.map_or(Some(0), |creator| self.node_of(creator)),
            false => self.node_of(task),
        }
    }

    /// Finds the requests for elements that their task has already, and then the nodes of all tasks.
    fn find_unawaited_requests(&mut self) {
        let program = self.program;
        let is_spread = !self.run.placements.is_empty() || program.stmts.iter().any(|stmt| stmt.node.is_some());
        if !is_spread || !program.refs.iter().any(Ref::is_delete) {
            return;
        }
        // The checks of one `while` share a cache, which goes by the environment around the loop.
        let mut fetched: FxHashMap<(StmtId, EnvId, CellId), (TaskId, Phase)> = FxHashMap::default();
        let mut requests: Vec<EventId> =
            self.run.event_ids().filter(|&event| self.run.reference(event).is_request()).collect();
        requests.sort_by_key(|&event| (self.run[event].task, self.run.reference(event).phase));
        for event in requests {
            let (task, phase) = (self.run[event].task, self.run.reference(event).phase);
            let Task { stmt, env, .. } = self.run[task];
            let is_check = matches!(program[stmt].kind, StmtKind::While { .. });
            let cache = self.run.memory.parent(env).filter(|_| is_check).unwrap_or(env);
            if *fetched.entry((stmt, cache, self.run[event].cell)).or_insert((task, phase)) != (task, phase) {
                let sender = self.sender(event);
                self.run.unawaited.insert(event, sender);
            }
        }
        if !self.run.unawaited.is_empty() {
            self.run.nodes = self.run.tasks.keys().map(|task| self.node_of(task)).collect();
        }
    }
}
