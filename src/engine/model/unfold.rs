//! Unfolds the calls of a program into its [`Structure`]. A recursive call is replaced by the footprints of its callee.
//! That callee gets an *induction step*: one more copy of its body, with unknown parameters, which stands for all of
//! those calls.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use typed_index_collections::{TiVec, ti_vec};

use super::footprints::footprints;
use super::{
    Access, AccessId, Base, BaseId, Channel, Footprint, FootprintId, Frame, FrameId, Group, Node, NodeId, Origin,
    Structure,
};
use crate::base::budget;
use crate::program::{Block, Program, Role, Stmt, StmtId, SubId, Usage, Uses, VarId, VarKind};

/// How far to unfold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unfolding {
    Whole,
    /// Only the calls that can lead back to the entry sub, and none of that sub itself.
    OneLevel,
}

/// The calls of one sub.
#[derive(Clone, Copy, Default)]
struct Calls {
    /// How many are being unfolded now.
    open: usize,
    has_been_called: bool,
}

struct Builder<'a> {
    program: &'a Program,
    usage: &'a Usage,
    unfolding: Unfolding,
    result: Structure,
    /// Per sub: nodes and accesses of one call, recursion aside.
    sizes: TiVec<SubId, usize>,
    budget: usize,
    recursion_budget: usize,
    calls: TiVec<SubId, Calls>,
    nesting: usize,
    /// Those that are not in the structure yet.
    footprints: FxHashMap<SubId, Vec<Footprint>>,
    /// The subs that need an induction step, each with its footprints.
    summarized: IndexMap<SubId, Vec<FootprintId>>,
}

impl Structure {
    pub fn new(program: &Program, usage: &Usage, entry: SubId, unfolding: Unfolding) -> Self {
        let mut sizes: TiVec<SubId, usize> = ti_vec![0usize; program.subs.len()];
        for &sub in &usage.bottom_up {
            let size =
                |stmt: &Stmt| (1 + stmt.refs.len()).saturating_add(stmt.callee().map_or(0, |callee| sizes[callee]));
            let declared = program[sub].body().map_or(0, |body| body.vars.len());
            sizes[sub] = program[sub].stmt_ids().map(|stmt| size(&program[stmt])).fold(declared, usize::saturating_add);
        }
        let text = program.stmts.len() + program.refs.len();
        let fits = sizes[entry] <= budget::UNFOLDED_SIZE.limit + 4 * text;
        let budget = if fits { budget::UNFOLDED_SIZE.limit + 4 * text } else { budget::PARTLY_UNFOLDED_SIZE + text };
        let (mut result, calls) =
            (Structure { is_partial: !fits, ..Structure::default() }, ti_vec![Calls::default(); program.subs.len()]);
        let footprints = if unfolding == Unfolding::Whole {
            footprints(program, usage, &mut result.irregular)
        } else {
            FxHashMap::default()
        };
        let mut builder = Builder {
            program,
            usage,
            unfolding,
            result,
            sizes,
            budget,
            recursion_budget: budget::UNFOLDED_RECURSION_SIZE,
            calls,
            nesting: 0,
            footprints,
            summarized: IndexMap::new(),
        };
        builder.enter(entry, Frame { call: None, depth: 0, induction_step: None });
        while let Some((&sub, _)) = builder.summarized.get_index(builder.result.induction_steps.len()) {
            builder.result.induction_steps.insert(sub, builder.result.frames.next_key());
            builder.enter(sub, Frame { call: None, depth: 0, induction_step: Some(sub) });
        }
        builder.file_unposted();
        builder.link_parameters();
        builder.result
    }
}

