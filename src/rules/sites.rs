//! An access on one call path, and the `details` that describe it.

use super::flow::Flow;
use crate::base::finding::{Df, DfRef, IndexRange, Loop, Stack};
use crate::base::source::Span;
use crate::engine::ddg::AccessId;
use crate::linear::Formula;
use crate::program::{StmtId, StmtKind};

#[derive(Clone)]
pub(super) struct Site {
    pub access: AccessId,
    pub path: Vec<StmtId>,
    /// Set where a replay went down a path that the graph lacks: `access` is then the same text in another context.
    pub element: Option<String>,
}

impl Flow<'_> {
    pub fn site(&self, access: AccessId) -> Site {
        Site { access, path: self.ddg.structure.path(self.ddg[access].node), element: None }
    }

    pub fn span(&self, site: &Site) -> Span {
        self.ddg.reference(site.access).span
    }

    pub fn stack(&self, site: &Site) -> Stack {
        self.describer.stack(&site.path)
    }

    pub fn df(&self, site: &Site) -> Df {
        let base = self.ddg.base(site.access);
        let var = &self.program[base.var];
        self.describer.df_in(&var.name, var.span, var.sub, &self.ddg.structure.path(base.scope))
    }

    pub fn df_ref(&self, site: &Site) -> DfRef {
        let resolved = site.element.clone().unwrap_or_else(|| self.ddg.access_text(site.access));
        DfRef {
            df: self.df(site),
            local: self.program.typed_text(self.ddg[site.access].reference),
            resolved,
            stack: self.stack(site),
        }
    }

    /// The constant step of the index at `position` in the innermost loop that it uses.
    pub fn step(&self, access: AccessId, position: usize) -> Option<i64> {
        let (terms, index) = (self.ddg.terms, *self.ddg.index(access).get(position)?);
        terms.as_constant(terms.split(index, *terms.slots(index).last()?)?.0)
    }

    /// `None` for an access that is no range.
    pub fn index_range(&self, site: &Site, position: usize) -> Option<IndexRange> {
        let (ddg, terms) = (self.ddg, self.ddg.terms);
        let (all, loops) = (ddg.index(site.access), ddg.loops(site.access));
        let index = *all.get(position).or(all.last())?;
        let slot = terms.slots(index).pop().or_else(|| terms.slots_in(Formula::TRUE, all).pop())?;
        let bounds = *loops.get(slot.index)?;
        let naming = ddg.naming(loops);
        let (step, offset) = terms.split(index, slot).unwrap_or((terms.constant(0), index));
        let mut counter: Loop = self.describer.loop_at(&ddg.structure.path(bounds.node))?;
        if matches!(ddg.stmt(bounds.node).kind, StmtKind::For { .. }) {
            (counter.first, counter.last) = (naming.expr(bounds.first), naming.expr(bounds.last));
        }
        Some(IndexRange { df_ref: self.df_ref(site), counter, step: naming.expr(step), offset: naming.expr(offset) })
    }

    /// The conditions of the `if` statements around it.
    pub fn conditions(&self, site: &Site) -> Vec<String> {
        let around = &site.path[..site.path.len().saturating_sub(1)];
        let ifs = around.iter().filter(|&&stmt| matches!(self.program[stmt].kind, StmtKind::If { .. }));
        ifs.filter_map(|&stmt| Some(self.program.text(self.program[stmt].condition()?))).collect()
    }
}
