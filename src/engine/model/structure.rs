//! The program with its calls unfolded: a node per statement and call context, an access per reference.
//! Nothing is evaluated here, so the size does not depend on loop bounds.

use std::ops::Index;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::Footprint;
use crate::base::ids::id_types;
use crate::program::{Program, RefId, Role, StmtId, SubId, Uses, VarId, VarKind};

id_types!(NodeId, FrameId, BaseId, AccessId, FootprintId);

macro_rules! index_by {
    ($($id:ident => $field:ident: $item:ty),*) => {$(
        impl Index<$id> for Structure {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$field[id]
            }
        }
    )*};
}

index_by!(NodeId => nodes: Node, FrameId => frames: Frame, BaseId => bases: Base, AccessId => accesses: Access, FootprintId => footprints: Footprint);

pub struct Node {
    pub stmt: StmtId,
    pub parent: Option<NodeId>,
    pub frame: FrameId,
    /// The number of loops around it, through calls.
    pub depth: usize,
    pub(super) first_access: u32,
    /// The first node that is not inside it.
    pub(super) end: NodeId,
    /// A structured call that was not unfolded, and of which nothing is known.
    pub is_cut: bool,
    /// A recursive call that the footprints of its callee stand for.
    pub is_summarized: bool,
}

/// One call of a sub.
#[derive(Clone, Copy)]
pub struct Frame {
    pub call: Option<NodeId>,
    pub depth: usize,
    /// The sub whose induction step it lies in.
    pub induction_step: Option<SubId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Declared,
    /// A `name` parameter of the entry sub.
    Outside,
    /// A `name` parameter in an induction step. What its callers do to it is checked at their calls.
    Parameter,
    /// The same, but with no footprints: nothing is known of it.
    Irregular,
}

/// A DF declaration in one call context.
pub struct Base {
    pub var: VarId,
    /// The node whose body declares it.
    pub scope: Option<NodeId>,
    /// The counters around the declaration: its hidden first indices.
    pub depth: usize,
    pub origin: Origin,
    /// For a parameter in an induction step: the one DF that it is in every call.
    pub always_stands_for: Option<BaseId>,
    /// A recursive call writes it.
    pub has_summarized_write: bool,
    pub is_invalid: bool,
    pub accesses: Vec<AccessId>,
    pub first_post: Option<AccessId>,
    /// Where it is handed to code that we do not see, and what that code may do.
    pub hidden: Vec<(AccessId, Uses)>,
}

pub struct Access {
    pub node: NodeId,
    pub reference: RefId,
    pub base: BaseId,
    /// With the indices that `name` parameters put in front.
    pub arity: usize,
    /// Set if it stands for what a recursive call does. `reference` is then some text in the callee.
    pub footprint: Option<FootprintId>,
}

/// Accesses of one shape that others look for. No two on different channels ever meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Channel {
    Posted,
    /// Every output, posted or not; only for a DF that has one which is not.
    Stored,
    /// To this label, with so many indices.
    Pushed(BaseId, usize),
    Waiter,
    Deleted,
}

/// The accesses of one DF that have the same number of indices and the same channel.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Group {
    pub base: BaseId,
    pub arity: usize,
    pub channel: Channel,
}

impl Group {
    pub fn posted(base: BaseId, arity: usize) -> Self {
        Group { base, arity, channel: Channel::Posted }
    }
}

#[derive(Default)]
pub struct Structure {
    pub nodes: TiVec<NodeId, Node>,
    pub frames: TiVec<FrameId, Frame>,
    pub bases: TiVec<BaseId, Base>,
    pub accesses: TiVec<AccessId, Access>,
    pub groups: IndexMap<Group, Vec<AccessId>, FxBuildHasher>,
    pub(super) footprints: TiVec<FootprintId, Footprint>,
    /// Its calls are too many to unfold them all.
    pub is_partial: bool,
    /// The `name` parameters of recursive subs that have no footprints.
    pub(super) irregular: FxHashSet<VarId>,
    pub induction_steps: IndexMap<SubId, FrameId, FxBuildHasher>,
    pub(super) declared: FxHashMap<(FrameId, VarId), BaseId>,
}

