//! Which names may stand for the same DF, because one is passed for the other.

use petgraph::unionfind::UnionFind;

use crate::program::{Program, VarId};

pub(super) struct Aliases(UnionFind<u32>);

impl Aliases {
    pub fn new(program: &Program) -> Self {
        let mut sets = UnionFind::new(program.vars.len());
        for reference in &program.refs {
            if let Some(parameter) = program.receiver(reference) {
                sets.union(reference.var.0, parameter.0);
            }
        }
        Aliases(sets)
    }

    pub fn may_be_same(&self, one: VarId, other: VarId) -> bool {
        self.0.equiv(one.0, other.0)
    }
}
