//! What goes wrong in one run, by the rules of the runtime's tables.

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::cells::CellId;
use super::order::{EventLink, Order};
use super::run::{EventId, Run, TaskId};
use crate::base::budget;
use crate::base::finding::Checker;
use crate::program::{Agreement, Placement, Question, Ref, RefId, Role};

#[derive(Debug)]
pub enum Observation {
    /// With a write of the element that is not delivered to this reader, if there is one. In a run that was cut
    /// short, the write may be among the tasks that were left out.
    Missing {
        read: EventId,
        undelivered: Option<EventId>,
    },
    Twice {
        earlier: EventId,
        later: EventId,
    },
    Cycle {
        links: Vec<EventLink>,
        is_reached: bool,
    },
    /// The delete does not wait for the read. `is_sure` if the request is even sent after the delete.
    Race {
        read: EventId,
        delete: EventId,
        is_sure: bool,
        overtakes_request: bool,
    },
    TooManyRequests {
        write: EventId,
        count: i64,
        requests: Vec<EventId>,
        is_certain: bool,
    },
    BadDelete {
        delete: EventId,
        fault: DeleteFault,
        is_sure: bool,
        is_certain: bool,
    },
    Nodes {
        read: EventId,
        write: EventId,
        nodes: [i64; 2],
    },
}

#[derive(Clone, Copy, Debug)]
pub enum DeleteFault {
    CountLeft { write: EventId, count: i64, requests: usize },
    Repeated { first: EventId, times: usize },
}

impl Observation {
    /// Where it is shown.
    pub fn event(&self) -> EventId {
        match self {
            Observation::Missing { read, .. } | Observation::Race { read, .. } | Observation::Nodes { read, .. } => {
                *read
            }
            Observation::Twice { later: write, .. } | Observation::TooManyRequests { write, .. } => *write,
            Observation::Cycle { links, .. } => links[0].read,
            Observation::BadDelete { delete, .. } => *delete,
        }
    }

    fn question(&self, run: &Run) -> Question {
        let question = match self {
            Observation::Missing { .. } => Question::Written,
            Observation::Twice { .. } => Question::Once,
            Observation::Cycle { .. } => Question::Acyclic,
            Observation::Race { .. } => Question::InTime,
            Observation::TooManyRequests { .. } => Question::WithinCount,
            Observation::BadDelete { .. } => Question::Deletable,
            Observation::Nodes { .. } => Question::SameNode,
        };
        question(run[self.event()].reference)
    }

    /// Whether it happens whatever the unknowns are.
    pub fn is_certain(&self, run: &Run) -> bool {
        let are_certain = |events: &[EventId]| events.iter().all(|&event| run[run[event].task].is_certain);
        run.chosen.is_empty()
            || match self {
                Observation::Missing { .. } => false,
                // The step of a replication may be an unknown.
                Observation::Nodes { read, write, .. }
                    if [read, write].iter().any(|&&event| run.reference(event).is_replicated()) =>
                {
                    false
                }
                Observation::Twice { earlier: other, later: own }
                | Observation::Race { read: own, delete: other, .. }
                | Observation::Nodes { read: own, write: other, .. } => are_certain(&[*own, *other]),
                Observation::Cycle { links, .. } => links.iter().all(|link| are_certain(&[link.read, link.write])),
                Observation::TooManyRequests { is_certain, .. } | Observation::BadDelete { is_certain, .. } => {
                    *is_certain
                }
            }
    }

    pub fn is_missing(&self) -> bool {
        matches!(self, Observation::Missing { .. })
    }

    /// Whether it happens on every schedule.
    pub fn is_sure(&self) -> bool {
        !matches!(self, Observation::Race { is_sure: false, .. } | Observation::BadDelete { is_sure: false, .. })
    }
}

#[derive(Default)]
pub struct Observations {
    pub faults: FxHashMap<Question, Vec<Observation>>,
    /// Questions that this run leaves open although it shows no fault.
    open: FxHashSet<Question>,
    /// Some tasks never act, or the budget for comparing them is spent.
    has_unknown_order: bool,
    /// Per task; empty if no value was made up, since then a task waits for real faults only.
    acts: TiVec<TaskId, bool>,
}

