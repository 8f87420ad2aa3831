//! Builds a model in stages. Each stage is a job on the model so far; what it finds is added before the next starts.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use rustc_hash::FxHashMap;

use super::{
    Caches, Channel, Job, Liveness, Meaning, Model, NodeId, Setup, Sizes, Stated, StatedFacts, Summaries, View,
    buckets, completion, endings, facts, inverse, recurrences, summaries, tables,
};
use crate::base::budget;
use crate::base::budget::Cap;
use crate::base::layered::Layered;
use crate::base::layered::Share;
use crate::engine::lemmas::{induction, powers};
use crate::linear::{Axiom, Function, Store, Terms};
use crate::program::{FactId, HazardKind, StmtId, StmtKind};

impl<'a> Model<'a> {
    /// `facts` must not contradict one another.
    pub fn build(setup: Setup<'a>, view: View<'a>, facts: &[FactId]) -> Self {
        let mut model = Model::blank(setup, view);
        // These views only evaluate single expressions and calls.
        if matches!(view, View::Alone { .. } | View::Generic) {
            return model;
        }
        if view.is_settled() && !setup.structure.induction_steps.is_empty() {
            model.learn_loop_ends();
            model.learn_facts(facts);
            model.stage(evaluate_all);
            model.learn_for_summaries();
            let summaries = model.stage(summaries::infer);
            // All that was evaluated without them is weaker than it could be.
            let (store, caches) = (model.store, model.caches.only_names());
            model = Model { summaries, store, caches, spent: model.spent, ..Model::blank(setup, view) };
        }
        model.learn_loop_ends();
        if !view.is_settled() {
            return model;
        }
        model.learn_facts(facts);
        model.stage(evaluate_all);
        model.learn_recurrences();
        model.learn_endings();
        (model.sizes, model.liveness) = model.stage(|job| (Sizes::new(job), Liveness::new(job)));
        model.stage(invert_writes);
        model.summaries.inputs = model.stage(summaries::infer_inputs);
        model.learn_completions();
        model
    }

    /// Takes the facts in order, and gives those that the program and the others before them contradict.
    pub fn contradicted(setup: Setup<'a>, facts: &[FactId]) -> Vec<FactId> {
        let mut model = Model::blank(setup, View::Settled(&setup.entry.arguments));
        model.learn_loop_ends();
        let all = model.stage(|job| facts::evaluate_facts(job, facts));
        model.learn_recurrences();
        let mut contradicted = Vec::new();
        for contexts in all.chunk_by(|one, next| one.fact == next.fact) {
            let budget = budget::steps_for_question(facts.len(), contexts.len());
            if Job::new(&model).run(budget, |job| contexts.iter().any(|stated| facts::cannot_hold(job, stated))) {
                contradicted.push(contexts[0].fact);
            } else {
                model.state(contexts);
            }
        }
        contradicted
    }

    fn blank(setup: Setup<'a>, view: View<'a>) -> Self {
        Model {
            setup,
            view,
            facts: Vec::new(),
            stated: StatedFacts::default(),
            summaries: Summaries::default(),
            completions: Vec::new(),
            endings: FxHashMap::default(),
            sizes: Sizes::default(),
            liveness: Liveness::default(),
            coarse_cycles: OnceLock::new(),
            store: Store::default(),
            caches: Caches::default(),
            spent: AtomicU64::new(0),
        }
    }

    /// Runs a job and keeps all that it has built, so the result may hold ids of the solver's. The stages have twice the
    /// model's budget together, so that one which fails leaves enough for the others.
    fn stage<T>(&mut self, work: impl FnOnce(&Job) -> T) -> T {
        let (mut job, whole) = (Job::new(self), self.whole_budget());
        let left = (2 * whole.limit).saturating_sub(self.spent() as usize);
        job.terms.set_budget(Cap { limit: left.min(whole.limit), ..whole });
        let result = work(&job);
        self.spent.fetch_add(job.terms.spent(), Ordering::Relaxed);
        (self.store, self.caches) = (job.terms.into_store(), job.caches.into_inner());
        self.store.share();
        self.caches.share();
        result
    }

