//! Where a post goes, and where a request looks.

use crate::program::{Expr, Ref, Stmt};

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
        reference: &'p Ref,
        stmt: &'p Stmt,
        [zero, all]: [T; 2],
        mut evaluate: impl FnMut(&'p Expr) -> Option<T>,
    ) -> Option<Self> {
        let Some(locator) = &reference.locator else { return Some(Placement::On(zero)) };
        let value = evaluate(&locator.node)?;
        if !locator.is_replicating {
            return Some(Placement::On(value));
        }
        if reference.write().is_some() {
            return Some(if value == all { Placement::Everywhere } else { Placement::Every(value) });
        }
        // A reader asks the copy that is nearest to its own node.
        let own = stmt.node.as_ref().map_or(Some(zero), evaluate)?;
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
    pub(super) fn known_agreement(self, writer: Self) -> Agreement<i64> {
        match (self, writer) {
            (Placement::On(reader @ 1..), Placement::Every(step @ 1..)) if reader % step != 0 => {
                Agreement::IfEqual(reader, reader - reader % step)
            }
            _ => self.agreement(writer, 0),
        }
    }
}
