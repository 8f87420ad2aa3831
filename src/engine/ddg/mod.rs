//! The data dependency graph. A node is a statement in a call context; an access is a base DF, index expressions,
//! and the bounds and guards around it; an edge means that two index sets can meet.
//!
//! Counters are slots numbered by nesting depth, so that equal loops give equal formulas. Everything is evaluated
//! on demand and remembered, until the job that asked for it ends.

mod buckets;
mod chains;
mod completion;
mod contents;
mod counting;
mod domains;
mod facts;
mod footprints;
mod graph;
mod guards;
mod invert;
mod order;
mod partition;
mod placement;
mod reals;
mod recurrences;
mod slice;
mod strides;
mod structure;
mod summaries;
mod types;
mod unfold;
mod values;

use std::cell::{Cell, RefCell};
use std::ops::Index;
use std::rc::Rc;

use rustc_hash::FxHashMap;

pub use counting::Count;
pub use domains::LoopBounds;
pub use facts::Stated;
pub use footprints::Use;
pub use graph::{Dependency, Graph, Vertex};
pub use order::Instance;
pub use reals::REAL_UNIT;
pub use slice::Slice;
pub use structure::*;
pub use summaries::Summaries;
pub use types::{Contents, Types};
pub use unfold::Unfolding;
pub use values::Meaning;

use super::Value;
use crate::base::finding::Reason;
use crate::base::memo::{Memo, Rewind};
use crate::linear::{Expr, Formula, Function, Terms};
use crate::program::{FactId, Program, Ref, RefId, Role, Stmt, Uses, VarId};

/// The slot family of the counters of the access in question.
pub const COUNTERS: u8 = Terms::ARGUMENTS;
/// That of a second access; further ones follow.
pub const OTHERS: u8 = 1;
/// That of the indices of an arbitrary element.
const ELEMENT: u8 = u8::MAX;
/// That of the parameters of a sub, by position.
pub const PARAMETERS: u8 = u8::MAX - 1;

/// How much is taken as known.
#[derive(Clone)]
pub enum View {
    /// Macros, these arguments of the entry sub, and what the C++ stores.
    Settled(Rc<[(VarId, Value)]>),
    /// The same, but the parameters of the entry sub are the slots of [`PARAMETERS`].
    Generic,
    /// What the C++ stores, and the macros that are more than an int. What is found here holds for other settings too.
    Portable,
    /// None of those: they are settings, which people change.
    Adjustable,
    /// Nothing outside the expression itself, and perhaps not even what its `let` names stand for.
    Alone { sees_lets: bool },
}

impl View {
    fn is_settled(&self) -> bool {
        matches!(self, View::Settled(_) | View::Generic | View::Portable)
    }
}

pub struct Ddg<'a> {
    pub program: &'a Program,
    pub structure: &'a Structure,
    pub types: &'a Types,
    pub terms: &'a Terms,
    view: View,
    summaries: Summaries,
    completions: RefCell<Vec<completion::Fact>>,
    /// The facts of each block, by its frame and the node that it is the body of.
    stated: RefCell<FxHashMap<(FrameId, Option<NodeId>), Formula>>,
    /// The stated facts that are about the parameters of the entry sub alone.
    pub input_facts: RefCell<Vec<Stated>>,
    functions: Memo<Meaning, Function>,
    meanings: Memo<Function, Meaning>,
    texts: Memo<Box<str>, ()>,
    /// The places of the real constants that lie between two with six decimals, by their bits.
    reals: Memo<u64, i64>,
    scalars: Memo<(FrameId, VarId), Expr>,
    indices: Memo<AccessId, Rc<[Expr]>>,
    levels: Memo<NodeId, domains::Level>,
    bodies: Memo<NodeId, Formula>,
    extents: Memo<(Expr, Option<NodeId>, usize), buckets::Extent>,
    buckets: Memo<Group, Option<Rc<buckets::Buckets>>>,
    inverses: Memo<AccessId, Rc<invert::Inverse>>,
    shared_inverses: Memo<invert::Pattern, Rc<invert::Inverse>>,
    hits: Memo<(Formula, Rc<[Expr]>), Formula>,
    partitions: Memo<partition::Key, Option<partition::Partition>>,
    chains: Memo<Group, Rc<[chains::Chain]>>,
    writers: Memo<Group, contents::Writers>,
    definitions: Memo<AccessId, contents::Definition>,
    elements: Memo<(BaseId, Rc<[Expr]>), Expr>,
    /// For a choice among several writers, the element that it is the value of.
    choices: Memo<Expr, (BaseId, Rc<[Expr]>)>,
    /// How many definitions of DF values are being unfolded inside one another.
    unfolding: Cell<usize>,
}

