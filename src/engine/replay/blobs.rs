//! What a call passes to its kernel in one run: its arguments, and the sizes and types of its input blobs.

use rustc_hash::FxHashMap;

use super::cells::CellId;
use super::evaluate::{Attempt, Need};
use super::run::TaskId;
use super::unfold::Replay;
use crate::base::budget;
use crate::engine::model::kernels::{KernelModel, Template};
use crate::engine::model::{GIVEN, Job};
use crate::front::cpp::kernel::{Attribute, BufferId, Node};
use crate::linear::{Expr, Formula, Slot};
use crate::program::{Interpreter, Source, StmtId, StmtKind};

pub struct Blobs<'r, 'p> {
    pub job: &'r Job<'r>,
    replay: &'r mut Replay<'p>,
    known: FxHashMap<(CellId, Attribute), Attempt<i64>>,
    depth: usize,
}

impl<'r, 'p> Blobs<'r, 'p> {
    pub fn new(job: &'r Job<'r>, replay: &'r mut Replay<'p>) -> Self {
        (replay.steps, replay.saw_computed) = (0, false);
        Blobs { job, replay, known: FxHashMap::default(), depth: 0 }
    }

    pub fn run(&self) -> &super::Run<'p> {
        &self.replay.run
    }

    fn kernel(&self, task: TaskId) -> Attempt<KernelModel<'r>> {
        let call = self.replay.program[self.replay.run[task].stmt].call();
        call.and_then(|call| KernelModel::of(self.job, call.callee)).ok_or(Need::GiveUp)
    }

    /// The values of the slots of [`GIVEN`] in a formula and in some expressions. `None` if one is not known, or if it
    /// or a loop around the task rests on what C++ computes, since that was only made up.
    pub fn given(&mut self, task: TaskId, formula: Formula, exprs: &[Expr]) -> Option<FxHashMap<Slot, Expr>> {
        let program = self.replay.program;
        for outer in self.replay.run.lineage(task) {
            if let StmtKind::For { first, last, .. } = &program[self.replay.run[outer].stmt].kind {
                [first, last]
                    .into_iter()
                    .try_for_each(|bound| self.replay.int(bound, self.replay.run[outer].env).map(drop))
                    .ok()?;
            }
        }
        self.values(task, formula, exprs).ok().filter(|_| !self.replay.saw_computed)
    }

    fn values(&mut self, task: TaskId, formula: Formula, exprs: &[Expr]) -> Attempt<FxHashMap<Slot, Expr>> {
        let (kernel, terms, program) = (self.kernel(task)?, &self.job.terms, self.replay.program);
        let (call, env) = (program[self.replay.run[task].stmt].call().ok_or(Need::GiveUp)?, self.replay.run[task].env);
        let slots = terms.slots_in(formula, exprs).into_iter().filter(|slot| slot.family == GIVEN);
        let value = |slot: Slot| {
            let value = match kernel.node_of(slot) {
                Node::Given(stored) => self.replay.settle(|replay| replay.within(env).stored(stored, call))?.int()?,
                &Node::Blob(position, attribute) => self.of_input(task, position, attribute)?,
                _ => self.replay.node_of(task).ok_or(Need::GiveUp)?,
            };
            Ok((slot, terms.constant(value)))
        };
        slots.map(value).collect()
    }

    /// The cell of an input, the task that has written it, and the position of that output.
    fn source(&mut self, task: TaskId, position: usize) -> Attempt<(CellId, TaskId, usize)> {
        let call = self.replay.program[self.replay.run[task].stmt].call();
        let reference = call.and_then(|call| call.args[position].as_df()).ok_or(Need::GiveUp)?;
        let cell = self.replay.held_cell(reference, self.replay.run[task].env)?;
        let run = &self.replay.run;
        let write = run.memory.get(cell).writer.ok_or(Need::GiveUp)?;
        let Some(Source::Output(output)) = run.reference(write).write().map(|write| write.source) else {
            return Err(Need::GiveUp);
        };
        Ok((cell, run[write].task, output))
    }

    fn of_input(&mut self, task: TaskId, position: usize, attribute: Attribute) -> Attempt<i64> {
        let (cell, writer, output) = self.source(task, position)?;
        if let Some(&known) = self.known.get(&(cell, attribute)) {
            return known;
        }
        self.known.insert((cell, attribute), Err(Need::GiveUp));
        self.depth += 1;
        let value = match self.kernel(writer).map(|kernel| kernel.output(output, attribute)) {
            _ if self.depth > budget::REPLAYED_BLOB_DEPTH => Err(Need::GiveUp),
            Ok(Some(Template::Inherited(input))) => self.of_input(writer, input, attribute),
            Ok(Some(Template::Computed(value, _))) => self.values(writer, Formula::TRUE, &[value]).and_then(|given| {
                let terms = &self.job.terms;
                terms.as_constant(terms.substitution(|slot| given.get(&slot).copied()).expr(value)).ok_or(Need::GiveUp)
            }),
            _ => Err(Need::GiveUp),
        };
        self.depth -= 1;
        self.known.insert((cell, attribute), value);
        value
    }

    /// The call that has created the buffer of an input, through any that have only passed it on.
    pub fn creator(&mut self, mut task: TaskId, mut position: usize) -> Option<(StmtId, BufferId)> {
        for _ in 0..budget::REPLAYED_BLOB_DEPTH {
            let (_, writer, output) = self.source(task, position).ok()?;
            let kernel = self.kernel(writer).ok()?.kernel;
            let [version] = kernel.versions_of(output) else { return None };
            match kernel.input_of(version.buffer?) {
                Some(input) => (task, position) = (writer, input),
                None => return Some((self.replay.run[writer].stmt, version.buffer?)),
            }
        }
        None
    }
}
