//! The resolved program. Names are ids; `let`, labels and rules are already applied.

use std::ops::{Index, Range};

use std::sync::Arc;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

pub use super::expr::{Expr, ExprKind, Type};
use crate::base::ids::id_types;
use crate::base::source::Span;
pub use crate::front::cpp::Demanded;
use crate::front::cpp::{Content, Effect, Kernel, When};
use crate::front::preprocess::MacroId;
pub use crate::front::syntax::ast::{Op, ParamType};

id_types!(SubId, StmtId, VarId, RefId, FactId);

macro_rules! index_by {
    ($($id:ident => $field:ident: $item:ty),*) => {$(
        impl Index<$id> for Program {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$field[id]
            }
        }
    )*};
}

index_by!(SubId => subs: Sub, StmtId => stmts: Stmt, VarId => vars: Var, RefId => refs: Ref, FactId => facts: Fact);

#[derive(Clone, Default)]
pub struct Program {
    pub subs: TiVec<SubId, Sub>,
    pub stmts: TiVec<StmtId, Stmt>,
    pub vars: TiVec<VarId, Var>,
    pub refs: TiVec<RefId, Ref>,
    pub facts: TiVec<FactId, Fact>,
    /// Every place where a name is typed, other than its declaration.
    pub mentions: Vec<(Span, Named)>,
    /// Those of `let` names, by their span.
    pub let_uses: FxHashMap<Span, VarId>,
    /// The names of the macros that are just an int.
    pub settings: FxHashMap<MacroId, Box<str>>,
    pub misreadings: Vec<Misreading>,
    /// Some text did not parse, so there may be calls that we do not see.
    pub damaged: bool,
}

/// What the user states with `assume`. It holds wherever its statement runs.
#[derive(Clone)]
pub struct Fact {
    pub stmt: StmtId,
    /// Its references belong to no statement, and nothing fetches them.
    pub condition: Expr,
    pub span: Span,
    pub typed: String,
}

/// A name that the compiler accepts, and takes for something else than the author meant.
#[derive(Clone)]
pub struct Misreading {
    pub kind: MisreadingKind,
    pub name: Box<str>,
    pub span: Span,
    /// The statement whose header or block holds it; `None` at the top of a sub.
    pub stmt: Option<StmtId>,
}

