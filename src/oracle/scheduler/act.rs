//! The last step of a task: run the C++ or create children, then delete, post and push.

use smallvec::SmallVec;

use super::code::*;
use super::cpp::{Content, stored};
use super::evaluate::Trap;
use super::machine::{Machine, Origin, State};
use super::outcome::{Computed, Kind};
use super::schedule::mix;

type Values = SmallVec<[Value; 4]>;

const SIGNAL: Value = Value::Int(1);

impl Computed {
    /// Whether `element` has the indices that the name gives as numbers.
    fn may_be_spelling_of(&self, element: &str) -> bool {
        let indices = self.name.find('[').map_or("", |at| &self.name[at..]);
        indices.contains(char::is_alphabetic) || element.ends_with(indices)
    }
}

impl<'s> Machine<'s> {
    pub fn act(&mut self, id: usize) -> Result<(), Trap> {
        let statement = self.tasks[id].statement;
        let mut results = Values::new();
        match &statement.action {
            Action::Atomic { outputs, inputs } => {
                let mut evaluator = self.evaluator(id);
                let inputs = inputs.iter().map(|input| evaluator.value(input, false)).collect::<Result<Values, _>>()?;
                for (content, output) in outputs.iter().zip(&statement.outputs) {
                    results.push(self.compute(id, content, &inputs, output)?);
                }
            }
            Action::Structured { sub, arguments, nfparams } => {
                self.call(id, &self.script.subs[*sub], arguments, nfparams)?;
            }
            Action::For { counter, first, last, body } => {
                for at in self.evaluator(id).int(first)?..=self.evaluator(id).int(last)? {
                    if self.tasks.len() > self.most_steps {
                        break;
                    }
                    self.iterate(id, body, *counter, at);
                }
            }
            Action::If { condition, body } => {
                if self.evaluator(id).int(condition)? != 0 {
                    self.start(body, self.tasks[id].frame.to_vec(), self.origin_below(id));
                }
            }
            Action::While { counter, condition, body, .. } => {
                let at = self.evaluator(id).int(&Expr::Scalar(*counter))?;
                if self.evaluator(id).int(condition)? != 0 {
                    self.limit_iterations(id, self.tasks[id].iterations)?;
                    self.iterate(id, body, *counter, at);
                    self.bind(id, *counter, Value::Int(at.checked_add(1).ok_or(Trap::Overflow)?));
                    self.tasks[id].phase = 0;
                    return Ok(());
                }
                results.push(Value::Int(at));
            }
        }
        results.resize(statement.outputs.len(), SIGNAL);
        self.publish(id, &results)?;
        self.tasks[id].state = State::Done;
        Ok(())
    }

    fn compute(&mut self, id: usize, content: &Content, inputs: &[Value], output: &Output) -> Result<Value, Trap> {
        let draw = (mix(self.inputs.seed, self.tasks[id].origin.key) % 8) as i32 - 1;
        let free = match content {
            Content::Known(function) => return function(inputs).ok_or(Trap::Overflow),
            Content::Stored(value, positions) => return stored(value, positions, inputs),
            Content::CopyOf(input) => return Ok(inputs[*input]),
            Content::Unless(gap, positions, set) => {
                let is_set = stored(gap, positions, inputs)? == Value::Int(0);
                return if is_set { self.compute(id, set, inputs, output) } else { Ok(Value::Unset) };
            }
            Content::Untyped => Value::Untyped(draw),
            Content::AnyInt => Value::Int(draw),
            Content::AnyReal => Value::Real(0.5 * f64::from(draw)),
        };
        if self.inputs.computed.is_empty() {
            return Ok(self.as_drawn(id, output, free));
        }
        let element = self.evaluator(id).element(&output.access.reference)?;
        let (element, line) = (self.elements.text(element), self.tasks[id].statement.line);
        let fit = |given: &Computed| (given.name == element, given.line == line && given.may_be_spelling_of(&element));
        let given = self.inputs.computed.iter().filter(|given| fit(given) != (false, false));
        let given = given.max_by_key(|given| fit(given));
        // It may be meant for a namesake in another block.
        if given.is_some_and(|given| given.line != line) {
            self.as_drawn(id, output, free);
        }
        Ok(match (given.map(|given| given.value), free) {
            (Some(Value::Int(value)), Value::Real(_)) => Value::Real(value.into()),
            (Some(Value::Real(value)), Value::Int(_)) => Value::Int(value as i32),
            (given, _) => given.unwrap_or_else(|| self.as_drawn(id, output, free)),
        })
    }

