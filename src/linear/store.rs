//! The arena. Equal terms, expressions and formulas have equal ids, which makes them cheap to compare and to cache.

use std::cell::{Cell, RefCell};
use std::hash::Hash;
use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::search::Outcome;
use crate::base::memo::{Memo, Rewind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(pub(super) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Expr(pub(super) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Formula(pub(super) u32);

/// An unknown function; without arguments, an unknown number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Function(u32);

impl std::fmt::Display for Function {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "f{}", self.0)
    }
}

/// A variable that substitution can replace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Slot {
    pub family: u8,
    pub index: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rounding {
    /// Defined for positive divisors.
    Down,
    /// As in C.
    TowardZero,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Slot(Slot),
    Apply(Function, Rc<[Expr]>),
    /// Of two or more terms that are no products, sorted.
    Product(Rc<[Var]>),
    /// Zero where the divisor is outside its range.
    Divide(Expr, Expr, Rounding),
    IfElse(Formula, Expr, Expr),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Sum {
    /// Sorted, with no zero coefficient.
    pub parts: SmallVec<[(Var, i64); 3]>,
    pub constant: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    NotNegative(Expr),
    Zero(Expr),
    All(Rc<[Formula]>),
    Any(Rc<[Formula]>),
}

#[derive(Clone, Copy, Default)]
pub(super) struct FunctionInfo {
    pub is_vague: bool,
    pub axiom: Option<Formula>,
    pub step: Option<Formula>,
    pub postulate: Option<Formula>,
}

/// Each item with whether a slot occurs in it.
pub(super) struct Table<T>(IndexMap<T, bool, FxBuildHasher>);

impl<T: Hash + Eq> Table<T> {
    fn intern(&mut self, item: T, has_slots: bool) -> u32 {
        self.0.insert_full(item, has_slots).0 as u32
    }

    fn truncate(&mut self, length: usize) {
        if self.0.len() > length {
            self.0.truncate(length);
        }
    }

    pub fn get(&self, id: u32) -> &T {
        self.0.get_index(id as usize).expect("ids come from this table").0
    }

    pub fn has_slots(&self, id: u32) -> bool {
        self.0[id as usize]
    }
}

pub(super) struct Store {
    pub terms: Table<Term>,
    pub sums: Table<Sum>,
    pub shapes: Table<Shape>,
    functions: Vec<FunctionInfo>,
}

impl Store {
    pub fn function(&self, function: Function) -> FunctionInfo {
        self.functions[function.0 as usize]
    }
}

pub struct Terms {
    pub(super) store: RefCell<Store>,
    pub(super) negations: Memo<Formula, Formula>,
    pub(super) answers: Memo<Formula, Outcome>,
    /// Steps left for all queries together. Steps, not seconds, so that every machine gives the same answers.
    pub(super) fuel: Cell<u64>,
    spent: Cell<u64>,
    pub(super) has_steps: Cell<bool>,
    /// The numbers of terms, sums, shapes and functions at the mark.
    kept: Cell<[usize; 4]>,
}

/// Ids decide the order in which the solver works, so an answer is repeatable only from the same arena.
impl Rewind for Terms {
    fn mark(&self) {
        let store = self.store.borrow();
        self.kept.set([store.terms.0.len(), store.sums.0.len(), store.shapes.0.len(), store.functions.len()]);
        self.negations.mark();
        self.answers.mark();
    }

    fn rewind(&self) {
        let (store, [terms, sums, shapes, functions]) = (&mut *self.store.borrow_mut(), self.kept.get());
        store.terms.truncate(terms);
        store.sums.truncate(sums);
        store.shapes.truncate(shapes);
        store.functions.truncate(functions);
        self.negations.rewind();
        self.answers.rewind();
    }
}

impl Formula {
    pub const TRUE: Formula = Formula(0);
    pub const FALSE: Formula = Formula(1);
}

impl Terms {
    /// The slots that stand for a function's arguments in its axiom.
    pub const ARGUMENTS: u8 = 0;

    pub fn new(fuel: u64) -> Self {
        let (terms, sums, shapes) =
            (Table(IndexMap::default()), Table(IndexMap::default()), Table(IndexMap::default()));
        let store = RefCell::new(Store { terms, sums, shapes, functions: Vec::new() });
        let result = Terms {
            store,
            negations: Memo::default(),
            answers: Memo::default(),
            fuel: Cell::new(fuel),
            spent: Cell::new(0),
            has_steps: Cell::new(false),
            kept: Cell::default(),
        };
        result.intern_shape(Shape::All(Rc::new([])));
        result.intern_shape(Shape::Any(Rc::new([])));
        result
    }

    pub fn is_spent(&self) -> bool {
        self.fuel.get() == 0
    }

    pub fn set_budget(&self, steps: u64) {
        self.fuel.set(steps);
    }

    /// Counts work done on the solver's behalf against its budget.
    pub fn spend(&self, steps: u64) {
        self.fuel.set(self.fuel.get().saturating_sub(steps));
        self.spent.set(self.spent.get().saturating_add(steps));
    }

    /// Under all budgets together.
    pub fn spent(&self) -> u64 {
        self.spent.get()
    }

    pub fn function(&self) -> Function {
        self.add_function(false)
    }

    /// Stands for something that is determined, but not modelled: a solution that rests on it may not be real.
    pub fn vague_function(&self) -> Function {
        self.add_function(true)
    }

    fn add_function(&self, is_vague: bool) -> Function {
        let functions = &mut self.store.borrow_mut().functions;
        functions.push(FunctionInfo { is_vague, ..FunctionInfo::default() });
        Function(functions.len() as u32 - 1)
    }

    /// `axiom` holds for every application, with the slots of [`Terms::ARGUMENTS`] as its arguments.
    pub fn constrain(&self, function: Function, axiom: Formula) {
        self.store.borrow_mut().functions[function.0 as usize].axiom = Some(axiom);
    }

    /// Like an axiom, but it may apply the function again. It is used once for each application in a formula.
    pub fn define_step(&self, function: Function, step: Formula) {
        self.store.borrow_mut().functions[function.0 as usize].step = Some(step);
        self.has_steps.set(true);
    }

    /// Like a step, and on top of what has been postulated of the function before.
    pub fn postulate(&self, function: Function, fact: Formula) {
        let known = self.store.borrow().function(function).postulate;
        let both = self.all(known.into_iter().chain([fact]));
        self.store.borrow_mut().functions[function.0 as usize].postulate = Some(both);
        self.has_steps.set(true);
    }

    /// To be called when a function that has been asked about gets an axiom or a step.
    pub fn forget_answers(&self) {
        self.answers.clear();
    }

    pub fn is_vague(&self, function: Function) -> bool {
        self.store.borrow().function(function).is_vague
    }

    pub fn term(&self, var: Var) -> Term {
        self.store.borrow().terms.get(var.0).clone()
    }

    pub fn sum(&self, expr: Expr) -> Sum {
        let store = self.store.borrow();
        let Sum { parts, constant } = store.sums.get(expr.0);
        // A plain copy: `SmallVec::clone` goes item by item, and this is the hottest call.
        Sum { parts: SmallVec::from_slice(parts), constant: *constant }
    }

    pub fn shape(&self, formula: Formula) -> Shape {
        self.store.borrow().shapes.get(formula.0).clone()
    }

    pub fn has_slots(&self, var: Var) -> bool {
        self.store.borrow().terms.has_slots(var.0)
    }

    pub fn is_slot_free(&self, expr: Expr) -> bool {
        !self.store.borrow().sums.has_slots(expr.0)
    }

    pub fn as_constant(&self, expr: Expr) -> Option<i64> {
        let store = self.store.borrow();
        let sum = store.sums.get(expr.0);
        sum.parts.is_empty().then_some(sum.constant)
    }

    pub(super) fn intern_term(&self, term: Term) -> Var {
        let store = &mut *self.store.borrow_mut();
        let any = |exprs: &[Expr]| exprs.iter().any(|expr| store.sums.has_slots(expr.0));
        let has_slots = match &term {
            Term::Slot(_) => true,
            Term::Apply(_, args) => any(args),
            Term::Product(factors) => factors.iter().any(|factor| store.terms.has_slots(factor.0)),
            Term::Divide(numerator, divisor, _) => any(&[*numerator, *divisor]),
            Term::IfElse(condition, then, otherwise) => {
                store.shapes.has_slots(condition.0) || any(&[*then, *otherwise])
            }
        };
        Var(store.terms.intern(term, has_slots))
    }

    pub fn intern_sum(&self, sum: Sum) -> Expr {
        let store = &mut *self.store.borrow_mut();
        let has_slots = sum.parts.iter().any(|(var, _)| store.terms.has_slots(var.0));
        Expr(store.sums.intern(sum, has_slots))
    }

    pub(super) fn intern_shape(&self, shape: Shape) -> Formula {
        let store = &mut *self.store.borrow_mut();
        let has_slots = match &shape {
            Shape::NotNegative(expr) | Shape::Zero(expr) => store.sums.has_slots(expr.0),
            Shape::All(parts) | Shape::Any(parts) => parts.iter().any(|part| store.shapes.has_slots(part.0)),
        };
        Formula(store.shapes.intern(shape, has_slots))
    }
}