impl Observations {
    pub fn is_open(&self, question: Question) -> bool {
        self.open.contains(&question)
            || (self.has_unknown_order && !matches!(question, Question::Written(_) | Question::SameNode(_)))
    }

    pub fn gets_to_act(&self, task: TaskId) -> bool {
        self.acts.get(task).is_none_or(|&acts| acts)
    }
}

struct Observer<'r, 'p> {
    run: &'r Run<'p>,
    order: Order,
    /// The call that waits under each label.
    waiters: FxHashMap<CellId, TaskId>,
    result: Observations,
    /// Each pair of references is reported for its first element only.
    seen: FxHashSet<(Checker, RefId, RefId)>,
}

pub fn observe(run: &Run) -> Observations {
    let waiters = run.event_ids().filter(|&event| matches!(run.reference(event).role, Role::Waiter));
    let waiters = waiters.map(|event| (run[event].cell, run[event].task)).collect();
    let mut observer =
        Observer { run, waiters, order: Order::new(run), result: Observations::default(), seen: FxHashSet::default() };
    for mut links in observer.order.cycles() {
        let first_in_text = (0..links.len()).min_by_key(|&position| run[links[position].read].reference);
        links.rotate_left(first_in_text.unwrap_or(0));
        let reads = links.iter().map(|link| run[link.read].reference);
        let ends = reads.clone().min().zip(reads.max());
        if ends.is_some_and(|(least, most)| observer.seen.insert((Checker::Cycle, least, most))) {
            let is_reached = links.iter().any(|link| observer.order.starts(run, run[link.read].task));
            observer.add(Observation::Cycle { links, is_reached });
        }
    }
    let has_cycle = !observer.result.faults.is_empty();
    // Past an assumed value the run is a guess; only the wait that made it necessary is real.
    let first_wait = run
        .assumed
        .iter()
        .map(|&cell| run.memory.original(cell))
        .find(|&cell| !run.open.contains(&run.instance(cell)) && !observer.order.is_posted(cell));
    let is_guess = run.assumed.iter().any(|&cell| !run.open.contains(&run.instance(cell)));
    let mut events: Vec<EventId> = run.event_ids().collect();
    events.sort_by_key(|&event| run[event].cell);
    for element in events.chunk_by(|&a, &b| run[a].cell == run[b].cell) {
        let cell = run[element[0]].cell;
        let is_real = !is_guess || (first_wait == Some(cell) && !has_cycle);
        if run.open.contains(&run.instance(cell)) {
            continue;
        }
        if is_real && !(run.is_cut && is_guess) {
            observer.missing(element);
        }
        observer.twice(element);
        observer.nodes(element);
        observer.lifetime(element);
    }
    observer.result.has_unknown_order = !observer.order.is_complete || observer.order.is_spent();
    let tasks = run.tasks.keys().filter(|_| !run.assumed.is_empty());
    observer.result.acts = tasks.map(|task| observer.order.acts(task)).collect();
    observer.result
}

impl Observer<'_, '_> {
    fn add(&mut self, fault: Observation) {
        self.result.faults.entry(fault.question(self.run)).or_default().push(fault);
    }

    fn is_new(&mut self, checker: Checker, one: EventId, other: EventId) -> bool {
        self.seen.insert((checker, self.run[one].reference, self.run[other].reference))
    }

    fn acting(&self, element: &[EventId], wanted: impl Fn(&Role) -> bool) -> Vec<EventId> {
        element
            .iter()
            .copied()
            .filter(|&event| wanted(&self.run.reference(event).role) && self.order.acts(self.run[event].task))
            .collect()
    }

    fn missing(&mut self, element: &[EventId]) {
        let run = self.run;
        for &read in element.iter().filter(|&&event| run.reference(event).is_awaited()) {
            if self.order.provider(run, read).is_none() && self.is_new(Checker::Written, read, read) {
                let undelivered = element.iter().copied().find(|&event| run.reference(event).write().is_some());
                self.add(Observation::Missing { read, undelivered });
            }
        }
    }

