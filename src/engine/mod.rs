//! A question in; proved, refuted with a witness, or open out.
//!
//! `ddg` is the program for all sizes and `replay` for one. `prove` puts each question to the first, and `confirm`
//! puts what that leaves open to the second. Each question is a job with its own budget that starts from the same
//! frozen graph, so an answer does not depend on what else was asked, in which order, or on which thread.

mod answer;
mod asking;
mod confirm;
mod consistency;
mod ddg;
mod inquiry;
mod memory;
mod notation;
mod overview;
mod planner;
mod prove;
mod replay;
mod symbolic;
mod trial;

use std::cell::OnceCell;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use answer::*;
pub use asking::Orders;
pub use consistency::Contradiction;
pub use memory::Leak;
pub use overview::{Access, AccessGroup, Dependencies, Statement};
pub use planner::{CountPlan, Planner};
pub use prove::Constant;
pub use symbolic::{ElementSet, Symbolic};
pub use trial::{Trial, trial};

use confirm::Samples;
use ddg::{AccessId, Channel, Ddg, NodeId, Structure, Types, Unfolding, View};
use inquiry::Inquiry;

use crate::base::budget;
use crate::base::finding::Reason;
use crate::linear::Terms;
use crate::program::{
    self, FactId, Hazard, HazardId, HazardKind, Program, Question, StmtId, StmtKind, SubId, Usage, VarId,
};

#[derive(Clone, Default)]
pub struct Entry {
    /// `None` if there is nothing to start from.
    pub sub: Option<SubId>,
    /// The parameters that the user has fixed.
    pub arguments: Vec<(VarId, Value)>,
}

pub struct Engine<'a> {
    pub program: &'a Program,
    pub usage: &'a Usage,
    pub entry: &'a Entry,
    pub hazards: Vec<Hazard<'a>>,
    /// All that must be proved of the program.
    pub questions: Vec<Question>,
    /// What the user has stated and the answers take for true, and what they do not.
    pub facts: Vec<FactId>,
    pub contradictions: Vec<Contradiction>,
    wants_surroundings: bool,
    ddg: Ddg<'a>,
    /// Per node: it is proved never to run.
    is_dead: Vec<bool>,
    /// Per statement and per reference: where it may run.
    nodes: Vec<SmallVec<[NodeId; 1]>>,
    accesses: Vec<SmallVec<[AccessId; 1]>>,
    /// The conditions among the nodes that never run.
    dead_conditions: FxHashMap<StmtId, Vec<NodeId>>,
    /// Per sub: why it may have calls that the graph lacks.
    unseen: Vec<Option<Reason>>,
    features: Features,
    sizes: prove::Sizes,
    endings: FxHashMap<NodeId, prove::Ending>,
    components: OnceCell<prove::Components>,
    samples: Samples<'a>,
}

/// What the program has anywhere in its text. Without them, some questions need no context.
#[derive(Clone, Copy)]
struct Features {
    has_deletes: bool,
    has_placements: bool,
    has_errors: bool,
}

/// The program with its calls unfolded. Unlike the graph over it, threads can share it.
struct Shape<'a> {
    program: &'a Program,
    usage: &'a Usage,
    entry: &'a Entry,
    structure: Structure,
    types: Types,
}

impl<'a> Shape<'a> {
    fn new(program: &'a Program, usage: &'a Usage, entry: &'a Entry) -> Self {
        let structure =
            entry.sub.map_or_else(Structure::default, |sub| Structure::new(program, usage, sub, Unfolding::Whole));
        Shape { program, usage, entry, types: Types::new(program, &structure), structure }
    }

    fn terms(&self) -> Terms {
        Terms::new(budget::steps_for_graph(self.program.refs.len()))
    }
}

impl<'a> Engine<'a> {
    /// Builds the graph, and lends `work` an engine on it.
    pub fn with<T>(program: &Program, usage: &Usage, entry: &Entry, work: impl FnOnce(&Engine) -> T) -> T {
        let shape = Shape::new(program, usage, entry);
        work(&Engine::new(&shape, &shape.terms(), false))
    }

    fn new(shape: &'a Shape, terms: &'a Terms, wants_surroundings: bool) -> Self {
        let Shape { program, usage, entry, ref structure, ref types } = *shape;
        let ddg = Ddg::new(program, structure, types, terms, View::Settled(entry.arguments.as_slice().into()));
        let (facts, contradictions) = consistency::Sieve { program, usage, structure, types, entry }.sift();
        let hazards = program::hazards(program);
        let features = Features {
            has_deletes: program.refs.iter().any(program::Ref::is_delete),
            has_placements: program.refs.iter().any(|reference| program.is_placed(reference)),
            has_errors: program.damaged || program.stmts.iter().any(|stmt| matches!(stmt.kind, StmtKind::Bad { .. })),
        };
        let mut engine = Engine {
            program,
            usage,
            entry,
            questions: program::questions(program, usage, &hazards),
            hazards,
            wants_surroundings,
            ddg: ddg.with_summaries(&facts),
            facts,
            contradictions,
            is_dead: Vec::new(),
            nodes: vec![SmallVec::new(); program.stmts.len()],
            accesses: vec![SmallVec::new(); program.refs.len()],
            unseen: vec![None; program.subs.len()],
            features,
            sizes: prove::Sizes::default(),
            dead_conditions: FxHashMap::default(),
            endings: FxHashMap::default(),
            components: OnceCell::new(),
            samples: Samples::default(),
        };
        engine.prepare();
        engine
    }

