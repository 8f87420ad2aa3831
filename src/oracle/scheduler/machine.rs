//! Tasks, and the steps in which they fetch, wait and are woken.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::code::*;
use super::elements::{Elements, Event, Touch};
use super::evaluate::{Evaluator, Trap};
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
}

pub struct Task<'s> {
    pub statement: &'s Statement,
    pub origin: Origin,
    pub frame: Rc<[Value]>,
    pub cache: Vec<(Element, Value)>,
    pub node: usize,
    pub state: State,
    /// The next wave; after the waves come the pushes, then the action.
    pub phase: usize,
    pub awaited: SmallVec<[Element; 4]>,
    pub iterations: usize,
    steps: u64,
    /// The events that its next step comes after.
    causes: SmallVec<[Event; 4]>,
}

impl Task<'_> {
    fn next_step(&self) -> StepKey {
        StepKey(mix(self.origin.key, self.steps))
    }

    pub fn awaits_pushes(&self) -> bool {
        self.state == State::Waiting && self.phase > self.statement.waves.len()
    }
}

pub struct Machine<'s> {
    pub script: &'s Script,
    pub inputs: &'s Inputs,
    pub tasks: Vec<Task<'s>>,
    pub elements: Elements<'s>,
    pub tables: Tables,
    pub mailboxes: FxHashMap<(usize, Element), Mailbox>,
    pub trace: Trace,
    queue: Queue,
    /// The first thing that the real runtime would not get past.
    pub outcome: Option<Outcome>,
    pub faults: Vec<Fault>,
    /// Deletes that met a count, to be judged when all requests are known.
    pub counts_left: Vec<(Line, Element)>,
    /// No loop or recursion of a generated program is this long unless it is endless.
    pub most_turns: usize,
    /// Leaves room for a few plain loops over a size in the thousands.
    pub most_steps: usize,
    pub is_cut: bool,
    /// The declarations whose values steered the run, and those that were given two different values.
    pub steering: u64,
    pub conflicting: u64,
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
            trace: Trace::default(),
            queue: Queue::new(schedule),
            outcome: None,
            faults: Vec::new(),
            counts_left: Vec::new(),
            most_turns: (100 + 15 * largest) * inputs.patience,
            most_steps: 20_000 * inputs.patience + 40 * largest.min(5_000),
            is_cut: false,
            steering: 0,
            conflicting: 0,
        };
        let main = &self.subs[self.main];
        let mut frame = inputs.arguments.clone();
        frame.resize(main.slots, Value::Unset);
        machine.trace.add(StepKey(0), []);
        machine.start(&main.body, frame, Origin { key: 0, call_depth: 0 });
        while machine.run_until_idle() && machine.serve_lost_readers() {}
        machine.conclude(schedule)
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
            if history.posts == 0 && history.writes.first().is_some_and(|write| write.event == self.trace.now()) {
                history.value = Value::Unset;
            }
        }
        let line = self.tasks[id].statement.line;
        match trap {
            Trap::Overflow => self.cut(Outcome::Unknown),
            Trap::Fault(kind, element) => {
                match kind {
                    Kind::Endless => self.cut(Outcome::EndlessSoFar(line)),
                    _ => self.abort(kind, line, element),
                }
                self.record(kind, line, element);
            }
        }
    }

    fn cut(&mut self, outcome: Outcome) {
        self.is_cut = true;
        self.outcome.get_or_insert(outcome);
    }

    fn enqueue(&mut self, id: usize) {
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
        for (position, statement) in (0..).zip(&block.statements) {
            self.tasks.push(Task {
                statement,
                origin: Origin { key: mix(!parent.key, position), ..parent },
                frame: frame.clone(),
                cache: Vec::new(),
                node: 0,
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
        Evaluator { frame, cache, elements: &mut self.elements, steering: &mut self.steering }
    }

    pub fn touch(&self, id: usize) -> Touch {
        Touch { line: self.tasks[id].statement.line, event: self.trace.now() }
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
        if phase == statement.placing_waves {
            self.tasks[id].node = self.cyclic_node(id, &statement.node)?;
        }
        self.tasks[id].phase += 1;
        match statement.waves.get(phase) {
            Some(wave) => wave.iter().try_for_each(|access| self.request(id, access)),
            None if phase == statement.waves.len() && !statement.waits.is_empty() => self.wait_for_pushes(id),
            None => self.act(id),
        }
    }

    fn cyclic_node(&mut self, id: usize, node: &Expr) -> Result<usize, Trap> {
        Ok(self.evaluator(id).int(node)?.rem_euclid(self.inputs.nodes as i32) as usize)
    }

    /// The nodes that a post goes to.
    pub fn homes(&mut self, id: usize, locator: &Locator) -> Result<impl Iterator<Item = usize> + use<>, Trap> {
        let (nodes, step) = match locator {
            Locator::Cyclic(node) => self.cyclic_node(id, node).map(|node| (node..node + 1, 1))?,
            Locator::Replicating(step) => match self.evaluator(id).int(step)? {
                0 => return Err(Kind::DivisionByZero.into()),
                step => (0..self.inputs.nodes, step.max(1) as usize),
            },
        };
        Ok(nodes.step_by(step))
    }

    /// The node that a request or a delete goes to, and its element.
    pub fn locate(&mut self, id: usize, access: &Access) -> Result<(usize, Element), Trap> {
        let (element, here) = (self.evaluator(id).element(&access.reference)?, self.tasks[id].node);
        let nearest = self.homes(id, &access.locator)?.min_by_key(|home| home.abs_diff(here));
        Ok((nearest.expect("there is a node"), element))
    }

    /// A value that is cached already is asked for again, but not awaited.
    fn request(&mut self, id: usize, access: &Access) -> Result<(), Trap> {
        let ((node, element), touch) = (self.locate(id, access)?, self.touch(id));
        self.elements[element].requests.push(touch);
        if self.evaluator(id).cached(element).is_none() {
            self.tasks[id].awaited.push(element);
        }
        match self.tables.entry((node, element)).or_default().request(id) {
            Ok(Some(value)) => self.deliver(id, element, value),
            Ok(None) => {}
            Err(kind) => self.abort(kind, touch.line, Some(element)),
        }
        Ok(())
    }

    fn wait_for_pushes(&mut self, id: usize) -> Result<(), Trap> {
        let Task { statement, node, .. } = self.tasks[id];
        for reference in &statement.waits {
            let element = self.evaluator(id).element(reference)?;
            self.tasks[id].awaited.push(element);
        }
        let Some(label) = &statement.label else { return Ok(()) };
        let label = self.evaluator(id).element(label)?;
        let mailbox = self.mailboxes.entry((node, label)).or_default();
        if mailbox.waiter.is_some_and(|other| self.tasks[other].state == State::Waiting) {
            return Err(Trap::Fault(Kind::Undelivered, Some(label)));
        }
        mailbox.waiter = Some(id);
        for (element, value) in std::mem::take(&mut mailbox.pushed) {
            self.deliver(id, element, value);
        }
        Ok(())
    }

    pub fn deliver(&mut self, id: usize, element: Element, value: Value) {
        let task = &mut self.tasks[id];
        if !task.awaited.contains(&element) {
            return;
        }
        task.awaited.retain(|awaited| *awaited != element);
        task.cache.push((element, value));
        task.causes.extend(self.elements[element].writes.first().map(|write| write.event));
        if task.awaited.is_empty() && task.state == State::Waiting {
            self.enqueue(id);
        }
    }
}
