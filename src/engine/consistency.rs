//! Which of the user's facts can hold. One that cannot would prove anything, so it is left out.

use super::ddg::{COUNTERS, Ddg, Stated, Structure, Types, View};
use super::replay::{Plan, Replay};
use super::{Entry, Value};
use crate::base::budget;
use crate::linear::Terms;
use crate::program::{FactId, Program, StmtId, SubId, Usage, VarId};

#[derive(Clone)]
pub struct Contradiction {
    pub fact: FactId,
    /// An earlier fact without which it could hold.
    pub other: Option<FactId>,
    pub breach: Option<Breach>,
}

/// A run in which a fact holds at first, and is false in a recursive call.
#[derive(Clone)]
pub struct Breach {
    pub call: StmtId,
    pub arguments: Vec<(VarId, Value)>,
}

pub(super) struct Sieve<'a> {
    pub program: &'a Program,
    pub usage: &'a Usage,
    pub structure: &'a Structure,
    pub types: &'a Types,
    pub entry: &'a Entry,
}

impl Sieve<'_> {
    /// Takes the facts in the order of the text, and keeps each that agrees with the program and with those before it.
    pub fn sift(&self) -> (Vec<FactId>, Vec<Contradiction>) {
        const MOST_SUSPECTS: usize = 8;
        let mut facts: Vec<FactId> = (0..self.program.facts.len() as u32).map(FactId).collect();
        let Some(sub) = self.entry.sub.filter(|_| !facts.is_empty()) else { return (facts, Vec::new()) };
        // A replay sees into recursions and recurrences, where the graph has only bounds.
        let plan = Plan::usual([2, 2], Some(true), 3);
        let broken = Replay::new(self.program, sub, &self.entry.arguments, &facts, plan).run.broken_facts;
        let mut rejected: Vec<FactId> = facts.extract_if(.., |fact| broken.contains(&(*fact, true))).collect();
        rejected.extend(self.contradicted(&facts));
        facts.retain(|fact| !rejected.contains(fact));
        let blame = |fact: FactId| {
            let can_hold_after = |before: &[FactId]| self.contradicted(&[before, &[fact]].concat()).is_empty();
            let mut earlier = facts.iter().copied().filter(|&other| other < fact).rev().take(MOST_SUSPECTS);
            let other = can_hold_after(&[]).then(|| earlier.find(|&other| !can_hold_after(&[other]))).flatten();
            Contradiction { fact, other, breach: None }
        };
        let plain = rejected.iter().skip(MOST_SUSPECTS).map(|&fact| Contradiction { fact, other: None, breach: None });
        let mut contradictions: Vec<_> = rejected.iter().take(MOST_SUSPECTS).copied().map(blame).chain(plain).collect();
        for (fact, breach) in self.broken_by_recursion(sub, &facts) {
            facts.retain(|&other| other != fact);
            contradictions.push(Contradiction { fact, other: None, breach: Some(breach) });
        }
        (facts, contradictions)
    }

    /// The facts that a recursive call breaks in some run, and that get through the recursion in none of those tried.
    /// One that does get through, such as "even at every level", only restricts the inputs.
    fn broken_by_recursion(&self, entry: SubId, facts: &[FactId]) -> Vec<(FactId, Breach)> {
        const SIZES: [[i64; 2]; 8] = [[2, 2], [3, 4], [4, 2], [5, 3], [8, 4], [9, 3], [2, 16], [64, 8]];
        let (program, usage) = (self.program, self.usage);
        let in_recursion = usage.reachable(program.sub_ids().filter(|&sub| usage.recursion(sub).is_some()));
        let mut open: Vec<(FactId, Option<Breach>)> = facts.iter().map(|&fact| (fact, None)).collect();
        open.retain(|(fact, _)| in_recursion[program[program[*fact].stmt].sub.0 as usize]);
        for sizes in SIZES {
            if open.is_empty() {
                break;
            }
            let plan = Plan { tasks: budget::TASKS_PER_TRIAL, ..Plan::usual(sizes, Some(true), 3) };
            let run = Replay::new(program, entry, &self.entry.arguments, facts, plan).run;
            let recursive_call = |task| run.path(task).into_iter().rfind(|&stmt| usage.is_recursive(&program[stmt]));
            // A value that the run chose for C++ may be one that the fact is there to rule out.
            let arguments = run.chosen.iter().map(|&cell| {
                let var = Some(run.element(cell).var).filter(|&var| !program[var].kind.is_df())?;
                Some((var, run.value(cell)?.clone()))
            });
            let starts_well = run.first_breaches.values().all(|owner| owner.and_then(recursive_call).is_some());
            let arguments = arguments.collect::<Option<Vec<_>>>().filter(|_| starts_well);
            open.retain_mut(|(fact, breach)| match run.first_breaches.get(fact) {
                Some(owner) => {
                    let found = owner.and_then(recursive_call).zip(arguments.clone());
                    *breach = breach.take().or(found.map(|(call, arguments)| Breach { call, arguments }));
                    true
                }
                None => {
                    run.is_cut || !run.tasks_of(program[*fact].stmt).iter().any(|&task| recursive_call(task).is_some())
                }
            });
        }
        open.into_iter().filter_map(|(fact, breach)| Some((fact, breach?))).collect()
    }

    fn contradicted(&self, facts: &[FactId]) -> Vec<FactId> {
        let terms = Terms::new(budget::steps_for_graph(self.program.refs.len()));
        let view = View::Settled(self.entry.arguments.as_slice().into());
        let ddg = Ddg::new(self.program, self.structure, self.types, &terms, view);
        ddg.define_loop_ends();
        let all = ddg.evaluate_facts(facts);
        ddg.define_recurrences();
        let fails = |contexts: &&[Stated]| {
            terms.set_budget(budget::steps_for_question(facts.len(), contexts.len()));
            let fails = contexts
                .iter()
                .any(|stated| self.structure.turn_of(stated.node).is_none() && cannot_hold(&ddg, stated));
            if !fails {
                ddg.state(contexts);
            }
            fails
        };
        all.chunk_by(|one, next| one.fact == next.fact).filter(fails).map(|contexts| contexts[0].fact).collect()
    }
}

/// Whether it is false in some iteration whenever its statement runs at all. The iterations that are tried are the
/// first, the last, and one that the solver finds.
fn cannot_hold(ddg: &Ddg, stated: &Stated) -> bool {
    let (terms, runs, loops) = (ddg.terms, ddg.runs(stated.node), ddg.loops_around(stated.node));
    let Some(model) = terms.solve(terms.all([runs, terms.not(stated.condition)])).point() else { return false };
    let instances = [
        ddg.instance_of(stated, &loops, |bounds, outer| terms.assign(COUNTERS, outer).expr(bounds.first)),
        ddg.instance_of(stated, &loops, |bounds, outer| terms.assign(COUNTERS, outer).expr(bounds.last)),
        ddg.instance_of(stated, &loops, |bounds, _| {
            terms.constant(model.value(terms, bounds.value(terms)).unwrap_or(0))
        }),
    ];
    terms.is_impossible(instances.into_iter().chain([runs, stated.condition]))
}
