//! A program in the form that the scheduler runs: names are slots of a frame, and rules are sorted by when they fire.

use std::collections::{BTreeMap, BTreeSet};

use super::cpp::Content;
use crate::front::syntax::ast::Op;

pub type Line = u32;
/// A place in the frame of a sub. No two declarations of one sub share a slot.
pub type Slot = usize;

crate::base::ids::id_types! {
    /// The identity of a DF in one run.
    Element
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Unset,
    Int(i32),
    Real(f64),
    /// The characters cannot change the course of a generated program.
    Text,
    Blob,
    /// From C++ of which nothing is known: a number of whatever type is wanted.
    Untyped(i32),
    /// What a `df` name or a `name` parameter stands for.
    Name(Element),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Int,
    Real,
    Text,
    /// Known only at run time: a DF, or arithmetic over DFs alone.
    Dynamic,
}

#[derive(Clone)]
pub enum Expr {
    Constant(Value),
    Scalar(Slot),
    Df(Reference),
    /// Aborts unless the value has this type.
    Expect(Type, Box<Expr>),
    Convert(Type, Box<Expr>),
    Binary(Op, Box<[Expr; 2]>),
    Choice(Box<[Expr; 3]>),
}

#[derive(Clone)]
pub struct Reference {
    pub base: Slot,
    pub indices: Vec<Expr>,
}

/// A reference that is posted, requested or deleted, with the locator that is in force there.
pub struct Access {
    pub reference: Reference,
    pub locator: Locator,
}

pub enum Locator {
    Cyclic(Expr),
    Replicating(Expr),
}

impl Locator {
    pub const FIRST_NODE: Locator = Locator::Cyclic(Expr::Constant(Value::Int(0)));
}

pub struct Output {
    pub access: Access,
    /// No rule of the statement names its base.
    pub is_posted_automatically: bool,
}

/// What a task does after it has acted.
pub enum Effect {
    Delete(Access),
    /// A negative count sets no limit.
    Post(Access, Expr),
    Push {
        value: Reference,
        label: Access,
    },
}

pub enum Action {
    Atomic { outputs: Vec<Content>, inputs: Vec<Expr> },
    Structured { sub: usize, arguments: Vec<Argument>, nfparams: Vec<(String, Expr)> },
    For { counter: Slot, first: Expr, last: Expr, body: Block },
    While { counter: Slot, start: Expr, condition: Expr, body: Block },
    If { condition: Expr, body: Block },
}

pub enum Argument {
    Scalar(Expr),
    Name(Reference),
}

/// Something that a statement, or a task below it, may write.
#[derive(Clone)]
pub struct Promise {
    pub line: Line,
    pub reference: Reference,
    /// It is passed by name, so any element below it may be written.
    pub is_prefix: bool,
}

/// A `// luna-check: assume` comment.
pub struct Fact {
    pub line: Line,
    pub condition: Expr,
}

pub struct Statement {
    /// Its position in `Traits::lines`.
    pub id: usize,
    pub line: Line,
    pub facts: Vec<Fact>,
    /// The requests, in the order in which they are sent.
    pub waves: Vec<Vec<Access>>,
    /// How many of the waves are sent before the task moves to its `node`.
    pub preliminary_waves: usize,
    pub node: Locator,
    pub label: Option<Reference>,
    pub waits: Vec<Reference>,
    pub action: Action,
    /// The `name` arguments of C++ or the `out` of a `while`; then the signals.
    pub outputs: Vec<Output>,
    pub effects: Vec<Effect>,
    pub promises: Vec<Promise>,
    pub may_lead_to_delete: bool,
}

#[derive(Default)]
pub struct Block {
    pub dfs: Vec<Declaration>,
    pub statements: Vec<Statement>,
}

pub struct Declaration {
    pub name: String,
    pub slot: Slot,
    /// A bit for this declaration, in sets that may over-approximate.
    pub bit: u64,
}

pub struct Nfparam {
    pub name: String,
    pub slot: Slot,
    pub is_needed: bool,
}

/// Its parameters are the first slots.
pub struct Sub {
    pub slots: usize,
    pub nfparams: Vec<Nfparam>,
    pub body: Block,
}

pub struct Script {
    pub subs: Vec<Sub>,
    pub main: usize,
    pub parameters: Vec<String>,
    pub parameter_types: Vec<Type>,
    pub traits: Traits,
}

/// What tells which runs of a script are worth making.
#[derive(Default)]
pub struct Traits {
    pub has_locators: bool,
    /// Without deletes, counts and pushes, all schedules end alike.
    pub depends_on_order: bool,
    pub largest_literal: i32,
    pub real_literals: Vec<f64>,
    pub has_structured_calls: bool,
    pub df_names: BTreeSet<String>,
    /// Of each statement.
    pub lines: Vec<Line>,
    /// The lines of the `assume` comments.
    pub fact_lines: Vec<Line>,
    /// The parameters to which an `assume` at the top of `main` gives a lower bound.
    pub bounded_parameters: Vec<String>,
    /// From the line of a rule on a statement to the line where that statement starts.
    pub rule_owners: BTreeMap<Line, Line>,
    /// The same for each line of a call.
    pub call_starts: BTreeMap<Line, Line>,
    /// The line of a statement, with that of a locator rule which it evaluates.
    pub locator_uses: BTreeSet<(Line, Line)>,
}
