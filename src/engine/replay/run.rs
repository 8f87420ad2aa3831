//! What a replay is given, and what it leaves.

use std::ops::{Index, Range};

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::cells::{CellId, EnvId, Memory, State};
use crate::base::budget;
use crate::base::ids::id_types;
use crate::engine::answer::{Arguments, Element, Value};
use crate::program::{Expr, ExprKind, FactId, Placement, Program, Ref, RefId, StmtId, VarId};

/// How to choose the unknowns.
pub struct Plan {
    /// For the first unknown that is needed, the third, and so on; then for the second, the fourth, and so on.
    pub sizes: [i64; 2],
    /// Which way to steer an `if` on an unknown, if at all.
    pub branch: Option<bool>,
    /// For a `while` on unknowns.
    pub iterations: i64,
    /// Values for parameters of the entry sub.
    pub inputs: Arguments,
    /// What the C++ stores in these elements, which are then no unknowns.
    pub computed: Vec<(Element, Value)>,
    /// Unfold only the first few iterations of each `for`, to get further in a `while`.
    pub is_narrow: bool,
    /// Leave out deeply nested calls, to get to the rest of the program.
    pub is_shallow: bool,
    /// The budget, on top of a multiple of the statements.
    pub tasks: usize,
}

impl Plan {
    pub fn usual(sizes: [i64; 2], branch: Option<bool>, iterations: i64) -> Self {
        Plan {
            sizes,
            branch,
            iterations,
            inputs: Vec::new(),
            computed: Vec::new(),
            is_narrow: false,
            is_shallow: false,
            tasks: budget::TASKS_PER_REPLAY,
        }
    }
}

id_types!(TaskId);

id_types!(EventId);

/// One instance of a statement; for a `while`, one check.
pub struct Task {
    pub stmt: StmtId,
    /// The task of the enclosing statement.
    pub owner: Option<TaskId>,
    /// The one that must have acted before it starts: the owner, or the previous check.
    pub(super) creator: Option<TaskId>,
    pub(super) env: EnvId,
    pub(super) events: Range<u32>,
    /// It exists, with these indices, whatever the unknowns are.
    pub is_certain: bool,
    /// The counter's range for a `for`; for a `while`, its start and this check.
    pub range: Option<(i64, i64)>,
    /// How many iterations the loops around it have, multiplied.
    pub(super) weight: i64,
    pub(super) calls: usize,
}

/// What a task does to one element.
pub struct Event {
    pub task: TaskId,
    pub reference: RefId,
    pub cell: CellId,
    /// Of a push or a `wait`.
    pub(super) label: Option<CellId>,
}

pub struct Run<'p> {
    pub(super) program: &'p Program,
    pub(super) memory: Memory<'p>,
    pub(super) tasks: TiVec<TaskId, Task>,
    pub(super) events: TiVec<EventId, Event>,
    /// `req_count` values, and whether they rest on an unknown. `None` could not be computed.
    pub(super) counts: FxHashMap<EventId, Option<(i64, bool)>>,
    /// Of events with a locator.
    pub(super) placements: FxHashMap<EventId, Option<Placement<i64>>>,
    /// The requests that their task does not wait for, each with the node that it is sent from.
    pub(super) unawaited: FxHashMap<EventId, Option<i64>>,
    /// Where each task acts; empty unless some request is not waited for.
    pub(super) nodes: Vec<Option<i64>>,
    /// DFs that code we do not see may write.
    pub(super) open: FxHashSet<CellId>,
    /// Cells that were given a value although nothing had written them, in order.
    pub(super) assumed: Vec<CellId>,
    /// For each loop that was reached, whether it ever had an iteration.
    pub(super) iterated: FxHashMap<StmtId, bool>,
    pub(super) by_stmt: FxHashMap<StmtId, Vec<TaskId>>,
    /// The tasks, and as `None` the entry sub, inside which something was left out.
    pub(super) unfinished: FxHashSet<Option<TaskId>>,
    /// The unknowns that got a value.
    pub chosen: Vec<CellId>,
    /// The facts that are false in this run, each with whether that is so whatever the unknowns are.
    pub broken_facts: FxHashSet<(FactId, bool)>,
    /// For each of those, the task in whose body it is false first.
    pub first_breaches: FxHashMap<FactId, Option<TaskId>>,
    /// Some tasks were left out.
    pub is_cut: bool,
    /// A call at the depth limit, with its int arguments by position.
    pub runaway: Option<(TaskId, Vec<Option<i64>>)>,
    /// A call on the way there that leads to itself with the same arguments, and waits for no DF in between.
    pub repeated: Option<TaskId>,
}

impl Index<TaskId> for Run<'_> {
    type Output = Task;

    fn index(&self, id: TaskId) -> &Task {
        &self.tasks[id]
    }
}

impl Index<EventId> for Run<'_> {
    type Output = Event;

    fn index(&self, id: EventId) -> &Event {
        &self.events[id]
    }
}

impl<'p> Run<'p> {
    pub fn event_ids(&self) -> impl Iterator<Item = EventId> + use<> {
        self.events.keys()
    }

    pub fn tasks_of(&self, stmt: StmtId) -> &[TaskId] {
        self.by_stmt.get(&stmt).map_or(&[], Vec::as_slice)
    }

    /// Whether no task that was left out could write this element.
    pub fn has_all_writes(&self, cell: CellId) -> bool {
        !self.unfinished.contains(&self.memory.declarer(cell))
    }

