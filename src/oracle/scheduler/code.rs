//! A program in the form that the scheduler runs: names are slots of a frame, and rules are sorted by when they fire.

use super::cpp::Content;
use crate::front::syntax::ast::Op;

pub type Line = u32;
/// A place in the frame of a sub. No two declarations of one sub share a slot.
pub type Slot = usize;

/// The identity of a DF in one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Element(pub u32);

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
    pub reference: Reference,
    /// It is passed by name, so any element below it may be written.
    pub is_prefix: bool,
}

pub struct Statement {
    pub line: Line,
    /// The requests, in the order in which they are sent.
    pub waves: Vec<Vec<Access>>,
    /// How many of the waves serve to compute `node`.
    pub placing_waves: usize,
    pub node: Expr,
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
    pub traits: Traits,
}

/// What tells which runs of a script are worth making.
#[derive(Default)]
pub struct Traits {
    pub has_locators: bool,
    /// Without deletes, counts and pushes, all schedules end alike.
    pub depends_on_order: bool,
    pub largest_literal: i32,
    /// From the line of a rule on a statement to the line where that statement starts.
    pub rule_owners: std::collections::BTreeMap<Line, Line>,
    /// The same for each line of a call.
    pub call_starts: std::collections::BTreeMap<Line, Line>,
}

impl Block {
    fn structured_calls(&self, lines: &mut Vec<Line>) {
        for statement in &self.statements {
            match &statement.action {
                Action::Structured { .. } => lines.push(statement.line),
                Action::For { body, .. } | Action::While { body, .. } | Action::If { body, .. } => {
                    body.structured_calls(lines)
                }
                Action::Atomic { .. } => {}
            }
        }
    }
}

impl Script {
    /// The lines of all calls of structured subs, if `line` is one of them.
    pub fn calls_alongside(&self, line: Line) -> impl Iterator<Item = Line> {
        let mut lines = Vec::new();
        self.subs.iter().for_each(|sub| sub.body.structured_calls(&mut lines));
        lines.contains(&line).then_some(lines).into_iter().flatten()
    }
}
