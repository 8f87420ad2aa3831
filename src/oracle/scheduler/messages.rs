//! What goes between nodes: moves, requests, posts, deletes and pushes.
//!
//! A message arrives within the step that sends it. The exception is a request that nobody waits for, which the
//! schedule may keep on its way. Messages from one node to another keep their order, so any later one pushes it through.

use std::iter::StepBy;
use std::ops::Range;

use super::code::*;
use super::elements::Event;
use super::evaluate::Trap;
use super::machine::{Machine, State};
use super::outcome::Kind;
use super::schedule::Schedule;
use super::tables::Parcel;

/// The replication step that `all` stands for.
const ALL: i32 = -1;

pub struct SlowRequest {
    task: usize,
    element: Element,
    from: usize,
    to: usize,
}

impl Machine<'_> {
    /// The nodes that a post goes to, and the step between them.
    fn homes(&mut self, id: usize, locator: &Locator) -> Result<(Range<usize>, usize), Trap> {
        let nodes = self.inputs.nodes;
        match locator {
            Locator::Cyclic(node) => {
                let node = self.evaluator(id).int(node)?.rem_euclid(nodes as i32) as usize;
                Ok((node..node + 1, 1))
            }
            Locator::Replicating(step) => match self.evaluator(id).int(step)? {
                ALL => Ok((0..nodes, 1)),
                step @ 1.. => Ok((0..nodes, step as usize)),
                _ => Err(Kind::DivisionByZero.into()),
            },
        }
    }

    /// The node that anything but a post goes to. Of two that are equally near, the higher one.
    fn nearest_home(&mut self, id: usize, locator: &Locator) -> Result<usize, Trap> {
        let ((homes, step), here) = (self.homes(id, locator)?, self.tasks[id].node);
        Ok(homes.step_by(step).rev().min_by_key(|home| home.abs_diff(here)).expect("there is a node"))
    }

    fn locate(&mut self, id: usize, access: &Access) -> Result<(usize, Element), Trap> {
        let element = self.evaluator(id).element(&access.reference)?;
        Ok((self.nearest_home(id, &access.locator)?, element))
    }

    /// Lets the earlier messages between these nodes arrive.
    fn send(&mut self, from: usize, to: usize) {
        if !self.slow_requests.is_empty() {
            let ahead: Vec<_> = self.slow_requests.extract_if(.., |slow| (slow.from, slow.to) == (from, to)).collect();
            ahead.into_iter().for_each(|slow| self.receive_request(slow.task, slow.to, slow.element));
        }
    }

    /// False if there were none.
    pub fn land_slow_requests(&mut self) -> bool {
        let Some(&SlowRequest { from, to, .. }) = self.slow_requests.first() else { return false };
        self.send(from, to);
        true
    }

    pub fn migrate(&mut self, id: usize) -> Result<(), Trap> {
        let statement = self.tasks[id].statement;
        let node = self.nearest_home(id, &statement.node)?;
        self.send(self.tasks[id].node, node);
        self.tasks[id].node = node;
        Ok(())
    }

    /// A value that is cached already is asked for again, but not awaited.
    pub fn request(&mut self, id: usize, access: &Access) -> Result<(), Trap> {
        let ((to, element), from, occurrence) = (self.locate(id, access)?, self.tasks[id].node, self.occurrence(id));
        self.elements[element].requests.push(occurrence);
        if self.evaluator(id).cached(element).is_none() {
            self.tasks[id].awaited.push(element);
        } else if from != to {
            self.has_unawaited_requests = true;
            if self.schedule == Schedule::SlowRequests {
                self.slow_requests.push(SlowRequest { task: id, element, from, to });
                return Ok(());
            }
        }
        self.send(from, to);
        self.receive_request(id, to, element);
        Ok(())
    }

    fn receive_request(&mut self, id: usize, node: usize, element: Element) {
        match self.tables.entry((node, element)).or_default().request(id) {
            Ok(Some(parcel)) => return self.respond(node, id, element, parcel),
            Ok(None) => {}
            Err(kind) => self.abort(kind, self.tasks[id].statement.line, Some(element)),
        }
        if !self.elements[element].writes.is_empty() {
            self.maybe_lost.push(element);
        }
    }

    fn respond(&mut self, from: usize, id: usize, element: Element, parcel: Parcel) {
        self.send(from, self.tasks[id].node);
        self.deliver(id, element, parcel);
    }

    /// A task keeps the first value that it gets of an element.
    pub fn deliver(&mut self, id: usize, element: Element, parcel: Parcel) {
        let task = &mut self.tasks[id];
        if task.cache.iter().any(|(known, _)| *known == element) {
            return;
        }
        task.cache.push((element, parcel.value));
        if task.awaited.contains(&element) {
            task.awaited.retain(|awaited| *awaited != element);
            task.causes.push(parcel.sent);
            if task.awaited.is_empty() && task.state == State::Waiting {
                self.enqueue(id);
            }
        }
    }

    fn own_value(&mut self, id: usize, reference: &Reference) -> Result<(Element, Parcel), Trap> {
        let element = self.evaluator(id).element(reference)?;
        match self.evaluator(id).cached(element) {
            None | Some(Value::Unset) => Err(Trap::Fault(Kind::UnsetOutput, Some(element))),
            Some(value) => Ok((element, Parcel { value, sent: self.trace.now() })),
        }
    }

    pub fn post(&mut self, id: usize, access: &Access, count: Option<usize>) -> Result<(), Trap> {
        let ((element, parcel), occurrence) = (self.own_value(id, &access.reference)?, self.occurrence(id));
        let homes = self.homes(id, &access.locator).map(|(homes, step)| homes.step_by(step))?;
        if !self.elements[element].posts.is_empty() {
            self.judge_second_post(occurrence.line, element, parcel.value, homes.clone());
        }
        let history = &mut self.elements[element];
        history.posts.push(occurrence);
        history.count = count;
        for node in homes {
            let mut answered = Vec::new();
            self.send(self.tasks[id].node, node);
            if let Err(kind) = self.tables.entry((node, element)).or_default().post(parcel, count, &mut answered) {
                self.abort(kind, occurrence.line, Some(element));
                // The readers are blamed later, unless another post serves them first.
                self.record_as(kind, occurrence.line, Some(element), false);
            }
            answered.into_iter().for_each(|reader| self.respond(node, reader, element, parcel));
        }
        Ok(())
    }

    /// It is a fault unless it comes, in every run, after the count or the delete that frees the earlier value.
    fn judge_second_post(&mut self, line: Line, element: Element, value: Value, mut homes: StepBy<Range<usize>>) {
        let history = &self.elements[element];
        let earlier = *history.posts.last().expect("it is the second");
        let open_requests = &history.requests[history.spent_requests..];
        let (freeing, spent) = match (history.count, history.deletes.last()) {
            (Some(count), _) => (open_requests.get(..count), count),
            (None, Some(delete)) if delete.event >= earlier.event => {
                let spent = open_requests.iter().filter(|request| request.event <= delete.event).count();
                (Some(std::slice::from_ref(delete)), spent)
            }
            (None, _) => (None, 0),
        };
        let is_freed = homes.all(|node| self.tables.get(&(node, element)).is_some_and(|entry| entry.is_freed()))
            && freeing.is_some_and(|occurrences| {
                self.trace.follows_all(occurrences.iter().chain([&earlier]).map(|it| it.event))
            });
        if std::mem::discriminant(&history.value) != std::mem::discriminant(&value) {
            self.steering |= history.declaration.bit;
        }
        if history.value != value {
            self.conflicting |= history.declaration.bit;
        }
        if is_freed {
            self.elements[element].spent_requests += spent;
        } else {
            self.record(Kind::WrittenTwice, earlier.line, Some(element));
            self.record(Kind::WrittenTwice, line, Some(element));
        }
    }

    pub fn delete(&mut self, id: usize, access: &Access) -> Result<(), Trap> {
        let ((node, element), occurrence) = (self.locate(id, access)?, self.occurrence(id));
        self.send(self.tasks[id].node, node);
        self.elements[element].deletes.push(occurrence);
        if let Err(kind) = self.tables.entry((node, element)).or_default().delete() {
            self.abort(kind, occurrence.line, Some(element));
            match kind {
                Kind::CountLeft => self.counts_left.push((occurrence.line, element)),
                Kind::RepeatedDelete => self.record(kind, occurrence.line, Some(element)),
                _ => {}
            }
        }
        Ok(())
    }

    pub fn push(&mut self, id: usize, value: &Reference, label: &Access) -> Result<(), Trap> {
        let ((element, parcel), (node, label)) = (self.own_value(id, value)?, self.locate(id, label)?);
        self.send(self.tasks[id].node, node);
        self.elements[element].pushes += 1;
        let mailbox = self.mailboxes.entry((node, label)).or_default();
        mailbox.pushed.push((element, parcel));
        if let Some(waiter) = mailbox.waiter {
            self.receive_push(waiter, element, parcel);
        }
        Ok(())
    }

    /// A call with a `wait` takes in whatever is pushed to its label, named in the rule or not, from the time it has moved.
    pub fn expect_pushes(&mut self, id: usize) -> Result<(), Trap> {
        let (statement, node) = (self.tasks[id].statement, self.tasks[id].node);
        let Some(label) = statement.label.as_ref().filter(|_| !statement.waits.is_empty()) else { return Ok(()) };
        let label = self.evaluator(id).element(label)?;
        let mailbox = self.mailboxes.entry((node, label)).or_default();
        if let Some(other) = mailbox.waiter {
            self.record(Kind::Collision, self.tasks[other].statement.line, Some(label));
            return Err(Trap::Fault(Kind::Collision, Some(label)));
        }
        mailbox.waiter = Some(id);
        self.tasks[id].mailbox = Some((node, label));
        mailbox.pushed.clone().into_iter().for_each(|(element, parcel)| self.receive_push(id, element, parcel));
        Ok(())
    }

    fn receive_push(&mut self, id: usize, element: Element, parcel: Parcel) {
        let statement = self.tasks[id].statement;
        if !statement.waits.iter().any(|reference| self.evaluator(id).element(reference).is_ok_and(|it| it == element))
        {
            self.stray_pushes.push(parcel.sent);
        }
        // The runtime hands a push to a waiter that has ended, whose memory is freed by then.
        if self.evaluator(id).cached(element).is_some() || self.tasks[id].state == State::Done {
            self.abort_and_record(Kind::Collision, statement.line, Some(element));
        }
        self.deliver(id, element, parcel);
    }

    /// The step that pushed this element to the task, if one did.
    pub fn push_to(&self, id: usize, element: Element) -> Option<Event> {
        let pushed = &self.mailboxes[&self.tasks[id].mailbox?].pushed;
        pushed.iter().find(|(known, _)| *known == element).map(|(_, parcel)| parcel.sent)
    }

    pub fn wait_for_pushes(&mut self, id: usize) -> Result<(), Trap> {
        let statement = self.tasks[id].statement;
        self.push_waiters.push(id);
        for reference in &statement.waits {
            let element = self.evaluator(id).element(reference)?;
            if self.evaluator(id).cached(element).is_none() {
                self.tasks[id].awaited.push(element);
            } else if let Some(sent) = self.push_to(id, element) {
                self.tasks[id].causes.push(sent);
            }
        }
        Ok(())
    }
}
