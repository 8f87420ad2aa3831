//! The arena. Equal terms, expressions and formulas have equal ids, which makes them cheap to compare and to cache.

use std::cell::{Cell, RefCell};
use std::hash::Hash;
use std::sync::Arc;

use smallvec::SmallVec;

use super::search::Outcome;
use crate::base::budget::Cap;
use crate::base::layered::{Layered, Share};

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
    Apply(Function, Arc<[Expr]>),
    /// Of two or more terms that are no products, sorted.
    Product(Arc<[Var]>),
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

impl Sum {
    pub fn vars(&self) -> impl Iterator<Item = Var> {
        self.parts.iter().map(|&(var, _)| var)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum FormulaKind {
    NotNegative(Expr),
    Zero(Expr),
    All(Arc<[Formula]>),
    Any(Arc<[Formula]>),
}

/// What holds of every application of a function, with the slots of [`Terms::ARGUMENTS`] as its arguments.
#[derive(Clone, Copy)]
pub enum Axiom {
    /// It is used for all applications, also those that axioms bring in. It replaces an earlier one.
    Always(Formula),
    /// It may apply the function again, so it is used once for each application in a formula.
    Step(Formula),
    /// Like a step, and on top of what has been postulated before.
    Postulate(Formula),
    /// It is about two applications, the arguments of the second following those of the first, and is used for each
    /// pair in a formula.
    Pair(Formula),
    /// A stronger form of that, with a product. It takes its place in formulas that have products anyway.
    NonlinearPair(Formula),
}

#[derive(Clone, Copy, Default)]
pub(super) struct FunctionInfo {
    pub is_unmodelled: bool,
    pub axiom: Option<Formula>,
    pub step: Option<Formula>,
    pub postulate: Option<Formula>,
    pub pair: Option<Formula>,
    pub nonlinear_pair: Option<Formula>,
}

/// Each item with whether a slot occurs in it.
#[derive(Clone)]
pub(super) struct Table<T>(Layered<T, bool>);

impl<T: Hash + Eq + Clone> Table<T> {
    #[inline]
    fn entry(&self, id: u32) -> (&T, &bool) {
        self.0.entry(id as usize).expect("ids come from this table")
    }

    pub fn get(&self, id: u32) -> &T {
        self.entry(id).0
    }

    pub fn has_slots(&self, id: u32) -> bool {
        *self.entry(id).1
    }
}

/// The terms and what is known of them. Threads can share it, and each extends a cheap clone through [`Terms`].
#[derive(Clone)]
pub struct Store {
    pub(super) terms: Table<Term>,
    pub(super) sums: Table<Sum>,
    pub(super) formulas: Table<FormulaKind>,
    functions: Layered<Function, FunctionInfo>,
    pub(super) has_steps: bool,
    pub(super) negations: Layered<Formula, Formula>,
    pub(super) answers: Layered<Formula, Outcome>,
    pub(super) quick_answers: Layered<Formula, Outcome>,
    reached_caps: Vec<Cap>,
}

impl Default for Store {
    fn default() -> Self {
        let mut formulas = Layered::default();
        formulas.set(FormulaKind::All(Arc::new([])), false);
        formulas.set(FormulaKind::Any(Arc::new([])), false);
        Store {
            terms: Table(Layered::default()),
            sums: Table(Layered::default()),
            formulas: Table(formulas),
            functions: Layered::default(),
            has_steps: false,
            negations: Layered::default(),
            answers: Layered::default(),
            quick_answers: Layered::default(),
            reached_caps: Vec::new(),
        }
    }
}

impl Share for Store {
    fn share(&mut self) {
        let Store { terms, sums, formulas, functions, negations, answers, quick_answers, .. } = self;
        let tables: [&mut dyn Share; _] =
            [&mut terms.0, &mut sums.0, &mut formulas.0, functions, negations, answers, quick_answers];
        tables.into_iter().for_each(Share::share);
    }
}

impl Store {
    pub(super) fn function(&self, Function(number): Function) -> FunctionInfo {
        *self.functions.entry(number as usize).expect("functions come from this store").1
    }
}

/// One thread's way to build and solve formulas. Ids decide the order in which the solver works, so an answer is
/// repeatable only from the same store.
pub struct Terms {
    pub(super) store: RefCell<Store>,
    budget: Cap,
    /// Under the present budget.
    spent: Cell<u64>,
    /// How many steps may have been spent when the present share of the budget ends.
    end_of_share: Cell<u64>,
}

impl Formula {
    pub const TRUE: Formula = Formula(0);
    pub const FALSE: Formula = Formula(1);
}

impl Terms {
    /// The slots that stand for a function's arguments in its axioms.
    pub const ARGUMENTS: u8 = 0;

    pub fn new(store: Store, budget: Cap) -> Self {
        Terms { store: RefCell::new(store), budget, spent: Cell::new(0), end_of_share: Cell::new(u64::MAX) }
    }

    pub fn into_store(self) -> Store {
        self.store.into_inner()
    }

    pub fn set_budget(&mut self, budget: Cap) {
        (self.budget, self.spent) = (budget, Cell::new(0));
    }

    pub(super) fn fuel(&self) -> u64 {
        (self.budget.limit as u64).min(self.end_of_share.get()).saturating_sub(self.spent.get())
    }

    /// Does some work with only a share of the budget, so that one hard question leaves enough for the others.
    pub fn with_share<T>(&self, steps: u64, work: impl FnOnce() -> T) -> T {
        let outer = self.end_of_share.get();
        self.end_of_share.set(outer.min(self.spent().saturating_add(steps)));
        let result = work();
        self.end_of_share.set(outer);
        result
    }

    pub fn is_spent(&self) -> bool {
        self.fuel() == 0
    }

    /// Counts work done on the solver's behalf against its budget.
    pub fn spend(&self, steps: u64) {
        self.spent.set(self.spent.get().saturating_add(steps));
        if self.spent() >= self.budget.limit as u64 {
            self.reach(self.budget);
        }
    }

    pub fn spent(&self) -> u64 {
        self.spent.get()
    }

    /// Notes that some work was cut off.
    pub fn reach(&self, cap: Cap) {
        let reached = &mut self.store.borrow_mut().reached_caps;
        if !reached.iter().any(|known| known.name == cap.name) {
            reached.push(cap);
        }
    }

    /// Whether a count is within the cap. If not, that is noted.
    pub fn allows(&self, cap: Cap, count: usize) -> bool {
        if count > cap.limit {
            self.reach(cap);
        }
        count <= cap.limit
    }

    /// As many rounds as the cap allows.
    pub fn rounds(&self, cap: Cap) -> impl Iterator<Item = usize> {
        (1..).take_while(move |&round| self.allows(cap, round))
    }

    pub fn reached_caps(&self) -> Vec<Cap> {
        self.store.borrow().reached_caps.clone()
    }

    /// A new function. If it `is_unmodelled`, it stands for something that is determined in a way that no axiom says
    /// in full: a proof may rest on it, but a solution that does may not be real.
    pub fn function(&self, is_unmodelled: bool) -> Function {
        let functions = &mut self.store.borrow_mut().functions;
        let function = Function(functions.count() as u32);
        functions.set(function, FunctionInfo { is_unmodelled, ..FunctionInfo::default() });
        function
    }

    /// A new function with its axioms. No formula on it has been solved, so no answer goes stale.
    pub fn define(&self, is_unmodelled: bool, axioms: impl FnOnce(Function) -> Vec<Axiom>) -> Function {
        let function = self.function(is_unmodelled);
        let info = self.with_axioms(function, &axioms(function));
        self.store.borrow_mut().functions.set(function, info);
        function
    }

    /// The only way to say more of a function that is in use. It forgets all answers.
    pub fn add_axiom(&mut self, function: Function, axiom: Axiom) {
        let info = self.with_axioms(function, &[axiom]);
        let store = self.store.get_mut();
        store.functions.edit().insert(function, info);
        (store.answers, store.quick_answers) = Default::default();
    }

    fn with_axioms(&self, function: Function, axioms: &[Axiom]) -> FunctionInfo {
        let mut info = self.store.borrow().function(function);
        for &axiom in axioms {
            match axiom {
                Axiom::Always(formula) => info.axiom = Some(formula),
                Axiom::Step(formula) => info.step = Some(formula),
                Axiom::Pair(formula) => info.pair = Some(formula),
                Axiom::NonlinearPair(formula) => info.nonlinear_pair = Some(formula),
                Axiom::Postulate(formula) => {
                    info.postulate = Some(self.all(info.postulate.into_iter().chain([formula])))
                }
            }
        }
        self.store.borrow_mut().has_steps |= info.step.or(info.postulate).or(info.pair).is_some();
        info
    }

    pub fn has_steps_or_postulates(&self, function: Function) -> bool {
        let info = self.store.borrow().function(function);
        info.step.or(info.postulate).is_some()
    }

    pub fn is_unmodelled(&self, function: Function) -> bool {
        self.store.borrow().function(function).is_unmodelled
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

    pub fn kind(&self, formula: Formula) -> FormulaKind {
        self.store.borrow().formulas.get(formula.0).clone()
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
        let Store { terms, sums, formulas, .. } = &mut *self.store.borrow_mut();
        let any = |exprs: &[Expr]| exprs.iter().any(|expr| sums.has_slots(expr.0));
        let has_slots = match &term {
            Term::Slot(_) => true,
            Term::Apply(_, args) => any(args),
            Term::Product(factors) => factors.iter().any(|factor| terms.has_slots(factor.0)),
            Term::Divide(numerator, divisor, _) => any(&[*numerator, *divisor]),
            Term::IfElse(condition, then, otherwise) => formulas.has_slots(condition.0) || any(&[*then, *otherwise]),
        };
        Var(terms.0.intern(term, |_| has_slots) as u32)
    }

    pub fn intern_sum(&self, sum: Sum) -> Expr {
        let Store { terms, sums, .. } = &mut *self.store.borrow_mut();
        Expr(sums.0.intern(sum, |sum| sum.vars().any(|var| terms.has_slots(var.0))) as u32)
    }

    pub(super) fn intern_formula(&self, kind: FormulaKind) -> Formula {
        let Store { sums, formulas, .. } = &mut *self.store.borrow_mut();
        let has_slots = match &kind {
            FormulaKind::NotNegative(expr) | FormulaKind::Zero(expr) => sums.has_slots(expr.0),
            FormulaKind::All(parts) | FormulaKind::Any(parts) => parts.iter().any(|part| formulas.has_slots(part.0)),
        };
        Formula(formulas.0.intern(kind, |_| has_slots) as u32)
    }
}

#[cfg(test)]
impl Terms {
    pub fn limited(limit: usize) -> Self {
        Terms::new(Store::default(), Cap { name: "test", limit })
    }

    pub fn unlimited() -> Self {
        Terms::limited(usize::MAX)
    }
}