impl Builder<'_> {
    fn size(&self) -> usize {
        self.result.nodes.len() + self.result.accesses.len() + self.result.bases.len()
    }

    fn enter(&mut self, sub: SubId, entered: Frame) {
        let Some(body) = self.program[sub].body() else { return };
        let (frame, Frame { call, depth, .. }) = (self.result.frames.next_key(), entered);
        self.result.frames.push(entered);
        self.calls[sub] = Calls { open: self.calls[sub].open + 1, has_been_called: true };
        self.block(body, call, frame, depth);
        self.calls[sub].open -= 1;
    }

    fn block(&mut self, block: &Block, scope: Option<NodeId>, frame: FrameId, depth: usize) {
        for var in block.var_ids().filter(|&var| self.program[var].kind.is_df()) {
            let origin = match self.program[var].kind {
                VarKind::Param(..)
                    if self.result[frame].induction_step.is_some() && self.result.irregular.contains(&var) =>
                {
                    Origin::Irregular
                }
                VarKind::Param(..) if self.result[frame].induction_step.is_some() => Origin::Parameter,
                VarKind::Param(..) => Origin::Outside,
                _ => Origin::Declared,
            };
            if origin == Origin::Declared || scope.is_none() {
                self.result.declared.insert((frame, var), self.result.bases.next_key());
                let (accesses, hidden) = Default::default();
                self.result.bases.push(Base {
                    var,
                    scope,
                    depth,
                    origin,
                    always_stands_for: None,
                    has_summarized_write: false,
                    is_invalid: false,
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
        let node = self.result.nodes.next_key();
        let structured = stmt.call().map(|call| call.callee).filter(|&callee| program[callee].body().is_some());
        let summary = structured.and_then(|callee| self.summary(callee));
        let is_cut = summary.is_none() && structured.is_some_and(|callee| !self.may_unfold(stmt.sub, callee));
        self.result.nodes.push(Node {
            stmt: id,
            parent,
            frame,
            depth,
            first_access: self.result.accesses.len() as u32,
            end: node,
            is_cut,
            is_summarized: summary.is_some(),
        });
        for reference in stmt.ref_ids() {
            let var = program[reference].var;
            let prefix = self.result.argument(program, frame, var).map_or(0, |argument| self.result[argument].arity);
            let (base, arity) = (self.result.base_of(program, frame, var), prefix + program[reference].indices.len());
            self.result.accesses.push(Access { node, reference, base, arity, footprint: None });
        }
        summary.into_iter().flatten().for_each(|footprint| self.add_footprint(node, footprint));
        self.result.accesses_of(node).for_each(|access| self.file(access, is_cut));
        match (stmt.body(), structured) {
            (Some(body), _) => self.block(body, Some(node), frame, depth + usize::from(stmt.counter().is_some())),
            (_, Some(callee)) if !is_cut && !self.result[node].is_summarized => {
                self.enter(callee, Frame { call: Some(node), depth, induction_step: self.result[frame].induction_step })
            }
            _ => {}
        }
        self.result.nodes[node].end = self.result.nodes.next_key();
    }

    /// The footprints that stand for a call of a sub which is already open, if it has them.
    fn summary(&mut self, callee: SubId) -> Option<Vec<FootprintId>> {
        if self.calls[callee].open == 0 {
            return None;
        }
        if let Some(footprints) = self.footprints.remove(&callee) {
            let ids = footprints.into_iter().map(|footprint| self.result.footprints.push_and_get_key(footprint));
            self.summarized.insert(callee, ids.collect());
        }
        self.summarized.get(&callee).cloned()
    }

    fn add_footprint(&mut self, node: NodeId, id: FootprintId) {
        let result = &mut self.result;
        let call = self.program[result[node].stmt].call();
        let Some(name) = call.and_then(|call| call.args[result[id].position].as_df()) else { return };
        let Access { base, arity, .. } = result[result.access(self.program, node, name)];
        let (reference, arity) = (result[id].references[0], arity + result[id].arity);
        result.bases[base].has_summarized_write |= self.program[reference].is_posted();
        result.accesses.push(Access { node, reference, base, arity, footprint: Some(id) });
    }

    /// Finds the parameters that are handed down a recursion unchanged, from a DF that exists once.
    fn link_parameters(&mut self) {
        let (program, result) = (self.program, &mut self.result);
        let mut arguments: FxHashMap<BaseId, Vec<AccessId>> = FxHashMap::default();
        for access in result.access_ids() {
            let parameter = result[access].footprint.and_then(|footprint| result.parameter_base(footprint));
            if let Some((parameter, argument)) = parameter.zip(result.summarized_argument(program, access)) {
                arguments.entry(parameter).or_default().push(argument);
            }
        }
        for (parameter, arguments) in arguments {
            let outer = arguments
                .iter()
                .find(|&&argument| !result.is_abstract(argument))
                .map(|&argument| result[argument].base);
            let is_unchanged = |&argument: &AccessId| {
                result[argument].arity == 0 && [outer, Some(parameter)].contains(&Some(result[argument].base))
            };
            let link = outer.filter(|&outer| result[outer].depth == 0 && arguments.iter().all(is_unchanged));
            result.bases[parameter].always_stands_for = link;
        }
    }

    /// Gives each DF with an output that is not posted a group of all its outputs.
    fn file_unposted(&mut self) {
        let (program, result) = (self.program, &mut self.result);
        let outputs: Vec<AccessId> =
            result.access_ids().filter(|&access| program[result[access].reference].is_output()).collect();
        for &output in outputs.iter().filter(|&&output| !program[result.accesses[output].reference].is_posted()) {
            let Access { base, arity, .. } = result.accesses[output];
            result.groups.entry(Group { base, arity, channel: Channel::Stored }).or_default();
        }
        for output in outputs {
            let group = result.group(output, Channel::Stored);
            result.groups.get_mut(&group).into_iter().for_each(|members| members.push(output));
        }
    }

    /// Every sub is unfolded at least once, so that its own faults are found.
    fn may_unfold(&mut self, caller: SubId, callee: SubId) -> bool {
        let (Calls { open, has_been_called: is_seen }, size) = (self.calls[callee], self.sizes[callee]);
        let recursion = self.usage.recursion(callee);
        let is_recursive = recursion.is_some() && recursion == self.usage.recursion(caller);
        if self.nesting >= budget::UNFOLDED_NESTING
            || (self.unfolding == Unfolding::OneLevel && (open > 0 || !is_recursive))
        {
            return false;
        }
        if is_seen && is_recursive {
            let Some(left) =
                self.recursion_budget.checked_sub(size).filter(|_| open < budget::UNFOLDED_RECURSION_DEPTH)
            else {
                return false;
            };
            self.recursion_budget = left;
        }
        !is_seen || self.size().saturating_add(size) <= self.budget
    }

    fn file(&mut self, access: AccessId, is_cut: bool) {
        let reference = &self.program[self.result[access].reference];
        let mut hidden = None;
        let channel = match &reference.role {
            // The signal of a structured call is never posted, which is reported as a fault of its own.
            _ if self.program.is_unposted_signal(reference) => {
                hidden = Some(Uses { written: true, ..Uses::default() });
                None
            }
            Role::Write(write) => write.is_posted.then_some(Channel::Posted),
            Role::Push { .. } => self.result.source(self.program, access),
            Role::Waiter => Some(Channel::Waiter),
            Role::Delete { .. } => Some(Channel::Deleted),
            Role::Invalid => {
                hidden = Some(Uses::ALL);
                None
            }
            _ => {
                let is_summarized = self.result[self.result[access].node].is_summarized;
                let is_lost = |param: &VarId| is_cut || (is_summarized && self.result.irregular.contains(param));
                hidden = self.program.receiver(reference).filter(is_lost).map(|param| self.usage.of(param));
                None
            }
        };
        if let Some(channel) = channel {
            self.result.groups.entry(self.result.group(access, channel)).or_default().push(access);
        }
        let base = &mut self.result.bases[self.result.accesses[access].base];
        base.accesses.push(access);
        base.first_post = base.first_post.or(reference.is_posted().then_some(access));
        base.hidden.extend(hidden.map(|uses| (access, uses)));
        base.is_invalid |= self.program[reference.var].is_invalid;
    }
}
