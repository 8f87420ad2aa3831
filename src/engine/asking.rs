//! Puts all questions of a program to the engine. For a large one, helper threads build the same graph and take
//! questions from the end of the list. Replays cost too much to make twice, so those stay with the first thread.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{Answer, Engine, Entry, Shape};
use crate::base::finding::Checker;
use crate::base::source::Span;
use crate::base::threads::{self, Cancellation};
use crate::program::{Program, Question, Usage};

const REFERENCES_WORTH_A_HELPER: usize = 3_000;
const MOST_HELPERS: usize = 3;
const BATCH: usize = 128;

pub struct Orders<'a> {
    pub wants_surroundings: bool,
    pub cancellation: &'a Cancellation,
    /// The checks that must be settled for the others to be of any use.
    pub essential: Option<&'a (dyn Fn(Span, Checker) -> bool + Sync)>,
}

#[derive(Default)]
struct Queue {
    /// How many questions have been taken from the start and from the end.
    taken: [usize; 2],
    handed_back: Vec<usize>,
    is_closed: bool,
}

fn locked(queue: &Mutex<Queue>) -> MutexGuard<'_, Queue> {
    queue.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Queue {
    fn take(&mut self, total: usize, from_end: bool) -> Option<Range<usize>> {
        let length = BATCH.min(total - self.taken[0] - self.taken[1]);
        let start = if from_end { total - self.taken[1] - length } else { self.taken[0] };
        self.taken[usize::from(from_end)] += length;
        (length > 0 && !self.is_closed).then_some(start..start + length)
    }
}

impl Engine<'_> {
    /// Lends `work` the engine and an answer for each question. `None` if it is cancelled or an essential check fails.
    pub fn with_answers<T>(
        (program, usage, entry): (&Program, &Usage, &Entry),
        orders: &Orders,
        work: impl FnOnce(&Engine, Vec<Answer>) -> T,
    ) -> Option<T> {
        let (shape, queue) = (Shape::new(program, usage, entry), Mutex::default());
        let helpers = (program.refs.len() / REFERENCES_WORTH_A_HELPER).min(MOST_HELPERS);
        let helpers = if helpers > 0 { helpers.min(threads::cores() - 1) } else { 0 };
        let help = || Engine::new(&shape, &shape.terms(), orders.wants_surroundings).help(&queue, orders.cancellation);
        std::thread::scope(|scope| {
            let helpers: Vec<_> = (0..helpers).filter_map(|_| threads::spawn(scope, help)).collect();
            let terms = shape.terms();
            let engine = Engine::new(&shape, &terms, orders.wants_surroundings);
            if !engine.may_settle_essentials(orders) {
                locked(&queue).is_closed = true;
                return None;
            }
            let mut answers: Vec<Answer> = engine.questions.iter().map(|_| Answer::Unreachable).collect();
            engine.lead(&queue, orders.cancellation, &mut answers);
            for (found, steps) in helpers.into_iter().map(threads::join) {
                found.into_iter().for_each(|(position, answer)| answers[position] = answer);
                terms.spend(steps);
            }
            engine.lead(&queue, orders.cancellation, &mut answers);
            (!orders.cancellation.is_cancelled()).then(|| work(&engine, answers))
        })
    }

    fn may_settle_essentials(&self, orders: &Orders) -> bool {
        let Some(is_essential) = orders.essential else { return true };
        let mut essentials = (self.questions.iter())
            .filter(|one| is_essential(one.place(self.program, &self.hazards).1, one.checker(&self.hazards)));
        essentials.all(|&question| self.inquire(question, |inquiry| inquiry.may_be_settled()))
    }

    fn lead(&self, queue: &Mutex<Queue>, cancellation: &Cancellation, answers: &mut [Answer]) {
        loop {
            let mut batch = std::mem::take(&mut locked(queue).handed_back);
            batch.extend(locked(queue).take(answers.len(), false).unwrap_or_default());
            if batch.is_empty() || cancellation.is_cancelled() {
                return;
            }
            for position in batch.into_iter().take_while(|_| !cancellation.is_cancelled()) {
                answers[position] = self.inquire(self.questions[position], |inquiry| inquiry.answer());
            }
        }
    }

    /// Its answers by position, and the steps that they took.
    fn help(&self, queue: &Mutex<Queue>, cancellation: &Cancellation) -> (Vec<(usize, Answer)>, u64) {
        let (mut found, mut steps) = (Vec::new(), 0);
        let batches = std::iter::from_fn(|| locked(queue).take(self.questions.len(), true));
        for position in batches.flatten().take_while(|_| !cancellation.is_cancelled()) {
            // All questions about cycles share one search.
            let question = Some(self.questions[position]).filter(|question| !matches!(question, Question::Acyclic(_)));
            let before = self.work();
            match question.and_then(|question| self.inquire(question, |inquiry| inquiry.answer_by_graph())) {
                Some(answer) => {
                    found.push((position, answer));
                    steps += self.work() - before;
                }
                None => locked(queue).handed_back.push(position),
            }
        }
        (found, steps)
    }
}