#[derive(Clone, Copy)]
pub enum MisreadingKind {
    /// Throughout the block of the label, the name means a new DF.
    Label { label: VarId, hidden: VarId },
    /// A `df` that is ignored, so that the name still means this one.
    InnerDf { outer: VarId },
    /// A counter in its own bounds. It `fails` if it is read before it is set, or if the loop chases it for ever.
    Counter { fails: bool },
    /// A declared `all`, which is read as -1.
    All,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Named {
    Var(VarId),
    Sub(SubId),
}

#[derive(Clone)]
pub struct Sub {
    pub name: String,
    pub name_span: Span,
    pub span: Span,
    pub params: Vec<Param>,
    pub kind: SubKind,
    /// What the C++ of an atomic sub does inside blobs, and how it can fail.
    pub kernel: Option<Arc<Kernel>>,
    /// Its statements at every depth.
    pub stmts: Range<u32>,
}

#[derive(Clone)]
pub struct Param {
    pub ty: ParamType,
    pub span: Span,
    /// What the C++ does with it; nothing is known for a structured sub.
    pub effect: Effect,
}

#[derive(Clone)]
pub enum SubKind {
    /// The variables of `body` start with the parameters, then the nfparams.
    Structured {
        body: Block,
        nfparams: Vec<VarId>,
    },
    Inline,
    Import {
        symbol: String,
        symbol_span: Span,
    },
    /// Its text did not parse.
    Broken,
}

#[derive(Clone, Default)]
pub struct Block {
    /// All that its scope declares: parameters or the counter, then DFs and labels.
    pub vars: Range<u32>,
    pub stmts: Vec<StmtId>,
}

#[derive(Clone)]
pub struct Var {
    pub name: String,
    pub span: Span,
    pub kind: VarKind,
    pub sub: SubId,
    /// The statement whose body declares it; `None` at the top of the sub.
    pub owner: Option<StmtId>,
    pub is_mentioned: bool,
    /// A finding has been made about its name, and it causes no other.
    pub is_invalid: bool,
    /// For a counter: the visible DF that has its name.
    pub hides: Option<VarId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VarKind {
    Df,
    Label,
    Param(ParamType, usize),
    Counter,
    Nfparam,
    Let,
}

#[derive(Clone)]
pub struct Stmt {
    pub sub: SubId,
    pub parent: Option<StmtId>,
    /// A whole call, or the header of anything else.
    pub span: Span,
    pub kind: StmtKind,
    /// Those of its header and its rules. An index comes before the reference that it is in.
    pub refs: Range<u32>,
    /// The node that it runs on; node 0 without one.
    pub node: Option<Expr>,
    pub demands: Vec<Demand>,
}

#[derive(Clone)]
pub enum StmtKind {
    Call(Call),
    For {
        counter: VarId,
        first: Expr,
        last: Expr,
        body: Block,
    },
    While {
        counter: VarId,
        condition: Expr,
        start: Expr,
        body: Block,
    },
    If {
        condition: Expr,
        body: Block,
    },
    Let {
        body: Block,
    },
    /// A call with a name or type error. It may have written or read whatever it names.
    Bad {
        callee: String,
        known: Option<SubId>,
    },
}

#[derive(Clone)]
pub struct Call {
    pub callee: SubId,
    pub callee_span: Span,
    /// That of a `name` parameter is a reference.
    pub args: Vec<Expr>,
    pub nfargs: Vec<NfArg>,
}

#[derive(Clone)]
pub struct NfArg {
    pub name: String,
    pub span: Span,
    /// `None` if the rule has a shape that passes nothing.
    pub value: Option<Expr>,
}

/// The run aborts if every one of `refs` holds something else than `content`.
#[derive(Clone)]
pub struct Demand {
    pub refs: Vec<RefId>,
    pub content: Demanded,
}

/// One occurrence of a DF.
#[derive(Clone)]
pub struct Ref {
    pub var: VarId,
    pub indices: Vec<Expr>,
    pub span: Span,
    pub stmt: StmtId,
    pub role: Role,
    /// Equal for references that the runtime sees as spelt alike.
    pub spelling: u64,
    /// As typed, if that was a `let` name.
    pub alias: Option<Box<str>>,
    pub locator: Option<Box<Locator>>,
    /// When its task fetches or needs it.
    pub phase: Phase,
}

/// The steps of a task, in their order. What one of them fetches is cached for the later ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// Before anything is fetched: the start of a `while`.
    Start,
    /// The `request_preliminary` rule at this position.
    Preliminary(u32),
    /// The DFs of `locator_cyclic: e`, in waves. After them the task moves to its node.
    Placement(u32),
    /// The `request` rule at this position.
    Request(u32),
    /// All other reads, in waves by how deep DFs are nested in their indices.
    Wave(u32),
    Act,
    /// Posts, pushes and deletes.
    Finish,
}

impl Phase {
    /// Whether the task is still on the node where it was created.
    pub fn is_before_move(self) -> bool {
        self < Phase::Request(0)
    }
}

#[derive(Clone, Debug)]
pub enum Role {
    /// Fetched for its value. A repeat of the same spelling makes no request of its own.
    Read {
        is_repeat: bool,
    },
    Request,
    /// Arrives by a push to the statement's label.
    Wait {
        label: Option<RefId>,
    },
    /// Its value is used, but nothing fetches it here.
    Unfetched,
    Write(Box<Write>),
    /// Given to this `name` parameter of a structured sub.
    Pass(usize),
    Delete {
        is_arrow: bool,
    },
    Push {
        label: RefId,
    },
    /// The label of a call that has a `wait` rule.
    Waiter,
    /// Only identifies something.
    Named,
    /// In a statement or rule that is already reported: it may be read or written.
    Invalid,
}

#[derive(Clone, Debug)]
pub struct Write {
    pub source: Source,
    /// False if a rule switches automatic posting off and none posts it.
    pub is_posted: bool,
    /// The value of `req_count`.
    pub count: Option<Expr>,
    /// The rule that posts it, or that keeps it from being posted.
    pub rule: Option<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// This parameter of the atomic callee.
    Output(usize),
    Signal,
    LoopEnd,
    /// A posting rule whose target is not spelt like an output; it posts whatever the task has cached.
    Rule,
}

#[derive(Clone)]
pub struct Locator {
    pub is_replicating: bool,
    pub node: Expr,
    pub span: Span,
}

impl Block {
    pub fn var_ids(&self) -> impl Iterator<Item = VarId> + use<> {
        self.vars.clone().map(VarId)
    }
}

impl Sub {
    pub fn body(&self) -> Option<&Block> {
        match &self.kind {
            SubKind::Structured { body, .. } => Some(body),
            _ => None,
        }
    }

    pub fn nfparams(&self) -> &[VarId] {
        match &self.kind {
            SubKind::Structured { nfparams, .. } => nfparams,
            _ => &[],
        }
    }

    pub fn param_var(&self, position: usize) -> Option<VarId> {
        self.body().map(|body| VarId(body.vars.start + position as u32))
    }

    pub fn stmt_ids(&self) -> impl Iterator<Item = StmtId> + use<> {
        self.stmts.clone().map(StmtId)
    }
}

impl VarKind {
    pub fn is_df(self) -> bool {
        matches!(self, VarKind::Df | VarKind::Label | VarKind::Param(ParamType::Name, _))
    }
}

impl Stmt {
    pub fn ref_ids(&self) -> impl DoubleEndedIterator<Item = RefId> + use<> {
        self.refs.clone().map(RefId)
    }

    pub fn body(&self) -> Option<&Block> {
        match &self.kind {
            StmtKind::For { body, .. } | StmtKind::While { body, .. } => Some(body),
            StmtKind::If { body, .. } | StmtKind::Let { body } => Some(body),
            StmtKind::Call(_) | StmtKind::Bad { .. } => None,
        }
    }