    /// Works out, in a fixed order, what all questions share.
    fn prepare(&mut self) {
        let (ddg, structure) = (&self.ddg, self.ddg.structure);
        ddg.terms.set_budget(budget::steps_for_graph(self.program.refs.len()));
        ddg.define_loop_ends();
        ddg.state(&ddg.evaluate_facts(&self.facts));
        structure.node_ids().for_each(|node| _ = ddg.runs(node));
        structure.access_ids().for_each(|access| _ = ddg.index(access));
        self.evaluate_divisors();
        ddg.define_recurrences();
        self.endings = prove::settle_loops(ddg);
        self.sizes = prove::Sizes::new(ddg, self.usage);
        for node in structure.node_ids() {
            let is_inside_dead = ddg[node].parent.is_some_and(|parent| self.is_dead[parent.0 as usize]);
            let is_dead = is_inside_dead || ddg.terms.solve(ddg.runs(node)).is_empty();
            self.is_dead.push(is_dead);
            if is_dead && ddg.stmt(node).condition().is_some() {
                self.dead_conditions.entry(ddg[node].stmt).or_default().push(node);
            }
            self.nodes[ddg[node].stmt.0 as usize].extend((!is_dead).then_some(node));
            for access in structure.accesses_of(node).filter(|_| !is_dead) {
                let own = std::slice::from_ref(&ddg[access].reference);
                let references = ddg[access].footprint.map_or(own, |footprint| &ddg[footprint].references);
                references.iter().for_each(|reference| self.accesses[reference.0 as usize].push(access));
            }
        }
        for (&(.., channel), members) in &structure.groups {
            ddg.meeting(members[0], channel);
            let is_live = |&&access: &&AccessId| !self.is_dead[ddg[access].node.0 as usize];
            members
                .iter()
                .filter(is_live)
                .filter(|_| channel != Channel::Deleted)
                .for_each(|&write| _ = ddg.is_exact(write));
        }
        if self.features.has_deletes {
            ddg.order_results();
        }
        self.find_unseen_contexts();
        self.ddg.freeze();
    }

    /// A recurrence is defined only once it has been met, and some are used only to divide by.
    fn evaluate_divisors(&self) {
        let mut tests = FxHashMap::<StmtId, Vec<_>>::default();
        for hazard in &self.hazards {
            if matches!(hazard.kind, HazardKind::ZeroDivisor(division) if !division.operands()[1].dfs().is_empty()) {
                tests.entry(hazard.stmt).or_default().extend(hazard.tests.iter().flatten().copied());
            }
        }
        for node in self.ddg.structure.node_ids().map(|node| &self.ddg[node]) {
            tests.get(&node.stmt).into_iter().for_each(|own| _ = self.ddg.passes(own, node.frame));
        }
    }

    fn find_unseen_contexts(&mut self) {
        let (ddg, program) = (&self.ddg, self.program);
        let callees = |is_wanted: &dyn Fn(NodeId) -> bool| {
            let calls = ddg.structure.node_ids().filter(|&node| self.is_live(node) && is_wanted(node));
            calls.filter_map(|node| ddg.stmt(node).callee()).collect::<Vec<_>>()
        };
        let mut behind_errors = callees(&|node| matches!(ddg.stmt(node).kind, StmtKind::Bad { .. }));
        let may_be_lost = program.damaged || self.entry.sub.is_none();
        behind_errors.extend(program.sub_ids().filter(|&sub| may_be_lost && Some(sub) != self.entry.sub));
        for (roots, reason) in
            [(callees(&|node| ddg[node].is_cut), Reason::CallCutOff), (behind_errors, Reason::OtherFault)]
        {
            let reached = self.usage.reachable(roots).into_iter().zip(&mut self.unseen);
            reached.filter(|(is_reached, _)| *is_reached).for_each(|(_, unseen)| *unseen = Some(reason));
        }
    }

    fn inquire<T>(&self, question: Question, work: impl FnOnce(Inquiry) -> T) -> T {
        let stmt = question.place(self.program, &self.hazards).0;
        if matches!(question, Question::Acyclic(_)) {
            self.components.get_or_init(|| prove::Components::new(self));
        }
        let steps = budget::steps_for_question(self.questions.len(), self.nodes_of(stmt).len());
        self.ddg.job(steps, || work(Inquiry::new(self, question, stmt)))
    }

    /// The solver steps so far.
    pub fn work(&self) -> u64 {
        self.ddg.terms.spent()
    }

    pub fn hazard(&self, id: HazardId) -> &Hazard<'a> {
        &self.hazards[id.0 as usize]
    }

    /// False only if that is proved.
    pub fn may_run(&self, stmt: StmtId) -> bool {
        !self.nodes_of(stmt).is_empty() || self.unseen_contexts(stmt).is_some()
    }

    /// The first call path on which it may run.
    pub fn path_to(&self, stmt: StmtId) -> Option<Vec<StmtId>> {
        Some(self.ddg.structure.path(*self.nodes_of(stmt).first()?))
    }

    fn is_live(&self, node: NodeId) -> bool {
        !self.is_dead[node.0 as usize]
    }

    fn nodes_of(&self, stmt: StmtId) -> &[NodeId] {
        &self.nodes[stmt.0 as usize]
    }

    fn accesses_of(&self, reference: program::RefId) -> &[AccessId] {
        &self.accesses[reference.0 as usize]
    }

    fn unseen_contexts(&self, stmt: StmtId) -> Option<Reason> {
        self.unseen[self.program[stmt].sub.0 as usize]
    }
}
