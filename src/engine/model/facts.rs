//! What the user has stated, as formulas. A fact holds throughout its block, and as a postulate on the unknowns that
//! it names it also reaches their uses elsewhere.

use rustc_hash::FxHashMap;

use super::{COUNTERS, FrameId, Job, LoopBounds, Meaning, NodeId, OTHERS, Unknown};
use crate::base::budget;
use crate::linear::{Axiom, Expr, Formula, Function, Point, Slot};
use crate::program::FactId;

/// A fact in one call context.
#[derive(Clone, Copy)]
pub struct Stated {
    pub fact: FactId,
    pub node: NodeId,
    /// Without any fact.
    runs: Formula,
    pub condition: Formula,
}

/// Must come before any of them is stated.
pub fn evaluate_facts(job: &Job, facts: &[FactId]) -> Vec<Stated> {
    let contexts = |&fact: &FactId| {
        let nodes = job.structure.node_ids().filter(move |&node| job[node].stmt == job.program[fact].stmt);
        nodes.map(move |node| {
            let condition = job.condition(&job.program[fact].condition, job[node].frame);
            Stated { fact, node, runs: job.runs(node), condition }
        })
    };
    facts.iter().flat_map(contexts).collect()
}

/// The facts that the model takes for true.
#[derive(Clone, Default)]
pub struct StatedFacts {
    /// Those of each block, by its frame and the node that it is the body of.
    by_block: FxHashMap<(FrameId, Option<NodeId>), Formula>,
    /// Those that are about the parameters of the entry sub alone.
    on_inputs: Vec<Stated>,
}

/// The model's facts with one more, which is given in all its call contexts, and the postulates that come with it.
pub fn state(job: &Job, contexts: &[Stated]) -> (StatedFacts, Vec<(Function, Axiom)>) {
    let (mut stated, mut postulates) = (job.model.stated.clone(), Vec::new());
    for one in contexts {
        let known = stated.by_block.entry((job[one.node].frame, job[one.node].parent)).or_insert(Formula::TRUE);
        *known = job.terms.all([*known, one.condition]);
    }
    let real = contexts.iter().filter(|one| job.structure.induction_step_of(one.node).is_none());
    for one in real.take(budget::CONTEXTS_PER_FACT) {
        postulates.extend(postulates_of(job, one));
        let unknowns = job.unknowns_in(job.terms.all([one.runs, one.condition]), &[]);
        if unknowns.iter().all(|unknown| matches!(unknown.meaning, Meaning::Input(..) | Meaning::LoopEnd(_))) {
            stated.on_inputs.push(*one);
        }
    }
    (stated, postulates)
}

/// What the facts about the parameters say of the first and the last iteration of their loops.
pub fn stated_of_inputs(job: &Job) -> Formula {
    let terms = &job.terms;
    terms.all(job.model.stated.on_inputs.iter().flat_map(|stated| {
        let loops = job.loops_around(stated.node);
        [false, true].map(|is_last| {
            instance_of(job, stated, &loops, |bounds, outer| {
                terms.assign(COUNTERS, outer).expr(if is_last { bounds.last } else { bounds.first })
            })
        })
    }))
}

/// What one of those facts says of an iteration in which it is false for the parameters of `point`.
pub fn broken_instance(job: &Job, point: &Point) -> Option<Formula> {
    let terms = &job.terms;
    job.model.stated.on_inputs.iter().find_map(|stated| {
        let breach = terms.all([stated.runs, terms.not(stated.condition)]);
        let is_input = |function| matches!(job.meaning(function), Some(Meaning::Input(..)));
        let found = terms.solve(terms.all([breach, point.pinned_where(terms, breach, is_input)])).point()?;
        let value =
            |bounds: &LoopBounds, _: &[Expr]| terms.constant(found.value(terms, bounds.value(terms)).unwrap_or(0));
        Some(instance_of(job, stated, &job.loops_around(stated.node), value))
    })
}

pub fn stated_around(job: &Job, node: NodeId) -> Option<Formula> {
    let blocks = &job.model.stated.by_block;
    if blocks.is_empty() { None } else { blocks.get(&(job[node].frame, job[node].parent)).copied() }
}

/// It holds for all counters, so any choice of them is sound: those that fit the arguments, or else the first.
fn postulates_of(job: &Job, stated: &Stated) -> Vec<(Function, Axiom)> {
    let (terms, loops) = (&job.terms, job.loops_around(stated.node));
    let mut unknowns = job.unknowns_in(stated.condition, &[]);
    if unknowns.iter().any(|unknown| !matches!(unknown.meaning, Meaning::Input(..))) {
        unknowns.retain(|unknown| {
            matches!(unknown.meaning, Meaning::Content(..) | Meaning::Computed(..) | Meaning::LoopEnd(_))
        });
    } else if job[stated.node].parent.is_none() {
        return Vec::new();
    }
    let mut postulates = Vec::new();
    for Unknown { meaning, args, .. } in unknowns {
        let instance = instance_of(job, stated, &loops, |bounds, outer| {
            let solved = args.iter().enumerate().find_map(|(position, &arg)| {
                let is_outer = terms.slots(arg).iter().all(|slot| slot.index <= bounds.counter.index);
                let given = Slot { family: OTHERS, index: 0 };
                let root =
                    terms.whole_root(terms.sub(arg, terms.slot(OTHERS, 0)), bounds.counter).filter(|_| is_outer)?;
                let root = terms.assign(COUNTERS, outer).expr(root);
                Some(terms.replace(given, terms.slot(COUNTERS, position)).expr(root))
            });
            solved.unwrap_or_else(|| terms.assign(COUNTERS, outer).expr(bounds.first))
        });
        postulates.push((job.function(meaning), Axiom::Postulate(instance)));
    }
    postulates
}

/// What it says of one iteration. `choose` gives each counter, from those outside it.
pub fn instance_of(
    job: &Job,
    stated: &Stated,
    loops: &[LoopBounds],
    choose: impl Fn(&LoopBounds, &[Expr]) -> Expr,
) -> Formula {
    let mut counters = Vec::new();
    loops.iter().for_each(|bounds| counters.push(choose(bounds, &counters)));
    job.terms.assign(COUNTERS, &counters).formula(job.terms.any([job.terms.not(stated.runs), stated.condition]))
}

/// Whether it is false in some iteration whenever its statement runs at all. The iterations that are tried are the
/// first, the last, the last of the innermost loop, and one that the solver finds.
pub fn cannot_hold(job: &Job, stated: &Stated) -> bool {
    if job.structure.induction_step_of(stated.node).is_some() {
        return false;
    }
    let (terms, runs, loops) = (&job.terms, job.runs(stated.node), job.loops_around(stated.node));
    let Some(point) = terms.solve(terms.all([runs, terms.not(stated.condition)])).point() else { return false };
    let innermost_last = |bounds: &LoopBounds, outer: &[Expr]| {
        if outer.len() + 1 == loops.len() { bounds.last } else { bounds.value(terms) }
    };
    let instances = [
        instance_of(job, stated, &loops, innermost_last),
        instance_of(job, stated, &loops, |bounds, outer| terms.assign(COUNTERS, outer).expr(bounds.first)),
        instance_of(job, stated, &loops, |bounds, outer| terms.assign(COUNTERS, outer).expr(bounds.last)),
        instance_of(job, stated, &loops, |bounds, _| {
            terms.constant(point.value(terms, bounds.value(terms)).unwrap_or(0))
        }),
    ];
    terms.is_impossible(instances.into_iter().chain([runs, stated.condition]))
}