    fn twice(&mut self, element: &[EventId]) {
        let run = self.run;
        let is_real = |event: EventId| run.assumed.is_empty() || self.order.acts(run[event].task);
        let real: Vec<EventId> = element.iter().copied().filter(|&event| element.len() > 1 && is_real(event)).collect();
        self.leave_surplus_pushes_open(element);
        let mut first = FxHashMap::default();
        for other in real {
            let channel = match run.reference(other).role {
                Role::Push { .. } | Role::Waiter => Some(run[other].label),
                _ if run.reference(other).is_posted() => None,
                _ => continue,
            };
            let mut pair = [*first.entry(channel).or_insert(other), other];
            if pair[0] == other {
                continue;
            }
            pair.sort_by_key(|&event| (run[event].reference, event));
            if self.is_new(Checker::Once, pair[0], pair[1]) {
                self.add(Observation::Twice { earlier: pair[0], later: pair[1] });
            }
        }
    }

    /// A push may meet an element that its receiver has itself, or come after a receiver that does not wait for it.
    /// The graph finds the witnesses for that.
    fn leave_surplus_pushes_open(&mut self, element: &[EventId]) {
        let run = self.run;
        for &push in element.iter().filter(|&&event| matches!(run.reference(event).role, Role::Push { .. })) {
            let Some(&receiver) = run[push].label.and_then(|label| self.waiters.get(&label)) else { continue };
            let mut own =
                run.events_of(receiver).filter(|&own| run[own].cell == run[push].cell).map(|own| run.reference(own));
            if !matches!((own.next(), own.next()), (Some(Ref { role: Role::Wait { .. }, .. }), None)) {
                self.result.open.insert(Question::Once(run[push].reference));
            }
        }
    }

    fn nodes(&mut self, element: &[EventId]) {
        let run = self.run;
        let placement = |event: EventId| run.placements.get(&event).copied().unwrap_or(Some(Placement::On(0)));
        let posts = element.iter().filter(|&&event| {
            !run.placements.is_empty()
                && (run.reference(event).is_posted() || matches!(run.reference(event).role, Role::Push { .. }))
        });
        let reads = element.iter().filter(|&&event| run.reference(event).is_awaited());
        let mut writers = FxHashSet::default();
        for (&write, &read) in posts
            .filter(|&&write| writers.insert(run[write].reference))
            .take(budget::POSTS_PER_ELEMENT)
            .flat_map(|write| reads.clone().map(move |read| (write, read)))
            .filter(|&(&write, &read)| run[write].label == run[read].label)
        {
            match placement(read).zip(placement(write)).map(|(reader, writer)| reader.known_agreement(writer)) {
                Some(Agreement::IfEqual(reader, writer)) if reader != writer => {
                    if (run.assumed.is_empty() || self.order.acts(run[read].task))
                        && self.is_new(Checker::Node, read, write)
                    {
                        self.add(Observation::Nodes { read, write, nodes: [reader, writer] });
                    }
                }
                Some(Agreement::Always | Agreement::IfEqual(..)) => {}
                _ => drop(self.result.open.insert(Question::SameNode(run[read].reference))),
            }
        }
    }

