//! The posted values, pending requests and tombstones of each node.

use rustc_hash::FxHashMap;

use super::code::{Element, Value};
use super::elements::Event;
use super::outcome::Kind;

/// A value on its way to a task.
#[derive(Clone, Copy)]
pub struct Parcel {
    pub value: Value,
    /// The step that posted or pushed it.
    pub sent: Event,
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Absent,
    Posted {
        value: Parcel,
        requests_left: Option<usize>,
    },
    Tombstone,
}

/// One DF on one node. An operation that aborts leaves its requests pending, so that they are blamed later.
#[derive(Default)]
pub struct Entry {
    state: State,
    /// The tasks that asked.
    pub pending: Vec<usize>,
    pub was_posted: bool,
    pub was_deleted: bool,
    pub was_used_up: bool,
}

pub type Tables = FxHashMap<(usize, Element), Entry>;

impl Entry {
    /// It held a value, and holds none now.
    pub fn is_freed(&self) -> bool {
        self.was_posted && matches!(self.state, State::Absent)
    }

    pub fn request(&mut self, task: usize) -> Result<Option<Parcel>, Kind> {
        let unanswered = match self.state {
            State::Absent => Ok(None),
            State::Tombstone => Err(Kind::ReadAfterDelete),
            State::Posted { requests_left: Some(0), .. } => {
                self.was_used_up = true;
                Err(Kind::TooManyRequests)
            }
            State::Posted { value, requests_left: Some(1) } => {
                (self.state, self.was_used_up) = (State::Absent, true);
                return Ok(Some(value));
            }
            State::Posted { value, requests_left } => {
                self.state = State::Posted { value, requests_left: requests_left.map(|left| left - 1) };
                return Ok(Some(value));
            }
        };
        self.pending.push(task);
        unanswered
    }

    /// Adds the tasks that get the value to `answered`.
    pub fn post(&mut self, value: Parcel, count: Option<usize>, answered: &mut Vec<usize>) -> Result<(), Kind> {
        self.was_posted = true;
        match self.state {
            State::Posted { .. } => return Err(Kind::WrittenTwice),
            State::Tombstone => self.state = State::Absent,
            State::Absent => {
                self.state = State::Posted { value, requests_left: count };
                for task in std::mem::take(&mut self.pending) {
                    if let Ok(Some(_)) = self.request(task) {
                        answered.push(task);
                    }
                }
                if !self.pending.is_empty() {
                    return Err(Kind::TooManyRequests);
                }
            }
        }
        Ok(())
    }

    pub fn delete(&mut self) -> Result<(), Kind> {
        self.state = match self.state {
            State::Posted { requests_left: Some(_), .. } => return Err(Kind::CountLeft),
            State::Tombstone => return Err(Kind::RepeatedDelete),
            State::Posted { requests_left: None, .. } => State::Absent,
            State::Absent => State::Tombstone,
        };
        self.was_deleted = true;
        if self.pending.is_empty() { Ok(()) } else { Err(Kind::ReadAfterDelete) }
    }
}

/// What is pushed to one label on one node, and the task that waits there.
#[derive(Default)]
pub struct Mailbox {
    /// The runtime never forgets it, not even when it has ended.
    pub waiter: Option<usize>,
    pub pushed: Vec<(Element, Parcel)>,
}
