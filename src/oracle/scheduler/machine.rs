//! Tasks, and the order of their steps: ask, move, ask again, wait for pushes, act.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::code::*;
use super::elements::{Elements, Event, Occurrence};
use super::evaluate::{Evaluator, Trap};
use super::messages::SlowRequest;
use super::outcome::{Fault, Inputs, Kind, Outcome, Run};
use super::races::Trace;
use super::schedule::{Queue, Schedule, StepKey, mix};
use super::tables::{Mailbox, Tables};

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    Ready,
    Waiting,
    /// It aborted or was cut.
    Dead,
    Done,
}

/// Where a task comes from.
#[derive(Clone, Copy)]
pub struct Origin {
    /// Alike on every schedule.
    pub key: u64,
    pub call_depth: usize,
    pub creator: Option<usize>,
}

pub struct Task<'s> {
    pub statement: &'s Statement,
    pub origin: Origin,
    pub frame: Rc<[Value]>,
    pub cache: Vec<(Element, Value)>,
    /// That of its creator, until it moves.
    pub node: usize,
    /// The node and the label at which it takes pushes.
    pub mailbox: Option<(usize, Element)>,
    pub state: State,
    /// The next wave; after the waves come the pushes, then the action.
    pub phase: usize,
    pub awaited: SmallVec<[Element; 4]>,
    /// Of a loop, so far.
    pub iterations: usize,
    steps: u64,
    /// The events that its next step comes after.
    pub causes: SmallVec<[Event; 4]>,
}

impl Task<'_> {
    fn next_step(&self) -> StepKey {
        StepKey(mix(self.origin.key, self.steps))
    }
}

pub struct Machine<'s> {
    pub script: &'s Script,
    pub inputs: &'s Inputs,
    pub tasks: Vec<Task<'s>>,
    pub elements: Elements<'s>,
    pub tables: Tables,
    pub mailboxes: FxHashMap<(usize, Element), Mailbox>,
    /// Written elements for which a request may be pending, and tasks that may still wait for pushes.
    pub maybe_lost: Vec<Element>,
    pub push_waiters: Vec<usize>,
    pub schedule: Schedule,
    pub slow_requests: Vec<SlowRequest>,
    /// A task has asked another node for a value that it had already.
    pub has_unawaited_requests: bool,
    /// The steps that pushed a value which the waiter did not wait for.
    pub stray_pushes: Vec<Event>,
    pub trace: Trace,
    queue: Queue,
    /// The first thing that the real runtime would not get past.
    pub outcome: Option<Outcome>,
    pub faults: Vec<Fault>,
    /// Deletes that met a count, to be judged when all requests are known.
    pub counts_left: Vec<(Line, Element)>,
    /// No loop or recursion of a generated program is this long unless it is endless.
    pub most_iterations: usize,
    /// Leaves room for a few plain loops over a size in the thousands.
    pub most_steps: usize,
    pub is_cut: bool,
    /// For each line that was found endless, the task that was cut first.
    pub endless: Vec<usize>,
    /// The declarations whose values steered the run, and those that were given two different values.
    pub steering: u64,
    pub conflicting: u64,
    /// The declarations that got a value of the seed's choice.
    pub drawn: u64,
    /// Those of them for which it chose a negative int.
    pub drawn_negative: u64,
}

impl Script {
    pub fn run(&self, inputs: &Inputs, schedule: Schedule) -> Run {
        let given = inputs.arguments.iter().chain(inputs.computed.iter().map(|computed| &computed.value));
        let sizes = given.map(|value| if let Value::Int(size) = value { size.unsigned_abs() } else { 0 });
        let largest = sizes.fold(self.traits.largest_literal.unsigned_abs(), u32::max) as usize;
        let mut machine = Machine {
            script: self,
            inputs,
            tasks: Vec::new(),
            elements: Elements::default(),
            tables: Tables::default(),
            mailboxes: FxHashMap::default(),
            maybe_lost: Vec::new(),
            push_waiters: Vec::new(),
            schedule,
            slow_requests: Vec::new(),
            has_unawaited_requests: false,
            stray_pushes: Vec::new(),
            trace: Trace::default(),
            queue: Queue::new(schedule),
            outcome: None,
            faults: Vec::new(),
            counts_left: Vec::new(),
            most_iterations: (100 + 15 * largest) * inputs.patience,
            most_steps: 20_000 * inputs.patience + 40 * largest.min(5_000),
            is_cut: false,
            endless: Vec::new(),
            steering: 0,
            conflicting: 0,
            drawn: 0,
            drawn_negative: 0,
        };
        let main = &self.subs[self.main];
        let parse = |(&value, ty)| match (value, ty) {
            (Value::Int(number), &Type::Real) => Value::Real(number.into()),
            _ => value,
        };
        let mut frame: Vec<Value> = inputs.arguments.iter().zip(&self.parameter_types).map(parse).collect();
        frame.resize(main.slots, Value::Unset);
        machine.trace.add(StepKey(0), []);
        machine.start(&main.body, frame, Origin { key: 0, call_depth: 0, creator: None });
        while machine.run_until_idle() && (machine.land_slow_requests() || machine.serve_lost_readers()) {}
        machine.conclude()
    }
}

