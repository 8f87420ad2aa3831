//! The program with its calls unfolded: a node per statement and call context, an access per reference.
//! Nothing is evaluated here, so the size does not depend on loop bounds.

use std::ops::Index;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::program::*;

macro_rules! ids {
    ($($id:ident => $field:ident: $item:ty),*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $id(pub u32);

        impl Index<$id> for Structure {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$field[id.0 as usize]
            }
        }
    )*};
}

ids!(NodeId => nodes: Node, FrameId => frames: Frame, BaseId => bases: Base, AccessId => accesses: Access);

pub struct Node {
    pub stmt: StmtId,
    pub parent: Option<NodeId>,
    pub frame: FrameId,
    /// The number of loops around it, through calls.
    pub depth: usize,
    first_access: u32,
    /// A structured call that was not unfolded.
    pub is_cut: bool,
}

/// One call of a sub.
pub struct Frame {
    pub call: Option<NodeId>,
    pub depth: usize,
}

/// A DF declaration in one call context.
pub struct Base {
    pub var: VarId,
    /// The node whose body declares it.
    pub scope: Option<NodeId>,
    /// The counters around the declaration: its hidden first indices.
    pub depth: usize,
    /// A `name` parameter of the entry sub.
    pub is_open: bool,
    pub is_spoiled: bool,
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
}

/// Accesses of one shape that others look for. No two on different channels ever meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Channel {
    Posted,
    /// Written, but not posted.
    Withheld,
    /// To this label, with so many indices.
    Pushed(BaseId, usize),
    Waiter,
    Deleted,
}

pub type Group = (BaseId, usize, Channel);

#[derive(Default)]
pub struct Structure {
    pub nodes: Vec<Node>,
    pub frames: Vec<Frame>,
    pub bases: Vec<Base>,
    pub accesses: Vec<Access>,
    pub groups: IndexMap<Group, Vec<AccessId>, FxBuildHasher>,
    declared: FxHashMap<(FrameId, VarId), BaseId>,
}

/// How far to unfold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unfolding {
    Whole,
    /// Only the calls that can lead back to the entry sub, and none of that sub itself.
    OneTurn,
}

struct Builder<'a> {
    program: &'a Program,
    usage: &'a Usage,
    unfolding: Unfolding,
    result: Structure,
    /// Per sub: nodes and accesses of one call, recursion aside.
    sizes: Vec<usize>,
    budget: usize,
    recursion_budget: usize,
    /// Per sub: its calls that are open now, and whether there has been one.
    calls: Vec<(usize, bool)>,
    nesting: usize,
}

const WHOLE_BUDGET: usize = 300_000;
const PARTIAL_BUDGET: usize = 10_000;
const RECURSION_BUDGET: usize = 2_000;
const RECURSION_DEPTH: usize = 2;
const DEEPEST: usize = 2_000;

impl Structure {
    pub fn new(program: &Program, usage: &Usage, entry: SubId, unfolding: Unfolding) -> Self {
        let mut sizes = vec![0usize; program.subs.len()];
        for &sub in &usage.bottom_up {
            let size = |stmt: &Stmt| {
                (1 + stmt.refs.len()).saturating_add(stmt.callee().map_or(0, |callee| sizes[callee.0 as usize]))
            };
            let declared = program[sub].body().map_or(0, |body| body.vars.len());
            sizes[sub.0 as usize] =
                program[sub].stmt_ids().map(|stmt| size(&program[stmt])).fold(declared, usize::saturating_add);
        }
        let text = program.stmts.len() + program.refs.len();
        let fits = sizes[entry.0 as usize] <= WHOLE_BUDGET + 4 * text;
        let budget = if fits { WHOLE_BUDGET + 4 * text } else { PARTIAL_BUDGET + text };
        let (result, calls) = (Structure::default(), vec![(0, false); program.subs.len()]);
        let mut builder = Builder {
            program,
            usage,
            unfolding,
            result,
            sizes,
            budget,
            recursion_budget: RECURSION_BUDGET,
            calls,
            nesting: 0,
        };
        builder.enter(entry, None, 0);
        builder.result
    }

    pub fn node_ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    pub fn access_ids(&self) -> impl Iterator<Item = AccessId> + use<> {
        (0..self.accesses.len() as u32).map(AccessId)
    }

