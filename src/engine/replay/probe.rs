//! Whether a task of a run has a hazard. A probe may choose values that the run did not need, and takes them back.

use super::cells::{CellId, EnvId};
use super::evaluate::{Need, Outcome};
use super::run::{Run, TaskId};
use super::unfold::Replay;
use crate::engine::Value;
use crate::front::cpp::{Content, Holds, When};
use crate::program::{Hazard, HazardKind, Interpreter, Operand, RefId, Test, Type};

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

impl<'p> Replay<'p> {
    /// `describe` sees the run with the values that make the first faulty task fail.
    pub fn probe<T>(
        &mut self,
        hazard: &Hazard<'p>,
        gets_to_act: impl Fn(TaskId) -> bool,
        describe: impl FnOnce(&Run<'p>, TaskId, Struck) -> T,
    ) -> Probe<T> {
        let (chosen, mut result) = (self.run.chosen.len(), Probe::Clean);
        self.trail.clear();
        self.contents.clear();
        self.steps = 0;
        for task in self.run.tasks_of(hazard.stmt).to_vec() {
            // A `while` posts and deletes after its last check only.
            let is_final = hazard.reference.is_some_and(|id| !self.program[id].is_fetched());
            if is_final && self.run.goes_on(task) {
                continue;
            }
            self.saw_unknown = false;
            match self.settle(|replay| replay.strikes(hazard, task)) {
                Ok(Some(struck)) if gets_to_act(task) && !hazard.is_uncertain => {
                    result = Probe::Struck(describe(&self.run, task, struck));
                    break;
                }
                Ok(None) if self.run.chosen.len() == chosen => {}
                _ => result = Probe::Unknown,
            }
        }
        self.take_back(0, chosen);
        result
    }

    fn strikes(&mut self, hazard: &Hazard<'p>, task: TaskId) -> Outcome<Option<Struck>> {
        let env = self.run[task].env;
        if !self.passes(hazard.tests.as_deref().unwrap_or_default(), env)? {
            return Ok(None);
        }
        let mut stored = None;
        match &hazard.kind {
            HazardKind::WrongContent(reads, demanded) => {
                for &read in reads.iter().rev() {
                    stored = self.held(read, env, 0)?.filter(|held| !demanded.accepts(held.1));
                    if stored.is_none() {
                        return Ok(None);
                    }
                }
            }
            HazardKind::ZeroDivisor(division) if division.ty == Type::Dynamic => {
                for read in division.dfs() {
                    let content = self.program.demanded(read).or(self.held(read, env, 0)?.map(|held| held.1));
                    if content.ok_or(Need::GiveUp)? != Content::Int {
                        return Ok(None);
                    }
                }
            }
            _ => {}
        }
        let rests_on_unknown = self.saw_unknown;
        Ok(Some(Struck { cell: hazard.reference.and_then(|id| self.locate(id, env).ok()), stored, rests_on_unknown }))
    }

    fn passes(&mut self, tests: &[Test<'p>], env: EnvId) -> Outcome<bool> {
        Ok(self.within(env).passes(tests)? != Value::Int(0))
    }

    /// The write of an element and the type that it stores; `None` if it stores nothing, or what we take on trust.
    fn held(&mut self, read: RefId, env: EnvId, depth: usize) -> Outcome<Option<(RefId, Content)>> {
        const LONGEST_CHAIN: usize = 20_000;
        let cell = self.held_cell(read, env)?;
        let Some(touch) = self.run.memory.get(cell).writer else { return Ok(None) };
        let (write, task) = (self.run[touch].reference, self.run[touch].task);
        self.saw_unknown |= !self.run[task].is_certain;
        if let Some(&known) = self.contents.get(&cell) {
            return Ok(known.map(|content| (write, content)));
        }
        if depth > LONGEST_CHAIN {
            return Err(Need::GiveUp);
        }
        let content = self.stored_content(write, self.run[task].env, depth)?;
        self.contents.insert(cell, content);
        Ok(content.map(|content| (write, content)))
    }

    fn stored_content(&mut self, write: RefId, env: EnvId, depth: usize) -> Outcome<Option<Content>> {
        let (program, call) = (self.program, self.program[self.program[write].stmt].call());
        if let Some(content) = program.effect(write).and_then(|effect| effect.content()) {
            return Ok(Some(content));
        }
        for (when, holds) in program.outcomes(write).iter().filter(|outcome| outcome.1 != Holds::Nothing) {
            match (when, call) {
                (When::If(condition), Some(call)) if !self.passes(&[Test::Cpp(condition, call)], env)? => continue,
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
                    let held = reads.into_iter().map(|read| Ok(self.held(read, env, depth + 1)?.map(|held| held.1)));
                    Ok(held.collect::<Outcome<Option<Vec<Content>>>>()?.into_iter().flatten().max())
                }
                Operand::Unknown => Ok(None),
            };
        }
        Ok(None)
    }
}