impl<'s> Machine<'s> {
    /// False if it ran out of steps.
    fn run_until_idle(&mut self) -> bool {
        while let Some(id) = self.queue.pop() {
            if self.trace.now() as usize + self.tasks.len() > self.most_steps {
                self.cut(Outcome::Unknown);
                return false;
            }
            let task = &mut self.tasks[id];
            self.trace.add(task.next_step(), task.causes.drain(..));
            task.causes.push(self.trace.now());
            task.steps += 1;
            match self.step(id) {
                Ok(()) if self.tasks[id].state != State::Ready => {}
                Ok(()) if self.tasks[id].awaited.is_empty() => self.enqueue(id),
                Ok(()) => self.tasks[id].state = State::Waiting,
                Err(trap) => self.kill(id, trap),
            }
        }
        true
    }

    fn kill(&mut self, id: usize, trap: Trap) {
        self.tasks[id].state = State::Dead;
        // What it wrote but did not live to post is still owed, so its readers are not to blame.
        for &(element, _) in &self.tasks[id].cache {
            let history = &mut self.elements[element];
            if history.posts.is_empty() && history.writes.first().is_some_and(|write| write.event == self.trace.now()) {
                history.value = Value::Unset;
            }
        }
        let line = self.tasks[id].statement.line;
        match trap {
            Trap::Overflow => self.cut(Outcome::Unknown),
            Trap::Fault(Kind::Endless, _) => {
                self.cut(Outcome::EndlessSoFar(line));
                if !self.was_found_endless(line) {
                    self.endless.push(id);
                }
            }
            Trap::Fault(kind, element) => self.abort_and_record(kind, line, element),
        }
    }

    pub fn was_found_endless(&self, line: Line) -> bool {
        self.endless.iter().any(|&id| self.tasks[id].statement.line == line)
    }

    fn cut(&mut self, outcome: Outcome) {
        self.is_cut = true;
        self.outcome.get_or_insert(outcome);
    }

    pub fn enqueue(&mut self, id: usize) {
        let task = &mut self.tasks[id];
        task.state = State::Ready;
        self.queue.push(id, task.statement, task.next_step());
    }

    /// Makes new instances of the block's DFs, and a task for each of its statements.
    pub fn start(&mut self, block: &'s Block, mut frame: Vec<Value>, parent: Origin) {
        for declaration in &block.dfs {
            frame[declaration.slot] = Value::Name(self.elements.declare(declaration));
        }
        let frame: Rc<[Value]> = frame.into();
        let node = parent.creator.map_or(0, |creator| self.tasks[creator].node);
        for (position, statement) in (0..).zip(&block.statements) {
            self.tasks.push(Task {
                statement,
                origin: Origin { key: mix(!parent.key, position), ..parent },
                frame: frame.clone(),
                cache: Vec::new(),
                node,
                mailbox: None,
                state: State::Ready,
                phase: 0,
                awaited: SmallVec::new(),
                iterations: 0,
                steps: 0,
                causes: SmallVec::from_slice(&[self.trace.now()]),
            });
            self.enqueue(self.tasks.len() - 1);
        }
    }

    pub fn evaluator(&mut self, id: usize) -> Evaluator<'_, 's> {
        let Task { frame, cache, .. } = &self.tasks[id];
        Evaluator { frame, cache: Some(cache), elements: &mut self.elements, steering: &mut self.steering }
    }

    pub fn occurrence(&self, id: usize) -> Occurrence {
        Occurrence { line: self.tasks[id].statement.line, event: self.trace.now() }
    }

    pub fn bind(&mut self, id: usize, slot: Slot, value: Value) {
        Rc::make_mut(&mut self.tasks[id].frame)[slot] = value;
    }

    fn step(&mut self, id: usize) -> Result<(), Trap> {
        let Task { statement, phase, steps, .. } = self.tasks[id];
        if let (Action::While { counter, start, .. }, 1) = (&statement.action, steps) {
            let start = self.evaluator(id).int(start)?;
            self.bind(id, *counter, Value::Int(start));
        }
        if phase == statement.preliminary_waves {
            self.migrate(id)?;
            self.expect_pushes(id)?;
        }
        self.tasks[id].phase += 1;
        match statement.waves.get(phase) {
            Some(wave) => wave.iter().try_for_each(|access| self.request(id, access)),
            None if phase == statement.waves.len() && !statement.waits.is_empty() => self.wait_for_pushes(id),
            None => self.act(id),
        }
    }
}
