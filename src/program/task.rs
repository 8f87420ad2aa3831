//! The runtime's rules for one task: what it has cached when, what it posts and deletes first, and where.

use super::ir::*;
use crate::front::cpp::{Content, Holds, When};

/// What an argument gives to a `value` parameter.
pub enum Operand {
    Fixed(Content),
    /// One DF as it is, or arithmetic over DFs alone, which is real if any of them is.
    Dfs(Vec<RefId>),
    Unknown,
}

/// Where a task has the value of a DF from. One element may have several values: the one that is posted, one for
/// each label that it is pushed to, and one in each task that writes it without posting it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holding {
    Posted,
    /// It comes by this `wait`, to this label.
    Pushed {
        wait: RefId,
        label: RefId,
    },
    /// It is this output of the task itself.
    Own(RefId),
    /// It depends on the values of the indices.
    Unknown,
}

impl Expr {
    pub fn as_operand(&self) -> Operand {
        match (&self.kind, self.ty) {
            (ExprKind::Choice(parts), _) if parts[1..].iter().any(|part| part.ty != Type::Int) => Operand::Unknown,
            (_, Type::Int) => Operand::Fixed(Content::Int),
            (_, Type::Real) => Operand::Fixed(Content::Real),
            (_, Type::String) => Operand::Fixed(Content::String),
            (_, Type::Dynamic) => Operand::Dfs(self.dfs()),
            (_, Type::Invalid) => Operand::Unknown,
        }
    }
}

impl Ref {
    /// Whether it asks the node for its value, and so uses up a `req_count`.
    pub fn is_request(&self) -> bool {
        matches!(self.role, Role::Read { is_repeat: false } | Role::Request)
    }

    pub fn is_delete(&self) -> bool {
        matches!(self.role, Role::Delete { .. })
    }

    /// Whether its task computes a value for it.
    pub fn is_output(&self) -> bool {
        self.write().is_some_and(|write| write.source != Source::Rule)
    }

    pub fn count(&self) -> Option<&Expr> {
        self.write()?.count.as_ref()
    }

    pub fn is_replicated(&self) -> bool {
        self.locator.as_ref().is_some_and(|locator| locator.is_replicating)
    }

    /// For a delete and a post of one task. `-->` comes first, then the rules as written, then automatic posting.
    pub fn deletes_before(&self, post: &Ref) -> bool {
        let rule = post.write().and_then(|write| write.rule);
        matches!(self.role, Role::Delete { is_arrow: true }) || rule.is_none_or(|rule| self.span < rule)
    }
}

impl Program {
    /// The signal of a structured call is cached, and never posted by itself.
    pub fn is_unposted_signal(&self, reference: &Ref) -> bool {
        let is_structured = self[reference.stmt].call().is_some_and(|call| self[call.callee].body().is_some());
        is_structured && reference.write().is_some_and(|write| write.rule.is_none())
    }

    /// The references of the same statement and shape whose values the task caches.
    pub fn cached_like(&self, id: RefId) -> impl Iterator<Item = RefId> {
        let own = &self[id];
        self[own.stmt].ref_ids().filter(move |&other| {
            let other = &self[other];
            (other.var, other.indices.len()) == (own.var, own.indices.len())
                && (other.is_awaited() || other.is_output())
        })
    }

    /// Whether its task may have the element already when it asks for it: from an earlier phase, or an earlier check.
    pub fn may_be_unawaited(&self, id: RefId) -> bool {
        let is_earlier = |other: RefId| self[other].is_fetched() && self[other].phase < self[id].phase;
        let is_while = matches!(self[self[id].stmt].kind, StmtKind::While { .. });
        self[id].is_request() && (is_while || self.cached_like(id).any(is_earlier))
    }

    pub fn holding(&self, id: RefId) -> Holding {
        let of_cached = |cached: RefId| match &self[cached].role {
            Role::Wait { label: Some(label) } => Holding::Pushed { wait: cached, label: *label },
            Role::Wait { label: None } => Holding::Unknown,
            Role::Write(write) if !write.is_posted => Holding::Own(cached),
            _ => Holding::Posted,
        };
        if self[id].is_fetched() {
            return Holding::Posted;
        }
        match self.cached_like(id).find(|&cached| self[cached].spelling == self[id].spelling) {
            Some(cached) => of_cached(cached),
            None if self.cached_like(id).all(|cached| of_cached(cached) == Holding::Posted) => Holding::Posted,
            None => Holding::Unknown,
        }
    }