impl Structure {
    pub fn node_ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        self.nodes.keys()
    }

    pub fn access_ids(&self) -> impl Iterator<Item = AccessId> + use<> {
        self.accesses.keys()
    }

    pub fn accesses_of(&self, node: NodeId) -> impl Iterator<Item = AccessId> + use<> {
        let end = self.nodes.get(NodeId(node.0 + 1)).map_or(self.accesses.len() as u32, |next| next.first_access);
        (self[node].first_access..end).map(AccessId)
    }

    pub fn access(&self, program: &Program, node: NodeId, reference: RefId) -> AccessId {
        AccessId(self[node].first_access + reference.0 - program[self[node].stmt].refs.start)
    }

    /// The argument that a `name` parameter stands for.
    pub fn argument(&self, program: &Program, frame: FrameId, var: VarId) -> Option<AccessId> {
        let (VarKind::Param(_, position), Some(call)) = (program[var].kind, self[frame].call) else { return None };
        Some(self.access(program, call, program[self[call].stmt].call()?.args[position].as_df()?))
    }

    pub fn base_of(&self, program: &Program, frame: FrameId, var: VarId) -> BaseId {
        self.argument(program, frame, var).map_or_else(|| self.declared[&(frame, var)], |argument| self[argument].base)
    }

    pub fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let is_inside = move |&inner: &NodeId| inner < self[node].end;
        std::iter::successors(Some(NodeId(node.0 + 1)).filter(is_inside), move |&child| {
            Some(self[child].end).filter(is_inside)
        })
    }

    /// All the nodes inside it, at any depth.
    pub fn inner_nodes(&self, node: NodeId) -> impl Iterator<Item = NodeId> + use<> {
        (node.0 + 1..self[node].end.0).map(NodeId)
    }

    /// Whether it hands a DF to code that the graph knows nothing of.
    pub fn is_opaque_call(&self, program: &Program, node: NodeId) -> bool {
        let is_lost = |access: AccessId| {
            program.receiver(&program[self[access].reference]).is_some_and(|param| self.irregular.contains(&param))
        };
        let mut accesses = self.accesses_of(node);
        (self[node].is_cut && accesses.next().is_some()) || (self[node].is_summarized && accesses.any(is_lost))
    }

    pub fn induction_step_of(&self, node: NodeId) -> Option<SubId> {
        self[self[node].frame].induction_step
    }

    /// Whether it may stand for more than really happens, so that a solution about it is no witness.
    pub fn is_abstract(&self, access: AccessId) -> bool {
        self[access].footprint.is_some() || self.induction_step_of(self[access].node).is_some()
    }

    pub fn footprint_ids(&self) -> impl Iterator<Item = FootprintId> + use<> {
        self.footprints.keys()
    }

    /// Each with its callee.
    pub fn summarized_calls(&self, program: &Program) -> impl Iterator<Item = (NodeId, SubId)> {
        self.node_ids()
            .filter(|&node| self[node].is_summarized)
            .filter_map(|node| Some((node, program[self[node].stmt].callee()?)))
    }

    /// The parameter of a footprint, in the induction step of its sub.
    pub fn parameter_base(&self, id: FootprintId) -> Option<BaseId> {
        self.declared.get(&(*self.induction_steps.get(&self[id].sub)?, self[id].param)).copied()
    }

    /// The argument that the access of a footprint extends.
    pub fn summarized_argument(&self, program: &Program, access: AccessId) -> Option<AccessId> {
        let (node, position) = (self[access].node, self[self[access].footprint?].position);
        Some(self.access(program, node, program[self[node].stmt].call()?.args[position].as_df()?))
    }

    /// Whether both stand for one parameter of one recursive call statement.
    pub fn share_a_parameter(&self, one: AccessId, other: AccessId) -> bool {
        let parameter = |access: AccessId| Some((self[access].node, self[self[access].footprint?].param));
        parameter(one).is_some() && parameter(one) == parameter(other)
    }

    /// All the writes of a DF, whether they are posted or not.
    pub fn stored_group(&self, base: BaseId, arity: usize) -> Group {
        let stored = Group { base, arity, channel: Channel::Stored };
        if self.groups.contains_key(&stored) { stored } else { Group::posted(base, arity) }
    }

    /// From the node outwards.
    pub fn ancestors(&self, node: impl Into<Option<NodeId>>) -> impl Iterator<Item = NodeId> {
        std::iter::successors(node.into(), |&inner| self[inner].parent)
    }

    /// The enclosing statements from the entry sub inward, the node's own last.
    pub fn path(&self, node: impl Into<Option<NodeId>>) -> Vec<StmtId> {
        let mut path: Vec<StmtId> = self.ancestors(node).map(|node| self[node].stmt).collect();
        path.reverse();
        path
    }

    /// The label that a push is sent to, or that a `wait` listens on.
    pub fn label(&self, program: &Program, access: AccessId) -> Option<AccessId> {
        match program[self[access].reference].role {
            Role::Push { label } | Role::Wait { label: Some(label) } => {
                Some(self.access(program, self[access].node, label))
            }
            _ => None,
        }
    }

    pub fn group(&self, access: AccessId, channel: Channel) -> Group {
        Group { base: self[access].base, arity: self[access].arity, channel }
    }

    pub fn members(&self, group: Group) -> &[AccessId] {
        self.groups.get(&group).map_or(&[], Vec::as_slice)
    }

    /// Where the value that an access waits for must come from; nowhere for a `wait` without a label.
    pub fn source(&self, program: &Program, access: AccessId) -> Option<Channel> {
        match self.label(program, access) {
            Some(label) => Some(Channel::Pushed(self[label].base, self[label].arity)),
            None => program[self[access].reference].is_fetched().then_some(Channel::Posted),
        }
    }
}