    fn as_drawn(&mut self, id: usize, output: &Output, value: Value) -> Value {
        if let Value::Name(base) = self.tasks[id].frame[output.access.reference.base] {
            let bit = self.elements[base].declaration.bit;
            self.drawn |= bit;
            if matches!(value, Value::Int(..0)) && output.access.reference.indices.is_empty() {
                self.drawn_negative |= bit;
            }
        }
        value
    }

    fn origin_below(&self, id: usize) -> Origin {
        Origin { creator: Some(id), ..self.tasks[id].origin }
    }

    /// Once a line is found endless, all its loops and calls are cut, or a branching recursion would fill the run.
    fn limit_iterations(&self, id: usize, iterations: usize) -> Result<(), Trap> {
        let was_cut = self.was_found_endless(self.tasks[id].statement.line);
        if iterations > self.most_iterations || was_cut { Err(Kind::Endless.into()) } else { Ok(()) }
    }

    fn iterate(&mut self, id: usize, body: &'s Block, counter: Slot, at: i32) {
        let (mut frame, origin) = (self.tasks[id].frame.to_vec(), self.origin_below(id));
        self.tasks[id].iterations += 1;
        frame[counter] = Value::Int(at);
        self.start(body, frame, Origin { key: mix(origin.key, at as u64), ..origin });
    }

    fn call(&mut self, id: usize, sub: &'s Sub, arguments: &[Argument], passed: &[(String, Expr)]) -> Result<(), Trap> {
        let mut frame = vec![Value::Unset; sub.slots];
        let mut evaluator = self.evaluator(id);
        for (slot, argument) in frame.iter_mut().zip(arguments) {
            *slot = match argument {
                Argument::Scalar(expr) => evaluator.value(expr, true)?,
                Argument::Name(reference) => Value::Name(evaluator.element(reference)?),
            };
        }
        let mut is_later_passed = false;
        for nfparam in sub.nfparams.iter().rev() {
            match passed.iter().find(|(name, _)| *name == nfparam.name) {
                Some((_, value)) => (frame[nfparam.slot], is_later_passed) = (evaluator.value(value, true)?, true),
                None if nfparam.is_needed || is_later_passed => return Err(Kind::MissingNfparam.into()),
                None => {}
            }
        }
        let origin = self.origin_below(id);
        self.limit_iterations(id, origin.call_depth)?;
        self.start(&sub.body, frame, Origin { call_depth: origin.call_depth + 1, ..origin });
        Ok(())
    }

    fn publish(&mut self, id: usize, results: &[Value]) -> Result<(), Trap> {
        let statement = self.tasks[id].statement;
        for (output, &value) in statement.outputs.iter().zip(results) {
            let element = self.evaluator(id).element(&output.access.reference)?;
            self.write(id, element, value);
        }
        for effect in &statement.effects {
            match effect {
                Effect::Delete(access) => self.delete(id, access)?,
                Effect::Post(access, count) => {
                    let count = self.evaluator(id).int(count)?;
                    self.post(id, access, count.try_into().ok())?;
                }
                Effect::Push { value, label } => self.push(id, value, label)?,
            }
        }
        let mut automatic = statement.outputs.iter().filter(|output| output.is_posted_automatically);
        automatic.try_for_each(|output| self.post(id, &output.access, None))
    }

    /// Caches an output. The cache holds an element once, whether it was read, pushed or written.
    fn write(&mut self, id: usize, element: Element, value: Value) {
        let (occurrence, task) = (self.occurrence(id), &self.tasks[id]);
        let sources = task.cache.iter().fold(0, |sources, (read, _)| sources | self.elements[*read].sources);
        let is_cached = task.cache.iter().any(|(known, _)| *known == element);
        let history = &mut self.elements[element];
        history.sources |= sources;
        history.is_loop_result |= matches!(task.statement.action, Action::While { .. });
        if history.writes.is_empty() {
            history.value = value;
        }
        history.writes.push(occurrence);
        if !history.requests.is_empty() {
            self.maybe_lost.push(element);
        }
        self.tasks[id].cache.push((element, value));
        if is_cached {
            let kind = if self.push_to(id, element).is_some() { Kind::Collision } else { Kind::WrittenTwice };
            self.abort_and_record(kind, occurrence.line, Some(element));
        }
    }
}