    pub fn accesses_of(&self, node: NodeId) -> impl Iterator<Item = AccessId> + use<> {
        let end = self.nodes.get(node.0 as usize + 1).map_or(self.accesses.len() as u32, |next| next.first_access);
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
        (self[access].base, self[access].arity, channel)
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

impl Builder<'_> {
    fn size(&self) -> usize {
        self.result.nodes.len() + self.result.accesses.len() + self.result.bases.len()
    }

    fn enter(&mut self, sub: SubId, call: Option<NodeId>, depth: usize) {
        let Some(body) = self.program[sub].body() else { return };
        let frame = FrameId(self.result.frames.len() as u32);
        self.result.frames.push(Frame { call, depth });
        self.calls[sub.0 as usize] = (self.calls[sub.0 as usize].0 + 1, true);
        self.block(body, call, frame, depth);
        self.calls[sub.0 as usize].0 -= 1;
    }

    fn block(&mut self, block: &Block, scope: Option<NodeId>, frame: FrameId, depth: usize) {
        for var in block.var_ids().filter(|&var| self.program[var].kind.is_df()) {
            let is_open = matches!(self.program[var].kind, VarKind::Param(..));
            if !is_open || scope.is_none() {
                self.result.declared.insert((frame, var), BaseId(self.result.bases.len() as u32));
                let (accesses, hidden) = Default::default();
                self.result.bases.push(Base {
                    var,
                    scope,
                    depth,
                    is_open,
                    is_spoiled: false,
                    accesses,
                    first_post: None,
                    hidden,
                });
            }
        }
        self.nesting += 1;
        block.stmts.iter().for_each(|&stmt| self.statement(stmt, scope, frame, depth));
        self.nesting -= 1;
    }

    fn statement(&mut self, id: StmtId, parent: Option<NodeId>, frame: FrameId, depth: usize) {
        let (program, stmt) = (self.program, &self.program[id]);
        let node = NodeId(self.result.nodes.len() as u32);
        let structured = stmt.call().map(|call| call.callee).filter(|&callee| program[callee].body().is_some());
        let is_cut = structured.is_some_and(|callee| !self.may_unfold(stmt.sub, callee));
        self.result.nodes.push(Node {
            stmt: id,
            parent,
            frame,
            depth,
            first_access: self.result.accesses.len() as u32,
            is_cut,
        });
        for reference in stmt.ref_ids() {
            let var = program[reference].var;
            let prefix = self.result.argument(program, frame, var).map_or(0, |argument| self.result[argument].arity);
            let (base, arity) = (self.result.base_of(program, frame, var), prefix + program[reference].indices.len());
            self.result.accesses.push(Access { node, reference, base, arity });
        }
        self.result.accesses_of(node).for_each(|access| self.file(access, structured.is_some(), is_cut));
        match (stmt.body(), structured) {
            (Some(body), _) => self.block(body, Some(node), frame, depth + usize::from(stmt.counter().is_some())),
            (_, Some(callee)) if !is_cut => self.enter(callee, Some(node), depth),
            _ => {}
        }
    }

    /// Every sub is unfolded at least once, so that its own faults are found.
    fn may_unfold(&mut self, caller: SubId, callee: SubId) -> bool {
        let ((open, is_seen), size) = (self.calls[callee.0 as usize], self.sizes[callee.0 as usize]);
        let recursion = self.usage.recursion(callee);
        let is_recursive = recursion.is_some() && recursion == self.usage.recursion(caller);
        if self.nesting >= DEEPEST || (self.unfolding == Unfolding::OneTurn && (open > 0 || !is_recursive)) {
            return false;
        }
        if is_seen && is_recursive {
            let Some(left) = self.recursion_budget.checked_sub(size).filter(|_| open < RECURSION_DEPTH) else {
                return false;
            };
            self.recursion_budget = left;
        }
        !is_seen || self.size().saturating_add(size) <= self.budget
    }

    fn file(&mut self, access: AccessId, is_structured: bool, is_cut: bool) {
        let reference = &self.program[self.result[access].reference];
        let mut hidden = None;
        let channel = match &reference.role {
            // The signal of a structured call is never posted, which is reported as a fault of its own.
            Role::Write(write) if is_structured && write.rule.is_none() => {
                hidden = Some(Uses { written: true, ..Uses::default() });
                None
            }
            Role::Write(write) => Some(if write.is_posted { Channel::Posted } else { Channel::Withheld }),
            Role::Push { .. } => self.result.source(self.program, access),
            Role::Waiter => Some(Channel::Waiter),
            Role::Delete { .. } => Some(Channel::Deleted),
            Role::Spoiled => {
                hidden = Some(Uses::ALL);
                None
            }
            _ => {
                hidden = self.program.receiver(reference).filter(|_| is_cut).map(|param| self.usage.of(param));
                None
            }
        };
        if let Some(channel) = channel {
            self.result.groups.entry(self.result.group(access, channel)).or_default().push(access);
        }
        let base = &mut self.result.bases[self.result.accesses[access.0 as usize].base.0 as usize];
        base.accesses.push(access);
        base.first_post = base.first_post.or(reference.is_posted().then_some(access));
        base.hidden.extend(hidden.map(|uses| (access, uses)));
        base.is_spoiled |= self.program[reference.var].is_spoiled;
    }
}
