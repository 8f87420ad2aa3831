//! Which of the user's facts can hold. One that cannot would prove anything, so it is left out.

use crate::base::budget;
use crate::engine::answer::Arguments;
use crate::engine::model::{Model, Setup};
use crate::engine::replay::{Plan, Replay};
use crate::program::{FactId, StmtId, SubId};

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
    pub arguments: Arguments,
}

/// Takes the facts in the order of the text, and keeps each that agrees with the program and with those before it.
pub fn consistent_facts(setup: Setup) -> (Vec<FactId>, Vec<Contradiction>) {
    let mut facts: Vec<FactId> = setup.program.facts.keys().collect();
    let Some(sub) = setup.entry.sub.filter(|_| !facts.is_empty()) else { return (facts, Vec::new()) };
    // A replay sees into recursions and recurrences, where the model has only bounds.
    let plan = Plan::usual([2, 2], Some(true), 3);
    let broken = Replay::new(setup.program, sub, &setup.entry.arguments, &facts, plan).run.broken_facts;
    let mut rejected: Vec<FactId> = facts.extract_if(.., |fact| broken.contains(&(*fact, true))).collect();
    rejected.extend(Model::contradicted(setup, &facts));
    facts.retain(|fact| !rejected.contains(fact));
    let blame = |fact: FactId| {
        let can_hold_after = |before: &[FactId]| Model::contradicted(setup, &[before, &[fact]].concat()).is_empty();
        let mut earlier = facts.iter().copied().filter(|&other| other < fact).rev().take(budget::FACTS_BLAMED);
        let other = can_hold_after(&[]).then(|| earlier.find(|&other| !can_hold_after(&[other]))).flatten();
        Contradiction { fact, other, breach: None }
    };
    let plain =
        rejected.iter().skip(budget::FACTS_BLAMED).map(|&fact| Contradiction { fact, other: None, breach: None });
    let mut contradictions: Vec<_> =
        rejected.iter().take(budget::FACTS_BLAMED).copied().map(blame).chain(plain).collect();
    for (fact, breach) in broken_by_recursion(setup, sub, &facts) {
        facts.retain(|&other| other != fact);
        contradictions.push(Contradiction { fact, other: None, breach: Some(breach) });
    }
    (facts, contradictions)
}

/// The facts that a recursive call breaks in some run, and that get through the recursion in none of those tried.
/// One that does get through, such as "even at every level", only restricts the inputs.
fn broken_by_recursion(setup: Setup, entry: SubId, facts: &[FactId]) -> Vec<(FactId, Breach)> {
    const SIZES: [[i64; 2]; 8] = [[2, 2], [3, 4], [4, 2], [5, 3], [8, 4], [9, 3], [2, 16], [64, 8]];
    let (program, usage) = (setup.program, setup.usage);
    let in_recursion = usage.reachable(program.sub_ids().filter(|&sub| usage.recursion(sub).is_some()));
    let mut open: Vec<(FactId, Option<Breach>)> = facts.iter().map(|&fact| (fact, None)).collect();
    open.retain(|(fact, _)| in_recursion[program[program[*fact].stmt].sub]);
    for sizes in SIZES {
        if open.is_empty() {
            break;
        }
        // One run goes deep, for a recursion whose depth is a constant.
        let tasks = if sizes == SIZES[0] { budget::TASKS_PER_REPLAY } else { budget::TASKS_PER_TRIAL };
        let plan = Plan { tasks, ..Plan::usual(sizes, Some(true), 3) };
        let run = Replay::new(program, entry, &setup.entry.arguments, facts, plan).run;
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
            None => run.is_cut || !run.tasks_of(program[*fact].stmt).iter().any(|&task| recursive_call(task).is_some()),
        });
    }
    open.into_iter().filter_map(|(fact, breach)| Some((fact, breach?))).collect()
}