    fn lifetime(&mut self, element: &[EventId]) {
        let run = self.run;
        let write = element.iter().copied().find(|&event| run.reference(event).is_posted());
        let count = write.and_then(|write| run.counts.get(&write).copied());
        let deletes = self.acting(element, |role| matches!(role, Role::Delete { .. }));
        if count.is_none() && deletes.is_empty() {
            return;
        }
        // Each copy of a replicated DF has its own count and its own delete.
        if count == Some(None) || element.iter().any(|&event| run.reference(event).is_replicated()) {
            let questions = |&event: &EventId| {
                [Question::InTime, Question::WithinCount, Question::Deletable]
                    .map(|question| question(run[event].reference))
            };
            return self.result.open.extend(element.iter().flat_map(questions));
        }
        let requests = self.acting(element, |role| matches!(role, Role::Read { is_repeat: false } | Role::Request));
        let is_certain =
            element.iter().all(|&event| run[run[event].task].is_certain) && !matches!(count, Some(Some((_, true))));
        let limit =
            write.zip(count.flatten()).map(|(write, (count, _))| (write, count)).filter(|&(_, count)| count >= 0);
        if let Some((write, count)) = limit.filter(|&(_, count)| requests.len() as i64 > count)
            && self.is_new(Checker::Lifetime, write, write)
        {
            self.add(Observation::TooManyRequests { write, count, requests: requests.clone(), is_certain });
        }
        let mut has_race = false;
        for &delete in &deletes {
            has_race |= self.races(delete, &requests);
        }
        let Some((delete, fault, is_sure)) = self.bad_delete(&deletes, write, limit, requests.len()) else { return };
        self.result.open.extend(deletes.iter().map(|&delete| Question::Deletable(run[delete].reference)));
        if !has_race && self.is_new(Checker::Delete, delete, delete) {
            let is_certain = is_certain && (run.chosen.is_empty() || matches!(fault, DeleteFault::Repeated { .. }));
            self.add(Observation::BadDelete { delete, fault, is_sure, is_certain });
        }
    }

    fn races(&mut self, delete: EventId, requests: &[EventId]) -> bool {
        let run = self.run;
        let deleter = run[delete].task;
        let unordered = self.order.unordered(deleter, requests.iter().map(|&read| run[read].task));
        for &read in requests.iter().filter(|&&read| unordered.contains(&run[read].task)) {
            if self.is_new(Checker::Lifetime, read, delete) {
                let is_sure = self.order.precedes_request(run, deleter, read);
                self.add(Observation::Race { read, delete, is_sure, overtakes_request: false });
            }
        }
        for &read in requests.iter().rev().filter(|&&read| !unordered.contains(&run[read].task)) {
            match run
                .unawaited
                .get(&read)
                .map_or(Some(true), |&sender| self.order.arrives_before(run, (read, sender), deleter))
            {
                Some(true) => {}
                Some(false) => {
                    if self.is_new(Checker::Lifetime, read, delete) {
                        self.add(Observation::Race { read, delete, is_sure: false, overtakes_request: true });
                    }
                    return true;
                }
                None => drop(self.result.open.insert(Question::InTime(run[read].reference))),
            }
        }
        !unordered.is_empty()
    }

    /// A delete removes a posted value, else leaves a tombstone, and aborts on a tombstone or on a count that is left.
    fn bad_delete(
        &mut self,
        deletes: &[EventId],
        write: Option<EventId>,
        limit: Option<(EventId, i64)>,
        requests: usize,
    ) -> Option<(EventId, DeleteFault, bool)> {
        let run = self.run;
        let (&first, &last) = (deletes.first()?, deletes.last()?);
        let is_whole = !run.is_cut && self.order.is_complete;
        // Whether the first of the two events comes before the second on every schedule.
        let mut is_before = |one: EventId, other: EventId| match run.reference(one).is_delete() {
            _ if run[one].task != run[other].task => self.order.unordered(run[other].task, [run[one].task]).is_empty(),
            true => run.reference(one).deletes_before(run.reference(other)),
            false => !run.reference(other).deletes_before(run.reference(one)),
        };
        // A delete that comes before the post swallows it, count and all.
        let is_swallowed = write.is_some_and(|write| is_before(first, write) || is_before(last, write));
        let limit = limit.filter(|_| !is_swallowed);
        let mut follows_write = |delete: EventId| write.is_some_and(|write| is_before(write, delete));
        let repeated = DeleteFault::Repeated { first, times: deletes.len() };
        match (limit, deletes.len()) {
            (Some((write, count)), _) if is_whole && (count > requests as i64 || count == 0) => {
                Some((first, DeleteFault::CountLeft { write, count, requests }, follows_write(first)))
            }
            (_, 1) => None,
            (None, 2) if write.is_some() => {
                (!follows_write(first) && !follows_write(last)).then_some((last, repeated, false))
            }
            (None, 2) => is_whole.then_some((last, repeated, true)),
            _ => Some((last, repeated, true)),
        }
    }
}