    /// For a push, the output that it sends; for anything else, itself.
    pub fn stored_by(&self, id: RefId) -> RefId {
        let is_source = |&other: &RefId| self[other].is_output() && self[other].spelling == self[id].spelling;
        self.cached_like(id).find(is_source).filter(|_| !self[id].is_output()).unwrap_or(id)
    }

    /// The types that a write may store, each with the calls for which it does.
    pub fn outcomes(&self, write: RefId) -> &[(When, Holds)] {
        match self[write].write().map(|write| write.source) {
            Some(Source::Signal | Source::LoopEnd) => &[(When::Always, Holds::Content(Content::Int))],
            _ => match self.effect(write) {
                Some(effect) if !effect.outcomes.is_empty() => &effect.outcomes,
                _ => &[(When::Always, Holds::Unknown)],
            },
        }
    }
}

/// Where a post or a push goes, and where a request looks or a call waits.
#[derive(Clone, Copy, Debug)]
pub enum Placement<T> {
    On(T),
    Everywhere,
    /// On nodes 0, f, 2f, ...
    Every(T),
}

pub enum Agreement<T> {
    Always,
    /// The reader's node, then the writer's.
    IfEqual(T, T),
    /// It depends on the number of nodes.
    Unknown,
}

impl<T: Copy + PartialEq> Placement<T> {
    /// `all` is how `evaluate` gives -1. `task_node` is where the task is when it makes the access.
    pub fn of<'p>(
        program: &'p Program,
        reference: &'p Ref,
        [zero, all]: [T; 2],
        task_node: Option<T>,
        evaluate: impl FnOnce(&'p Expr) -> Option<T>,
    ) -> Option<Self> {
        let locator = match reference.role {
            Role::Wait { .. } => return task_node.map(Placement::On),
            Role::Push { label } => &program[label].locator,
            _ => &reference.locator,
        };
        let Some(locator) = locator else { return Some(Placement::On(zero)) };
        let value = evaluate(&locator.node)?;
        if !locator.is_replicating {
            return Some(Placement::On(value));
        }
        if !reference.is_fetched() {
            return Some(if value == all { Placement::Everywhere } else { Placement::Every(value) });
        }
        // A reader asks the copy that is nearest to its own node.
        let own = task_node?;
        Some(if value == all || own == zero { Placement::On(own) } else { Placement::Every(value) })
    }

    pub fn map(self, mut change: impl FnMut(T) -> T) -> Self {
        match self {
            Placement::On(node) => Placement::On(change(node)),
            Placement::Everywhere => Placement::Everywhere,
            Placement::Every(step) => Placement::Every(change(step)),
        }
    }

    pub fn agreement(self, writer: Self, zero: T) -> Agreement<T> {
        match (self, writer) {
            (_, Placement::Everywhere) => Agreement::Always,
            (Placement::On(reader), Placement::On(writer)) => Agreement::IfEqual(reader, writer),
            (Placement::On(reader), Placement::Every(_)) if reader == zero => Agreement::Always,
            (Placement::Every(reader), Placement::Every(writer)) if reader == writer => Agreement::Always,
            _ => Agreement::Unknown,
        }
    }
}

impl Placement<i64> {
    /// With the numbers known, a node between two copies is a fault on enough nodes.
    pub fn known_agreement(self, writer: Self) -> Agreement<i64> {
        match (self, writer) {
            (Placement::On(reader @ 1..), Placement::Every(step @ 1..)) if reader % step != 0 => {
                Agreement::IfEqual(reader, reader - reader % step)
            }
            _ => self.agreement(writer, 0),
        }
    }
}

impl Program {
    /// Whether it can be on another node than 0.
    pub fn is_placed(&self, reference: &Ref) -> bool {
        match reference.role {
            Role::Wait { .. } => self[reference.stmt].node.is_some(),
            Role::Push { label } => self[label].locator.is_some(),
            _ => reference.locator.is_some(),
        }
    }
}