    /// Adds axioms, and forgets what was concluded without them.
    fn learn(&mut self, axioms: impl IntoIterator<Item = (Function, Axiom)>) {
        let mut axioms = axioms.into_iter().peekable();
        if axioms.peek().is_some() {
            let mut terms = Terms::new(std::mem::take(&mut self.store), self.whole_budget());
            axioms.for_each(|(function, axiom)| terms.add_axiom(function, axiom));
            self.store = terms.into_store();
            self.forget_conclusions();
        }
    }

    /// Drops the entries that rest on what is known, and that more knowledge may improve or less may undo.
    fn forget_conclusions(&mut self) {
        self.caches.partitions.edit().retain(|_, partition| partition.is_some());
        self.caches.bodies = Layered::default();
        self.caches.chains = Layered::default();
    }

    fn learn_loop_ends(&mut self) {
        let axioms = self.stage(endings::axioms);
        self.learn(axioms);
    }

    fn learn_facts(&mut self, facts: &[FactId]) {
        self.facts = facts.to_vec();
        let all = self.stage(|job| facts::evaluate_facts(job, facts));
        all.chunk_by(|one, next| one.fact == next.fact).for_each(|contexts| self.state(contexts));
    }

    /// One fact, in all its call contexts.
    fn state(&mut self, contexts: &[Stated]) {
        let (stated, postulates) = self.stage(|job| facts::state(job, contexts));
        self.stated = stated;
        self.learn(postulates);
        self.forget_conclusions();
    }

    fn learn_for_summaries(&mut self) {
        let axioms = self.stage(|job| {
            let power = job.has_powers().then(|| job.function(Meaning::PowerOfTwo));
            let test =
                power.map(|power| (power, powers::passes_test(&job.terms, power, job.function(Meaning::IsPowerOfTwo))));
            tables::axioms(job).into_iter().chain(test).collect::<Vec<_>>()
        });
        self.learn(axioms);
    }

    fn learn_recurrences(&mut self) {
        let found = self.stage(recurrences::met_so_far);
        // Invariants first: their proof must not lean on a step that is about to be found circular.
        for recurrence in found.iter().rev() {
            let invariant = self.stage(|job| recurrences::invariant(job, recurrence));
            self.learn(invariant);
        }
        let steps = self.stage(|job| recurrences::steps(job, &found));
        self.learn(steps);
        let orders = self.stage(tables::axioms);
        self.learn(orders);
    }

    /// Outer loops first, since that a loop ends may help with those after it.
    fn learn_endings(&mut self) {
        let Setup { program, structure, .. } = self.setup;
        let is_while = |&node: &NodeId| matches!(program[structure[node].stmt].kind, StmtKind::While { .. });
        for node in structure.node_ids().filter(is_while) {
            let _log = tracing::debug_span!("ending", "{}", program[program[structure[node].stmt].sub].name).entered();
            let Some((ending, axiom)) = self.stage(|job| endings::settle(job, node)) else { continue };
            self.endings.insert(node, ending);
            self.learn(axiom);
        }
    }

    fn learn_completions(&mut self) {
        let guesses = self.stage(completion::guesses);
        self.completions = induction::self_supporting(guesses, |assumed| {
            self.completions = assumed.to_vec();
            self.caches.chains = Layered::default();
            self.stage(|job| assumed.iter().copied().filter(|&guess| completion::is_preserved(job, guess)).collect())
        });
    }
}

/// A recurrence is defined only once it has been met, and some are used only to divide by.
fn evaluate_all(job: &Job) {
    job.structure.node_ids().for_each(|node| _ = job.runs(node));
    job.structure.access_ids().for_each(|access| _ = job.index(access));
    let mut tests = FxHashMap::<StmtId, Vec<_>>::default();
    for hazard in job.model.setup.hazards {
        if matches!(hazard.kind, HazardKind::ZeroDivisor(division) if !division.operands()[1].dfs().is_empty()) {
            tests.entry(hazard.stmt).or_default().extend(hazard.tests.iter().flatten().copied());
        }
    }
    for node in &job.structure.nodes {
        tests.get(&node.stmt).into_iter().for_each(|own| _ = job.passes(own, node.frame));
    }
}

/// Many batches of questions need the buckets and the inverses of one large DF.
fn invert_writes(job: &Job) {
    for (group, members) in &job.structure.groups {
        buckets::meeting(job, members[0], group.channel);
        if group.channel != Channel::Deleted {
            job.live(members.clone()).into_iter().for_each(|write| _ = inverse::of(job, write));
        }
    }
}
