//! Whether a task of a run has a hazard. A probe may choose values that the run did not need, and takes them back.

use super::cells::{CellId, EnvId};
use super::evaluate::{Attempt, Need};
use super::run::{Run, TaskId};
use super::unfold::Replay;
use crate::base::budget;
use crate::engine::answer::Value;
use crate::front::cpp::{Content, Holds, When};
use crate::program::Interpreter;
use crate::program::{Hazard, HazardKind, Operand, RefId, Test, Type};

pub enum Probe<T> {
    Clean,
    Struck(T),
    Unknown,
}

pub struct Struck {
    pub cell: Option<CellId>,
    /// For a DF of the wrong type: the write, and what it stores.
    pub stored: Option<(RefId, Content)>,
    pub rests_on_unknown: bool,
}

/// `describe` sees the run with the values that make the first faulty task fail.
pub fn probe<'p, T>(
    replay: &mut Replay<'p>,
    hazard: &Hazard<'p>,
    gets_to_act: impl Fn(TaskId) -> bool,
    describe: impl FnOnce(&Run<'p>, TaskId, Struck) -> T,
) -> Probe<T> {
    let (chosen, mut result) = (replay.run.chosen.len(), Probe::Clean);
    replay.trail.clear();
    replay.contents.clear();
    replay.steps = 0;
    for task in replay.run.tasks_of(hazard.stmt).to_vec() {
        // A `while` posts and deletes after its last check only.
        let is_final = hazard.reference.is_some_and(|id| !replay.program[id].is_fetched());
        if is_final && replay.run.goes_on(task) {
            continue;
        }
        replay.saw_unknown = false;
        match replay.settle(|replay| strikes(replay, hazard, task)) {
            Ok(Some(struck)) if gets_to_act(task) && !hazard.is_uncertain => {
                result = Probe::Struck(describe(&replay.run, task, struck));
                break;
            }
            Ok(None) if replay.run.chosen.len() == chosen => {}
            _ => result = Probe::Unknown,
        }
    }
    replay.take_back(0, chosen);
    result
}

fn strikes<'p>(replay: &mut Replay<'p>, hazard: &Hazard<'p>, task: TaskId) -> Attempt<Option<Struck>> {
    let env = replay.run[task].env;
    if !passes(replay, hazard.tests.as_deref().unwrap_or_default(), env)? {
        return Ok(None);
    }
    let mut stored = None;
    match &hazard.kind {
        HazardKind::WrongContent(reads, demanded) => {
            for &read in reads.iter().rev() {
                stored = held(replay, read, env, 0)?.filter(|held| !demanded.accepts(held.1));
                if stored.is_none() {
                    return Ok(None);
                }
            }
        }
        HazardKind::ZeroDivisor(division) if division.ty == Type::Dynamic => {
            for read in division.dfs() {
                let content = replay.program.demanded(read).or(held(replay, read, env, 0)?.map(|held| held.1));
                if content.ok_or(Need::GiveUp)? != Content::Int {
                    return Ok(None);
                }
            }
        }
        _ => {}
    }
    let rests_on_unknown = replay.saw_unknown;
    Ok(Some(Struck { cell: hazard.reference.and_then(|id| replay.locate(id, env).ok()), stored, rests_on_unknown }))
}

fn passes<'p>(replay: &mut Replay<'p>, tests: &[Test<'p>], env: EnvId) -> Attempt<bool> {
    Ok(replay.within(env).passes(tests)? != Value::Int(0))
}

/// The write of an element and the type that it stores; `None` if it stores nothing, or what we take on trust.
fn held<'p>(replay: &mut Replay<'p>, read: RefId, env: EnvId, depth: usize) -> Attempt<Option<(RefId, Content)>> {
    let cell = replay.held_cell(read, env)?;
    let Some(event) = replay.run.memory.get(cell).writer else { return Ok(None) };
    let (write, task) = (replay.run[event].reference, replay.run[event].task);
    replay.saw_unknown |= !replay.run[task].is_certain;
    if let Some(&known) = replay.contents.get(&cell) {
        return Ok(known.map(|content| (write, content)));
    }
    if depth > budget::REPLAYED_VALUE_DEPTH {
        return Err(Need::GiveUp);
    }
    let content = stored_content(replay, write, replay.run[task].env, depth)?;
    replay.contents.insert(cell, content);
    Ok(content.map(|content| (write, content)))
}

fn stored_content<'p>(replay: &mut Replay<'p>, write: RefId, env: EnvId, depth: usize) -> Attempt<Option<Content>> {
    let (program, call) = (replay.program, replay.program[replay.program[write].stmt].call());
    if let Some(content) = program.effect(write).and_then(|effect| effect.content()) {
        return Ok(Some(content));
    }
    for (when, holds) in program.outcomes(write).iter().filter(|outcome| outcome.1 != Holds::Nothing) {
        match (when, call) {
            (When::If(condition), Some(call)) if !passes(replay, &[Test::Cpp(condition, call)], env)? => continue,
            (When::Unknown, _) if *holds != Holds::Unknown => return Err(Need::GiveUp),
            _ => {}
        }
        let operand = match (*holds, call) {
            (Holds::Content(content), _) => Operand::Fixed(content),
            (Holds::CopyOf(position), Some(call)) => call.args[position].as_operand(),
            _ => Operand::Unknown,
        };
        return match operand {
            Operand::Fixed(content) => Ok(Some(content)),
            // Arithmetic over DFs is real if any of them is, and reals come after ints.
            Operand::Dfs(reads) => {
                let held = reads.into_iter().map(|read| Ok(held(replay, read, env, depth + 1)?.map(|held| held.1)));
                Ok(held.collect::<Attempt<Option<Vec<Content>>>>()?.into_iter().flatten().max())
            }
            Operand::Unknown => Ok(None),
        };
    }
    Ok(None)
}