    pub fn call(&self) -> Option<&Call> {
        match &self.kind {
            StmtKind::Call(call) => Some(call),
            _ => None,
        }
    }

    /// The sub that it calls, even if the call is bad.
    pub fn callee(&self) -> Option<SubId> {
        match &self.kind {
            StmtKind::Call(call) => Some(call.callee),
            StmtKind::Bad { known, .. } => *known,
            _ => None,
        }
    }

    pub fn counter(&self) -> Option<VarId> {
        match self.kind {
            StmtKind::For { counter, .. } | StmtKind::While { counter, .. } => Some(counter),
            _ => None,
        }
    }

    pub fn condition(&self) -> Option<&Expr> {
        match &self.kind {
            StmtKind::If { condition, .. } | StmtKind::While { condition, .. } => Some(condition),
            _ => None,
        }
    }

    /// The expressions of its header.
    pub fn exprs(&self) -> Vec<&Expr> {
        match &self.kind {
            StmtKind::Call(call) => call.args.iter().collect(),
            StmtKind::For { first, last, .. } => vec![first, last],
            StmtKind::While { condition, start, .. } => vec![condition, start],
            StmtKind::If { condition, .. } => vec![condition],
            StmtKind::Let { .. } | StmtKind::Bad { .. } => Vec::new(),
        }
    }
}

impl Call {
    pub fn nfarg(&self, name: &str) -> Option<&Expr> {
        self.nfargs.iter().filter(|nfarg| nfarg.name == name).find_map(|nfarg| nfarg.value.as_ref())
    }
}

impl Ref {
    pub fn write(&self) -> Option<&Write> {
        match &self.role {
            Role::Write(write) => Some(write),
            _ => None,
        }
    }

    /// Whether its statement waits for it to be posted.
    pub fn is_fetched(&self) -> bool {
        matches!(self.role, Role::Read { .. } | Role::Request)
    }

    pub fn is_awaited(&self) -> bool {
        self.is_fetched() || matches!(self.role, Role::Wait { .. })
    }

    pub fn is_posted(&self) -> bool {
        self.write().is_some_and(|write| write.is_posted)
    }
}

impl Program {
    pub fn sub_ids(&self) -> impl Iterator<Item = SubId> + use<> {
        (0..self.subs.len() as u32).map(SubId)
    }

    pub fn stmt_ids(&self) -> impl Iterator<Item = StmtId> + use<> {
        (0..self.stmts.len() as u32).map(StmtId)
    }

    pub fn var_ids(&self) -> impl Iterator<Item = VarId> + use<> {
        (0..self.vars.len() as u32).map(VarId)
    }

    pub fn ref_ids(&self) -> impl Iterator<Item = RefId> + use<> {
        (0..self.refs.len() as u32).map(RefId)
    }

    pub fn sub_named(&self, name: &str) -> Option<SubId> {
        self.sub_ids().find(|&id| self[id].name == name)
    }

    /// The enclosing statements within its sub, the statement itself last.
    pub fn local_path(&self, stmt: impl Into<Option<StmtId>>) -> Vec<StmtId> {
        let mut path: Vec<StmtId> = std::iter::successors(stmt.into(), |&inner| self[inner].parent).collect();
        path.reverse();
        path
    }

    /// The `if` statements around the last statement of a path.
    pub fn guards_on(&self, path: &[StmtId]) -> impl Iterator<Item = StmtId> {
        path[..path.len().saturating_sub(1)]
            .iter()
            .copied()
            .filter(|&stmt| matches!(self[stmt].kind, StmtKind::If { .. }))
    }

    /// Visits the expression and the indices of its references.
    pub fn visit_deep<'a>(&'a self, expr: &'a Expr, visitor: &mut dyn FnMut(&'a Expr)) {
        expr.visit(&mut |part| {
            visitor(part);
            for index in part.as_df().iter().flat_map(|&id| &self[id].indices) {
                self.visit_deep(index, visitor);
            }
        });
    }

    /// The type that its statement insists on for a reference of this spelling.
    pub fn demanded(&self, reference: RefId) -> Option<Content> {
        let is_about =
            |demand: &&Demand| matches!(demand.refs[..], [only] if self[only].spelling == self[reference].spelling);
        let stmt = &self[self[reference].stmt];
        let arguments = stmt.call().into_iter().flat_map(|call| call.args.iter().zip(&self[call.callee].params));
        let getters =
            arguments.filter(|(arg, _)| arg.as_df() == Some(reference)).flat_map(|(_, param)| &param.effect.demands);
        let getters = getters.filter(|getter| getter.0 == When::Always).map(|getter| getter.1);
        let mut demands = stmt.demands.iter().filter(is_about).map(|demand| demand.content).chain(getters);
        demands.find_map(|demand| if let Demanded::Exactly(content) = demand { Some(content) } else { None })
    }

    /// What the C++ does with this output.
    pub fn effect(&self, reference: RefId) -> Option<&Effect> {
        let Source::Output(position) = self[reference].write()?.source else { return None };
        Some(&self[self[self[reference].stmt].callee()?].params[position].effect)
    }
}
