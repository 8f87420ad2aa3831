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
    /// `all` is how `evaluate` gives -1.
    pub fn of<'p>(
        program: &'p Program,
        reference: &'p Ref,
        [zero, all]: [T; 2],
        mut evaluate: impl FnMut(&'p Expr) -> Option<T>,
    ) -> Option<Self> {
        let own_node = program[reference.stmt].node.as_ref();
        let locator = match reference.role {
            Role::Wait { .. } => return own_node.map_or(Some(zero), evaluate).map(Placement::On),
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
        let own = own_node.map_or(Some(zero), evaluate)?;
        Some(if value == all || own == zero { Placement::On(own) } else { Placement::Every(value) })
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
