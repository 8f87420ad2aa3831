//! Who calls whom, and what is done to each DF, directly or in the subs that it is passed to.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::Dfs;
use typed_index_collections::{TiVec, ti_vec};

use super::ir::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Uses {
    pub read: bool,
    pub written: bool,
    pub deleted: bool,
}

impl Uses {
    pub const ALL: Uses = Uses { read: true, written: true, deleted: true };

    fn join(self, other: Uses) -> Uses {
        Uses {
            read: self.read || other.read,
            written: self.written || other.written,
            deleted: self.deleted || other.deleted,
        }
    }
}

pub struct Usage {
    uses: TiVec<VarId, Uses>,
    calls: DiGraph<(), ()>,
    /// Equal for subs that can call each other; `None` for a sub that cannot reach itself.
    recursion: TiVec<SubId, Option<usize>>,
    /// Callees before their callers.
    pub bottom_up: Vec<SubId>,
}

impl Usage {
    pub fn new(program: &Program) -> Self {
        let mut calls = DiGraph::new();
        program.subs.iter().for_each(|_| _ = calls.add_node(()));
        for stmt in &program.stmts {
            if let Some(callee) = stmt.callee() {
                calls.add_edge(NodeIndex::from(stmt.sub.0), NodeIndex::from(callee.0), ());
            }
        }
        let (mut recursion, mut bottom_up) = (ti_vec![None; program.subs.len()], Vec::new());
        for (number, component) in kosaraju_scc(&calls).into_iter().enumerate() {
            for &node in &component {
                recursion[SubId::from(node.index())] =
                    (component.len() > 1 || calls.contains_edge(node, node)).then_some(number);
                bottom_up.push(SubId::from(node.index()));
            }
        }
        Usage { uses: uses(program), calls, recursion, bottom_up }
    }

    pub fn of(&self, var: VarId) -> Uses {
        self.uses[var]
    }

    pub fn recursion(&self, sub: SubId) -> Option<usize> {
        self.recursion[sub]
    }

    /// Whether it is a call that can lead back to its own sub.
    pub fn is_recursive(&self, stmt: &Stmt) -> bool {
        let component = self.recursion(stmt.sub);
        component.is_some() && stmt.call().is_some_and(|call| self.recursion(call.callee) == component)
    }

    /// For each sub, whether it is one of `roots` or can be called from them.
    pub fn reachable(&self, roots: impl IntoIterator<Item = SubId>) -> TiVec<SubId, bool> {
        let mut reached = ti_vec![false; self.recursion.len()];
        let mut search = Dfs::empty(&self.calls);
        search.stack.extend(roots.into_iter().map(|sub| NodeIndex::from(sub.0)));
        while let Some(node) = search.next(&self.calls) {
            reached[SubId::from(node.index())] = true;
        }
        reached
    }
}

fn uses(program: &Program) -> TiVec<VarId, Uses> {
    let mut uses: TiVec<VarId, Uses> = ti_vec![Uses::default(); program.vars.len()];
    let mut arguments: TiVec<VarId, Vec<VarId>> = ti_vec![Vec::new(); program.vars.len()];
    let mut pending = Vec::new();
    for reference in &program.refs {
        let none = Uses::default();
        let direct = match reference.role {
            Role::Read { .. } | Role::Request | Role::Wait { .. } | Role::Unfetched => Uses { read: true, ..none },
            Role::Write(_) | Role::Push { .. } => Uses { written: true, ..none },
            Role::Delete { .. } => Uses { deleted: true, ..none },
            Role::Invalid => Uses::ALL,
            Role::Waiter | Role::Named => none,
            Role::Pass(_) => {
                program.receiver(reference).into_iter().for_each(|param| arguments[param].push(reference.var));
                none
            }
        };
        pending.push((reference.var, direct));
    }
    pending.extend(program.var_ids().filter(|&var| program[var].is_invalid).map(|var| (var, Uses::ALL)));
    while let Some((var, more)) = pending.pop() {
        let known = &mut uses[var];
        if known.join(more) != *known {
            *known = known.join(more);
            pending.extend(arguments[var].iter().map(|&argument| (argument, *known)));
        }
    }
    uses
}

impl Program {
    /// The `name` parameter that a reference is passed to.
    pub fn receiver(&self, reference: &Ref) -> Option<VarId> {
        let Role::Pass(position) = reference.role else { return None };
        self[self[reference.stmt].callee()?].param_var(position)
    }
}
