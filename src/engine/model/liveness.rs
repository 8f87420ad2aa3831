//! Where each statement and each reference may run.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use typed_index_collections::{TiVec, ti_vec};

use super::{AccessId, Job, Model, NodeId, Setup};
use crate::base::budget;
use crate::engine::answer::Obstacle;
use crate::program::{RefId, StmtId, StmtKind, SubId};

#[derive(Default)]
pub struct Liveness {
    /// It is proved never to run.
    is_dead: TiVec<NodeId, bool>,
    nodes: TiVec<StmtId, SmallVec<[NodeId; 1]>>,
    accesses: TiVec<RefId, SmallVec<[AccessId; 1]>>,
    /// The conditions among the nodes that never run.
    dead_conditions: FxHashMap<StmtId, Vec<NodeId>>,
    /// Why a sub may have calls that the model lacks.
    unseen: TiVec<SubId, Option<Obstacle>>,
}

impl Liveness {
    pub fn new(job: &Job) -> Self {
        let program = job.program;
        let mut liveness = Liveness {
            nodes: ti_vec![SmallVec::new(); program.stmts.len()],
            accesses: ti_vec![SmallVec::new(); program.refs.len()],
            ..Liveness::default()
        };
        for (id, node) in job.structure.nodes.iter_enumerated() {
            let is_inside_dead = node.parent.is_some_and(|parent| liveness.is_dead[parent]);
            let is_dead = is_inside_dead || job.terms.solve_quickly(job.runs(id)).is_empty();
            liveness.is_dead.push(is_dead);
            if !is_dead {
                liveness.nodes[node.stmt].push(id);
                for access in job.structure.accesses_of(id) {
                    job.references_behind(access)
                        .iter()
                        .for_each(|&reference| liveness.accesses[reference].push(access));
                }
            } else if program[node.stmt].condition().is_some() {
                liveness.dead_conditions.entry(node.stmt).or_default().push(id);
            }
        }
        Liveness { unseen: liveness.unseen_calls(job), ..liveness }
    }

    fn unseen_calls(&self, job: &Job) -> TiVec<SubId, Option<Obstacle>> {
        let Setup { program, usage, entry, .. } = job.model.setup;
        let callees = |is_wanted: &dyn Fn(NodeId) -> bool| {
            let calls = job.structure.node_ids().filter(|&node| !self.is_dead[node] && is_wanted(node));
            calls.filter_map(|node| job.stmt(node).callee()).collect::<Vec<_>>()
        };
        let mut behind_errors = callees(&|node| matches!(job.stmt(node).kind, StmtKind::Bad { .. }));
        let may_be_lost = program.damaged || entry.sub.is_none();
        behind_errors.extend(program.sub_ids().filter(|&sub| may_be_lost && Some(sub) != entry.sub));
        let [is_behind_error, is_cut] =
            [behind_errors, callees(&|node| job[node].is_cut)].map(|roots| usage.reachable(roots));
        if job.structure.is_partial {
            job.terms.reach(budget::UNFOLDED_SIZE);
        }
        let obstacle = |sub: SubId| {
            if is_behind_error[sub] { Some(Obstacle::OtherFault) } else { is_cut[sub].then_some(Obstacle::Call(sub)) }
        };
        program.sub_ids().map(obstacle).collect()
    }
}

impl Model<'_> {
    /// False only if that is proved.
    pub fn may_run(&self, stmt: StmtId) -> bool {
        !self.nodes_of(stmt).is_empty() || self.unseen_contexts(stmt).is_some()
    }

    pub fn is_live(&self, node: NodeId) -> bool {
        !self.liveness.is_dead[node]
    }

    pub fn nodes_of(&self, stmt: StmtId) -> &[NodeId] {
        &self.liveness.nodes[stmt]
    }

    /// Those of a condition, and also those that today's settings switch off.
    pub fn nodes_in_text(&self, stmt: StmtId) -> impl Iterator<Item = NodeId> {
        self.nodes_of(stmt).iter().chain(self.liveness.dead_conditions.get(&stmt).into_iter().flatten()).copied()
    }

    pub fn accesses_of(&self, reference: RefId) -> &[AccessId] {
        &self.liveness.accesses[reference]
    }

    pub fn unseen_contexts(&self, stmt: StmtId) -> Option<Obstacle> {
        self.liveness.unseen[self.setup.program[stmt].sub].clone()
    }
}
