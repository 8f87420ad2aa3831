//! The data dependency graph. A node is a statement in a call context; an access is a base DF, index expressions,
//! and the bounds and guards around it; an edge means that two index sets can meet.
//!
//! Counters are slots numbered by nesting depth, so that equal loops give equal formulas. Everything is evaluated
//! on demand and remembered.

mod buckets;
mod contents;
mod domains;
mod graph;
mod invert;
mod naming;
mod strides;
mod structure;
mod values;

use std::cell::{Cell, OnceCell, RefCell};
use std::hash::Hash;
use std::ops::Index;
use std::rc::Rc;

use rustc_hash::FxHashMap;

pub use domains::LoopBounds;
pub use graph::{Dependency, Graph, Vertex};
pub use structure::*;
pub use values::{Meaning, REAL_UNIT};

use crate::base::finding::Reason;
use crate::linear::{Expr, Formula, Function, Terms};
use crate::program::{Program, Ref, RefId, Role, Stmt, Uses, VarId};

/// The slot family of the counters of the access in question.
pub const COUNTERS: u8 = Terms::ARGUMENTS;
/// That of a second access; further ones follow.
pub const OTHERS: u8 = 1;
/// That of the indices of an arbitrary element.
const ELEMENT: u8 = u8::MAX;
/// That of the entry sub's parameters in [`View::Generic`].
pub const PARAMETERS: u8 = u8::MAX - 1;

/// A value that the user fixed for a parameter of the entry sub.
#[derive(Clone, Debug)]
pub enum Argument {
    Int(i64),
    Real(f64),
    Text(String),
}

/// How much is taken as known.
#[derive(Clone, Copy)]
pub enum View<'a> {
    /// Macros, these arguments, and what the C++ stores.
    Settled(&'a [(VarId, Argument)]),
    /// The same, but the parameters of the entry sub are the slots of [`PARAMETERS`], by position.
    Generic,
    /// None of those: they are settings, which people change.
    Adjustable,
    /// Nothing outside the expression itself.
    Alone,
}

impl View<'_> {
    fn is_settled(self) -> bool {
        matches!(self, View::Settled(_) | View::Generic)
    }
}

pub struct Ddg<'a> {
    pub program: &'a Program,
    pub structure: &'a Structure,
    pub terms: &'a Terms,
    view: View<'a>,
    functions: Memo<Meaning, Function>,
    meanings: RefCell<FxHashMap<Function, Meaning>>,
    texts: RefCell<FxHashMap<Box<str>, i64>>,
    scalars: Memo<(FrameId, VarId), Expr>,
    indices: Vec<OnceCell<Rc<[Expr]>>>,
    levels: Vec<OnceCell<domains::Level>>,
    bodies: Vec<OnceCell<Formula>>,
    extents: Memo<(Expr, Option<NodeId>, usize), buckets::Extent>,
    buckets: Memo<Group, Option<Rc<buckets::Buckets>>>,
    inverses: Memo<AccessId, Rc<invert::Inverse>>,
    shared_inverses: Memo<invert::Pattern, Rc<invert::Inverse>>,
    hits: Memo<(Formula, Rc<[Expr]>), Formula>,
    contents: contents::Contents,
    /// How many definitions of DF values are being unfolded inside one another.
    unfolding: Cell<usize>,
}

/// A cache whose computation may use the cache again.
struct Memo<K, V>(RefCell<FxHashMap<K, V>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Memo(RefCell::default())
    }
}

impl<K: Hash + Eq, V: Clone> Memo<K, V> {
    fn get(&self, key: &K) -> Option<V> {
        self.0.borrow().get(key).cloned()
    }

    fn set(&self, key: K, value: V) {
        self.0.borrow_mut().insert(key, value);
    }

    fn or_compute(&self, key: K, compute: impl FnOnce() -> V) -> V {
        self.get(&key).unwrap_or_else(|| {
            let value = compute();
            self.0.borrow_mut().entry(key).or_insert(value).clone()
        })
    }
}

/// Like `OnceCell::get_or_init`, but the computation may come back to the same cell.
fn once<T>(cell: &OnceCell<T>, compute: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = compute();
        cell.get_or_init(|| value)
    })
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
    pub fn new(program: &'a Program, structure: &'a Structure, terms: &'a Terms, view: View<'a>) -> Self {
        Ddg {
            program,
            structure,
            terms,
            view,
            functions: Memo::default(),
            meanings: RefCell::default(),
            texts: RefCell::default(),
            scalars: Memo::default(),
            indices: vec![OnceCell::new(); structure.accesses.len()],
            levels: vec![OnceCell::new(); structure.nodes.len()],
            bodies: vec![OnceCell::new(); structure.nodes.len()],
            extents: Memo::default(),
            buckets: Memo::default(),
            inverses: Memo::default(),
            shared_inverses: Memo::default(),
            hits: Memo::default(),
            contents: contents::Contents::default(),
            unfolding: Cell::new(0),
        }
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

    /// The writes, or pushes, that may give an awaited access its value.
    pub fn providers(&self, access: AccessId) -> Vec<AccessId> {
        self.structure.source(self.program, access).map_or_else(Vec::new, |channel| self.meeting(access, channel))
    }

    /// Why code that we do not see may do `what` to the elements of this access.
    pub fn hidden(&self, access: AccessId, what: impl Fn(Uses) -> bool) -> Option<Reason> {
        const MOST_COMPARED: usize = 64;
        let base = self.base(access);
        if base.is_spoiled || base.is_open {
            return Some(if base.is_open { Reason::OutsideCaller } else { Reason::OtherFault });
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
