//! The program for all sizes. A node is a statement in a call context. An access is a DF with index expressions, and
//! the bounds and conditions around it. Two accesses are joined if their sets of elements can meet.
//!
//! Counters are slots numbered by nesting depth, so that equal loops give equal formulas. [`Model::build`] works out
//! what all questions share; the rest is evaluated on demand by a [`Job`].

pub mod blocks;
pub mod buckets;
mod build;
mod chains;
mod completion;
pub mod contents;
pub mod counting;
mod domains;
pub mod endings;
mod equations;
pub mod export;
pub mod facts;
mod footprints;
pub mod graph;
pub mod guards;
mod guesses;
pub mod inverse;
mod job;
pub mod kernels;
mod liveness;
pub mod order;
pub mod placement;
mod reals;
mod recurrences;
pub mod sizes;
pub mod strides;
mod structure;
pub mod summaries;
mod tables;
mod types;
mod unfold;
mod values;

pub use buckets::{Buckets, Extent};
pub use completion::{Completion, Precedes};
pub use contents::{Definition, Writers};
pub use domains::{Level, LoopBounds};
pub use endings::Ending;
pub use export::{Exporter, Place};
pub use facts::{Stated, StatedFacts};
pub use footprints::{Footprint, Use};
pub use graph::{CoarseCycles, Dependency, Graph, Vertex};
pub use guards::Guards;
pub use inverse::{Inverse, Pattern};
pub use job::{Caches, Job};
pub use liveness::Liveness;
pub use order::{ElementKey, Instance, Reached, Start, Walk};
pub use reals::REAL_UNIT;
pub use sizes::{LARGE, LoopSize, Sizes};
pub use structure::{
    Access, AccessId, Base, BaseId, Channel, FootprintId, Frame, FrameId, Group, Node, NodeId, Origin, Structure,
};
pub use summaries::Summaries;
pub use types::{Contents, Types};
pub use unfold::Unfolding;
pub use values::{Meaning, Unknown};

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use rustc_hash::FxHashMap;
use typed_index_collections::TiSlice;

use crate::base::budget;
use crate::base::budget::Cap;
use crate::engine::answer::{Entry, Value};
use crate::linear::{Store, Terms};
use crate::program::{FactId, Hazard, HazardId, ParamType, Program, Question, Ref, StmtKind, Usage, VarId};

/// The slot family of the counters of the access in question.
pub const COUNTERS: u8 = Terms::ARGUMENTS;
/// That of a second access; further ones follow.
pub const OTHERS: u8 = 1;
/// That of the indices of an arbitrary element.
pub const ELEMENT: u8 = u8::MAX;
/// That of the parameters of a sub, by position.
pub const PARAMETERS: u8 = u8::MAX - 1;

/// That of the digits into which a counter is split while an index is solved for it.
const DIGITS: u8 = u8::MAX - 2;
/// That of what a call gives to its kernel.
pub const GIVEN: u8 = u8::MAX - 3;
/// That of the counters and unknowns inside a kernel.
pub const INSIDE: u8 = u8::MAX - 4;

/// How much is taken as known.
#[derive(Clone, Copy)]
pub enum View<'a> {
    /// Macros, these arguments of the entry sub, and what the C++ stores.
    Settled(&'a [(VarId, Value)]),
    /// The same, but the parameters of the entry sub are the slots of [`PARAMETERS`].
    Generic,
    /// What the C++ stores, and the macros that are more than an int. What is found here holds for other settings too.
    Portable,
    /// None of those: they are settings, which people change.
    Adjustable,
    /// Nothing outside the expression itself, and perhaps not even what its `let` names stand for.
    Alone { sees_lets: bool },
}

impl View<'_> {
    pub fn is_settled(&self) -> bool {
        matches!(self, View::Settled(_) | View::Generic | View::Portable)
    }
}

/// All that a model is built from.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub program: &'a Program,
    pub usage: &'a Usage,
    pub entry: &'a Entry,
    pub hazards: &'a TiSlice<HazardId, Hazard<'a>>,
    pub questions: &'a [Question],
    pub structure: &'a Structure,
    pub types: &'a Types,
    pub features: Features,
    /// Whether witnesses get a picture of the elements around a fault, and all the writes of its DF.
    pub wants_surroundings: bool,
}

/// What the program has anywhere in its text. Without them, some questions need no context.
#[derive(Clone, Copy)]
pub struct Features {
    /// By a rule, in text with an error, or in a caller from outside.
    pub may_delete: bool,
    pub has_placements: bool,
    pub has_errors: bool,
}

impl Features {
    pub fn of(program: &Program, entry: &Entry) -> Self {
        let has_errors = program.damaged || program.stmts.iter().any(|stmt| matches!(stmt.kind, StmtKind::Bad { .. }));
        let is_open = entry.sub.is_some_and(|sub| program[sub].params.iter().any(|param| param.ty == ParamType::Name));
        Features {
            may_delete: has_errors || is_open || program.refs.iter().any(Ref::is_delete),
            has_placements: program.refs.iter().any(|reference| program.is_placed(reference)),
            has_errors,
        }
    }
}

/// It does not change once it is built, and the threads share it.
pub struct Model<'a> {
    pub setup: Setup<'a>,
    pub view: View<'a>,
    /// What the user has stated and the answers take for true.
    pub facts: Vec<FactId>,
    stated: StatedFacts,
    summaries: Summaries,
    completions: Vec<Completion>,
    pub endings: FxHashMap<NodeId, Ending>,
    pub sizes: Sizes,
    liveness: Liveness,
    coarse_cycles: OnceLock<CoarseCycles>,
    store: Store,
    caches: Caches,
    /// The solver steps of all its jobs. No answer depends on it.
    spent: AtomicU64,
}

impl Model<'_> {
    /// The budget for a question with so many call contexts.
    pub fn budget_for(&self, contexts: usize) -> Cap {
        budget::steps_for_question(self.setup.questions.len(), contexts)
    }

    /// The budget for work on the whole program.
    pub fn whole_budget(&self) -> Cap {
        budget::steps_for_model(self.setup.program.refs.len())
    }

    pub fn spent(&self) -> u64 {
        self.spent.load(Ordering::Relaxed)
    }
}
