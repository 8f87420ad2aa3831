//! What a replay is given, and what it leaves.

use std::ops::{Index, Range};

use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::{CellId, EnvId, Memory, State, Value};
use super::placement::Placement;
use crate::program::{Program, Ref, RefId, StmtId, VarId};

/// How to choose the unknowns.
#[derive(Clone, Debug, Default)]
pub struct Plan {
    /// For the first unknown that is needed, the third, and so on; then for the second, the fourth, and so on.
    pub sizes: [i64; 2],
    /// Which way to steer an `if` on an unknown, if at all.
    pub branch: Option<bool>,
    /// For a `while` on unknowns.
    pub iterations: i64,
    /// Values for parameters of the entry sub.
    pub inputs: Vec<(VarId, Value)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TaskId(pub(super) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TouchId(pub(super) u32);

/// One instance of a statement; for a `while`, one check.
pub struct Task {
    pub stmt: StmtId,
    /// The task of the enclosing statement.
    pub owner: Option<TaskId>,
    /// The one that must have acted before it starts: the owner, or the previous check.
    pub(super) creator: Option<TaskId>,
    pub(super) env: EnvId,
    pub(super) touches: Range<u32>,
    /// It exists, with these indices, whatever the unknowns are.
    pub is_certain: bool,
    /// The counter's range for a `for`; for a `while`, its start and this check.
    pub range: Option<(i64, i64)>,
    /// How many iterations the loops around it have, multiplied.
    pub(super) weight: i64,
    pub(super) calls: usize,
}

/// What a task does to one element.
pub struct Touch {
    pub task: TaskId,
    pub reference: RefId,
    pub cell: CellId,
    /// Of a push or a `wait`.
    pub(super) label: Option<CellId>,
}

pub struct Run<'p> {
    pub(super) program: &'p Program,
    pub(super) memory: Memory<'p>,
    pub(super) tasks: Vec<Task>,
    pub(super) touches: Vec<Touch>,
    /// `req_count` values, and whether they rest on an unknown. `None` could not be computed.
    pub(super) counts: FxHashMap<TouchId, Option<(i64, bool)>>,
    /// Of touches with a locator.
    pub(super) placements: FxHashMap<TouchId, Option<Placement<i64>>>,
    /// DFs that code we do not see may write.
    pub(super) open: FxHashSet<CellId>,
    /// Cells that were given a value although nothing had written them, in order.
    pub(super) assumed: Vec<CellId>,
    /// For each loop that was reached, whether it ever had an iteration.
    pub(super) iterated: FxHashMap<StmtId, bool>,
    /// The unknowns that got a value.
    pub chosen: Vec<CellId>,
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
        &self.tasks[id.0 as usize]
    }
}

impl Index<TouchId> for Run<'_> {
    type Output = Touch;

    fn index(&self, id: TouchId) -> &Touch {
        &self.touches[id.0 as usize]
    }
}

impl<'p> Run<'p> {
    pub fn touch_ids(&self) -> impl Iterator<Item = TouchId> + use<> {
        (0..self.touches.len() as u32).map(TouchId)
    }

    pub fn tasks_of(&self, stmt: StmtId) -> impl Iterator<Item = TaskId> {
        (0..self.tasks.len() as u32).map(TaskId).filter(move |&task| self[task].stmt == stmt)
    }

    pub fn cell_of(&self, task: TaskId, reference: RefId) -> Option<CellId> {
        self.touches_of(task).find(|&touch| self[touch].reference == reference).map(|touch| self[touch].cell)
    }

    pub fn has_assumed(&self) -> bool {
        !self.assumed.is_empty()
    }

    pub(super) fn touches_of(&self, task: TaskId) -> impl Iterator<Item = TouchId> + use<> {
        self[task].touches.clone().map(TouchId)
    }

    pub fn reference(&self, touch: TouchId) -> &'p Ref {
        &self.program[self[touch].reference]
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

    /// The declaration and the indices.
    pub fn element(&self, cell: CellId) -> (VarId, Vec<i64>) {
        (self.memory.get(cell).var, self.memory.indices(cell))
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