    /// The one node that an event goes to.
    pub(super) fn home(&self, event: EventId) -> Option<i64> {
        match self.placements.get(&event).copied().unwrap_or(Some(Placement::On(0)))? {
            Placement::On(node) => Some(node),
            _ => None,
        }
    }

    /// Whether it is a check of a `while` that is not the last.
    pub(super) fn goes_on(&self, task: TaskId) -> bool {
        let is_while = matches!(self.program[self[task].stmt].kind, crate::program::StmtKind::While { .. });
        is_while && self.events_of(task).all(|event| self.reference(event).is_fetched())
    }

    /// The write that gives a cell its value.
    pub fn writer(&self, cell: CellId) -> Option<&'p Ref> {
        self.memory.get(cell).writer.map(|write| self.reference(write))
    }

    /// The counters around the declaration of a cell's DF.
    pub fn counters_around(&self, cell: CellId) -> Vec<(VarId, i64)> {
        let mut counters = Vec::new();
        let mut env = self.memory.declaring_env(cell);
        while let Some(here) = env {
            let owner = self.memory.owner(here);
            let counter = owner.and_then(|owner| self.program[self[owner].stmt].counter());
            let value = counter.and_then(|counter| self.value(self.memory.find(here, counter)?)?.int().ok());
            counters.extend(counter.zip(value));
            env = self.memory.parent(here).or(owner.map(|call| self[call].env));
        }
        counters.reverse();
        counters
    }

    /// The parameters and DFs that the loops and conditions around these tasks rest on, and their own expressions and
    /// indices. It follows arguments and what C++ stores by the text, so it over-approximates.
    pub fn names_behind(&self, tasks: &[TaskId]) -> FxHashSet<VarId> {
        let program = self.program;
        let (mut names, mut pending) = (FxHashSet::default(), Vec::new());
        let mention = |expr: &'p Expr, pending: &mut Vec<VarId>| {
            program.visit_deep(expr, &mut |part| match part.kind {
                ExprKind::Scalar(var) => pending.push(var),
                ExprKind::Df(id) => pending.push(program[id].var),
                _ => {}
            })
        };
        let path: FxHashSet<StmtId> = tasks.iter().flat_map(|&task| self.path(task)).collect();
        for stmt in path.iter().map(|&stmt| &program[stmt]) {
            let counts = stmt.ref_ids().filter_map(|id| program[id].count());
            let nodes = stmt.ref_ids().filter_map(|id| Some(&program[id].locator.as_ref()?.node));
            let indices = stmt.ref_ids().flat_map(|id| &program[id].indices).chain(counts).chain(nodes);
            let header = stmt.exprs().into_iter().filter(|expr| stmt.call().is_none() || expr.as_df().is_none());
            header.chain(indices).for_each(|expr| mention(expr, &mut pending));
        }
        while let Some(var) = pending.pop() {
            if !names.insert(var) {
                continue;
            }
            for stmt in self.by_stmt.keys().map(|&stmt| &program[stmt]) {
                let Some(call) = stmt.call() else { continue };
                let params = (0..call.args.len()).map(|position| program[call.callee].param_var(position));
                for (param, arg) in params.zip(&call.args) {
                    match (param, arg.as_df().filter(|&id| program[id].var == var)) {
                        (Some(param), _) if param == var => mention(arg, &mut pending),
                        (Some(param), Some(_)) if program[param].kind.is_df() => pending.push(param),
                        (None, Some(id)) if program.effect(id).is_some_and(|effect| effect.value.is_some()) => {
                            call.args.iter().for_each(|input| mention(input, &mut pending))
                        }
                        _ => {}
                    }
                }
            }
        }
        names
    }

    pub(super) fn events_of(&self, task: TaskId) -> impl Iterator<Item = EventId> + use<> {
        self[task].events.clone().map(EventId)
    }

    pub fn reference(&self, event: EventId) -> &'p Ref {
        &self.program[self[event].reference]
    }

    /// The tasks of the enclosing statements from the entry sub inward, this one last.
    pub fn lineage(&self, task: TaskId) -> Vec<TaskId> {
        let mut lineage: Vec<TaskId> = std::iter::successors(Some(task), |&inner| self[inner].owner).collect();
        lineage.reverse();
        lineage
    }

    pub fn path(&self, task: TaskId) -> Vec<StmtId> {
        self.lineage(task).into_iter().map(|task| self[task].stmt).collect()
    }

    pub fn element(&self, cell: CellId) -> Element {
        Element { var: self.memory.get(cell).var, indices: self.memory.indices(cell) }
    }

    pub fn instance(&self, cell: CellId) -> CellId {
        self.memory.root(cell)
    }

    /// Only if the run needed it.
    pub fn value(&self, cell: CellId) -> Option<&Value> {
        if let State::Known { value, .. } = &self.memory.get(cell).state { Some(value) } else { None }
    }

    /// A counter or parameter as the task sees it.
    pub fn int(&self, task: TaskId, var: VarId) -> Option<i64> {
        if let Value::Int(value) = self.value(self.memory.find(self[task].env, var)?)? { Some(*value) } else { None }
    }

    pub fn was_always_empty(&self, stmt: StmtId) -> bool {
        self.iterated.get(&stmt) == Some(&false)
    }

    /// Every run of the program has this task graph.
    pub fn is_the_only_one(&self) -> bool {
        !self.is_cut && self.chosen.is_empty() && self.assumed.is_empty() && self.open.is_empty()
    }
}
