//! The memory of a run: one cell per scalar and per DF element.

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::run::{EventId, TaskId};
use crate::base::ids::id_types;
use crate::engine::answer::Value;
use crate::program::{Block, Expr, ParamType, StmtId, VarId};

id_types!(CellId);

id_types!(EnvId);

#[derive(Clone, Debug)]
pub(super) enum State<'p> {
    /// No task that writes it has been unfolded yet.
    Empty,
    /// A `name` parameter.
    Alias(CellId),
    /// What a push has brought.
    Copy(CellId),
    Argument(&'p Expr, ParamType, EnvId),
    Output(EventId),
    Evaluating,
    /// An unknown that has no value yet.
    Free,
    Known {
        value: Value,
        is_chosen: bool,
    },
}

pub(super) struct Cell<'p> {
    pub var: VarId,
    /// The cell that it is an element of, and its index there.
    within: Option<(CellId, i64)>,
    /// For a value that is not the posted one: the cell of its element.
    original: Option<CellId>,
    pub state: State<'p>,
    /// Its value was made up to get past a wait that never ends.
    pub is_assumed: bool,
    /// The first output that is this element.
    pub writer: Option<EventId>,
}

/// Who has a value that is not posted.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Holder {
    Label(CellId),
    Task(EnvId, StmtId),
}

/// The variables of one block instance, whose cells lie side by side.
struct Env {
    parent: Option<EnvId>,
    vars: std::ops::Range<u32>,
    first_cell: u32,
    /// The task that has created it; `None` for the entry sub.
    owner: Option<TaskId>,
}

#[derive(Default)]
pub(super) struct Memory<'p> {
    pub cells: TiVec<CellId, Cell<'p>>,
    envs: TiVec<EnvId, Env>,
    elements: FxHashMap<(CellId, i64), CellId>,
    unposted: FxHashMap<(CellId, Holder), CellId>,
}

impl<'p> Cell<'p> {
    fn new(var: VarId, state: State<'p>) -> Self {
        Cell { var, within: None, original: None, state, is_assumed: false, writer: None }
    }
}

impl<'p> Memory<'p> {
    pub fn get(&self, cell: CellId) -> &Cell<'p> {
        &self.cells[cell]
    }

    pub fn get_mut(&mut self, cell: CellId) -> &mut Cell<'p> {
        &mut self.cells[cell]
    }

    pub fn open(
        &mut self,
        block: &Block,
        parent: Option<EnvId>,
        owner: Option<TaskId>,
        mut state: impl FnMut(VarId) -> State<'p>,
    ) -> EnvId {
        self.envs.push(Env { parent, owner, vars: block.vars.clone(), first_cell: self.cells.len() as u32 });
        self.cells.extend(block.var_ids().map(|var| Cell::new(var, state(var))));
        EnvId(self.envs.len() as u32 - 1)
    }

    pub fn parent(&self, env: EnvId) -> Option<EnvId> {
        self.envs[env].parent
    }

    pub fn find(&self, env: EnvId, var: VarId) -> Option<CellId> {
        let mut chain = std::iter::successors(Some(&self.envs[env]), |env| Some(&self.envs[env.parent?]));
        let env = chain.find(|env| env.vars.contains(&var.0))?;
        let cell = CellId(env.first_cell + var.0 - env.vars.start);
        Some(if let State::Alias(target) = self.get(cell).state { target } else { cell })
    }

    pub fn element(&mut self, of: CellId, index: i64) -> CellId {
        *self.elements.entry((of, index)).or_insert_with(|| {
            let var = self.cells[of].var;
            self.cells.push(Cell { within: Some((of, index)), ..Cell::new(var, State::Empty) });
            CellId(self.cells.len() as u32 - 1)
        })
    }

    /// The value of an element that only this holder has.
    pub fn unposted(&mut self, element: CellId, holder: Holder) -> CellId {
        *self.unposted.entry((element, holder)).or_insert_with(|| {
            let var = self.cells[element].var;
            self.cells.push(Cell { original: Some(element), ..Cell::new(var, State::Empty) });
            CellId(self.cells.len() as u32 - 1)
        })
    }

    pub fn original(&self, cell: CellId) -> CellId {
        self.get(cell).original.unwrap_or(cell)
    }

    /// The DF instance that a cell belongs to.
    pub fn root(&self, cell: CellId) -> CellId {
        let mut cell = self.original(cell);
        while let Some((outer, _)) = self.get(cell).within {
            cell = outer;
        }
        cell
    }

    pub fn declaring_env(&self, cell: CellId) -> Option<EnvId> {
        let root = self.root(cell).0;
        self.envs.partition_point(|env| env.first_cell <= root).0.checked_sub(1).map(EnvId)
    }

    pub fn owner(&self, env: EnvId) -> Option<TaskId> {
        self.envs[env].owner
    }

    /// The task whose body declares the DF of a cell.
    pub fn declarer(&self, cell: CellId) -> Option<TaskId> {
        self.owner(self.declaring_env(cell)?)
    }

    pub fn indices(&self, cell: CellId) -> Vec<i64> {
        let steps = std::iter::successors(self.get(self.original(cell)).within, |&(outer, _)| self.get(outer).within);
        let mut indices: Vec<i64> = steps.map(|step| step.1).collect();
        indices.reverse();
        indices
    }
}
