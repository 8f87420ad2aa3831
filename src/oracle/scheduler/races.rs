//! Finds the schedules worth trying. It only suggests: a race counts when a run on such a schedule fails.

use rustc_hash::FxHashSet;

use super::elements::{Elements, Event};
use super::schedule::{Schedule, StepKey};

/// The steps of a run, each with the steps that it had to wait for.
#[derive(Default)]
pub struct Trace {
    steps: Vec<(StepKey, std::ops::Range<usize>)>,
    causes: Vec<Event>,
}

impl Trace {
    pub fn add(&mut self, key: StepKey, causes: impl IntoIterator<Item = Event>) {
        let start = self.causes.len();
        self.causes.extend(causes);
        self.steps.push((key, start..self.causes.len()));
    }

    pub fn now(&self) -> Event {
        self.steps.len() as Event - 1
    }

    /// Sets `marks` to `stamp` for the events from `first` on that happen before `last`.
    fn mark_ancestors(&self, first: Event, last: Event, marks: &mut [u32], stamp: u32) {
        let mut open = vec![last];
        while let Some(event) = open.pop() {
            if event >= first && std::mem::replace(&mut marks[event as usize], stamp) != stamp {
                open.extend(&self.causes[self.steps[event as usize].1.clone()]);
            }
        }
    }

    /// Whether the current step comes after all these events in every run.
    pub fn follows_all(&self, events: impl IntoIterator<Item = Event>) -> bool {
        let mut missing: FxHashSet<Event> = events.into_iter().collect();
        let first = missing.iter().copied().min().unwrap_or(self.now());
        let (mut open, mut seen) = (vec![self.now()], FxHashSet::default());
        while let Some(event) = open.pop().filter(|_| !missing.is_empty()) {
            if event >= first && seen.insert(event) {
                missing.remove(&event);
                open.extend(&self.causes[self.steps[event as usize].1.clone()]);
            }
        }
        missing.is_empty()
    }

    pub fn holding(&self, event: Event) -> Schedule {
        Schedule::HoldStep(self.steps[event as usize].0)
    }

    /// Holds back an access that a delete does not wait for, or a reader that could be the one too many or too late.
    /// One instance stands for each pair of lines.
    pub fn suspects(&self, elements: &Elements, has_finished: bool) -> Vec<Schedule> {
        let (mut suspects, mut pairs, mut marks) = (Vec::new(), FxHashSet::default(), vec![0; self.steps.len()]);
        let mut suspect = |event: Event, pair| {
            if pairs.insert(pair) {
                suspects.push(self.holding(event));
            }
        };
        let mut stamp = 0;
        for history in elements.histories() {
            let accesses = || history.requests.iter().chain(&history.writes);
            for delete in &history.deletes {
                // An ancestor of the delete comes before it in every run.
                let earlier = || accesses().filter(|access| access.event < delete.event);
                let Some(first) = earlier().map(|access| access.event).min() else { continue };
                stamp += 1;
                self.mark_ancestors(first, delete.event, &mut marks, stamp);
                let unordered = earlier().filter(|access| marks[access.event as usize] != stamp);
                unordered.for_each(|access| suspect(access.event, (access.line, Some(delete.line))));
            }
            let is_overdrawn = history.count.is_some_and(|count| count < history.requests.len());
            if is_overdrawn || (has_finished && history.posts.len() > 1) {
                history.requests.iter().for_each(|request| suspect(request.event, (request.line, None)));
            }
        }
        suspects
    }
}