impl<Id> Index<Id> for Ddg<'_>
where
    Structure: Index<Id>,
{
    type Output = <Structure as Index<Id>>::Output;

    fn index(&self, id: Id) -> &Self::Output {
        &self.structure[id]
    }
}

impl<'a> Ddg<'a> {
    pub fn new(program: &'a Program, structure: &'a Structure, types: &'a Types, terms: &'a Terms, view: View) -> Self {
        Ddg {
            program,
            structure,
            types,
            terms,
            view,
            summaries: Summaries::default(),
            completions: RefCell::default(),
            stated: RefCell::default(),
            input_facts: RefCell::default(),
            functions: Memo::default(),
            meanings: Memo::default(),
            texts: Memo::default(),
            reals: Memo::default(),
            scalars: Memo::default(),
            indices: Memo::default(),
            levels: Memo::default(),
            bodies: Memo::default(),
            extents: Memo::default(),
            buckets: Memo::default(),
            inverses: Memo::default(),
            shared_inverses: Memo::default(),
            hits: Memo::default(),
            partitions: Memo::default(),
            chains: Memo::default(),
            writers: Memo::default(),
            definitions: Memo::default(),
            elements: Memo::default(),
            choices: Memo::default(),
            unfolding: Cell::new(0),
        }
    }

    /// A new graph of the same program, which knows what its recursive calls do.
    pub fn with_summaries(self, facts: &[FactId]) -> Self {
        if self.structure.turns.is_empty() {
            return self;
        }
        self.define_loop_ends();
        self.state(&self.evaluate_facts(facts));
        let summaries = Summaries::infer(&self);
        Ddg { summaries, ..Ddg::new(self.program, self.structure, self.types, self.terms, self.view) }
    }

    fn memories(&self) -> [&dyn Rewind; 20] {
        [
            self.terms,
            &self.functions,
            &self.meanings,
            &self.texts,
            &self.reals,
            &self.scalars,
            &self.indices,
            &self.levels,
            &self.bodies,
            &self.extents,
            &self.buckets,
            &self.inverses,
            &self.shared_inverses,
            &self.hits,
            &self.partitions,
            &self.chains,
            &self.writers,
            &self.definitions,
            &self.elements,
            &self.choices,
        ]
    }

    /// From here on, every job starts from what is known now.
    pub fn freeze(&self) {
        self.memories().into_iter().for_each(Rewind::mark);
    }

    /// Runs `work` on a budget of its own, and leaves no trace of it. The result must hold no id of the solver's.
    pub fn job<T>(&self, steps: u64, work: impl FnOnce() -> T) -> T {
        self.terms.set_budget(steps);
        let result = work();
        self.memories().into_iter().for_each(Rewind::rewind);
        result
    }

    pub fn reference(&self, access: AccessId) -> &'a Ref {
        &self.program[self[access].reference]
    }

    pub fn stmt(&self, node: NodeId) -> &'a Stmt {
        &self.program[self[node].stmt]
    }

    pub fn base(&self, access: AccessId) -> &'a Base {
        &self.structure[self[access].base]
    }

    pub fn sibling(&self, node: NodeId, reference: RefId) -> AccessId {
        self.structure.access(self.program, node, reference)
    }

    /// Whether its index depends on a loop counter.
    pub fn is_range(&self, access: AccessId) -> bool {
        self.index(access).iter().any(|&index| !self.terms.is_slot_free(index))
    }

    /// Whether it may stand for more than really happens, so that a solution about it is no witness.
    pub fn is_abstract(&self, access: AccessId) -> bool {
        self[access].footprint.is_some() || self.structure.turn_of(self[access].node).is_some()
    }

    /// The writes, or pushes, that may give an awaited access its value.
    pub fn providers(&self, access: AccessId) -> Vec<AccessId> {
        self.structure.source(self.program, access).map_or_else(Vec::new, |channel| self.meeting(access, channel))
    }

    /// Why code that we do not see may do `what` to the elements of this access.
    pub fn hidden(&self, access: AccessId, what: impl Fn(Uses) -> bool) -> Option<Reason> {
        const MOST_COMPARED: usize = 64;
        let base = self.base(access);
        if base.is_invalid || base.origin == Origin::Outside {
            return Some(if base.origin == Origin::Outside { Reason::OutsideCaller } else { Reason::OtherFault });
        }
        if base.origin == Origin::Irregular {
            return Some(Reason::CallCutOff);
        }
        let mut relevant = base.hidden.iter().filter(|(_, uses)| what(*uses)).enumerate();
        relevant.find_map(|(count, &(other, _))| {
            if !matches!(self.reference(other).role, Role::Pass(_)) {
                return Some(Reason::OtherFault);
            }
            let may_meet =
                || self[other].arity <= self[access].arity && !self.terms.solve(self.meet(access, other)).is_empty();
            (count >= MOST_COMPARED || may_meet()).then_some(Reason::CallCutOff)
        })
    }
}
