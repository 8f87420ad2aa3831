//! What goes wrong in one run, by the rules of the runtime's tables.

use rustc_hash::FxHashSet;

use super::order::{Link, Order};
use super::placement::{Agreement, Placement};
use super::run::{Run, TouchId};
use crate::base::finding::Checker;
use crate::program::{RefId, Role};

#[derive(Debug)]
pub enum Observation {
    /// With a write of the element that is not delivered to this reader, if there is one. In a run that was cut
    /// short, the write may be among the tasks that were left out.
    Missing {
        read: TouchId,
        undelivered: Option<TouchId>,
    },
    Twice {
        earlier: TouchId,
        later: TouchId,
    },
    Cycle {
        links: Vec<Link>,
        is_reached: bool,
    },
    /// The delete does not wait for the read. `is_sure` if the read even waits for the delete.
    Race {
        read: TouchId,
        delete: TouchId,
        is_sure: bool,
    },
    TooManyRequests {
        write: TouchId,
        count: i64,
        requests: Vec<TouchId>,
        is_certain: bool,
    },
    BadDelete {
        delete: TouchId,
        fault: DeleteFault,
        is_certain: bool,
    },
    Nodes {
        read: TouchId,
        write: TouchId,
        nodes: [i64; 2],
    },
}

#[derive(Clone, Copy, Debug)]
pub enum DeleteFault {
    CountLeft { write: TouchId, count: i64, requests: usize },
    Repeated { first: TouchId, times: usize },
}

impl Observation {
    /// Where it is shown, and the question that it answers.
    pub fn place(&self) -> (TouchId, Option<Checker>) {
        match self {
            Observation::Missing { read, .. } => (*read, Some(Checker::Written)),
            Observation::Twice { later, .. } => (*later, Some(Checker::Once)),
            Observation::Cycle { links, .. } => (links[0].0, Some(Checker::Cycle)),
            Observation::Race { read: touch, .. } | Observation::TooManyRequests { write: touch, .. } => {
                (*touch, Some(Checker::Lifetime))
            }
            Observation::BadDelete { delete, .. } => (*delete, None),
            Observation::Nodes { read, .. } => (*read, Some(Checker::Node)),
        }
    }

    /// The questions that cannot be called safe.
    pub fn questions(&self, run: &Run) -> Vec<(RefId, Checker)> {
        let (place, checker) = self.place();
        let touches = match self {
            Observation::Twice { earlier, later } => vec![*earlier, *later],
            Observation::Cycle { links, .. } => links.iter().map(|link| link.0).collect(),
            Observation::TooManyRequests { requests, .. } => requests.clone(),
            _ => vec![place],
        };
        touches.into_iter().filter_map(|touch| Some((run[touch].reference, checker?))).collect()
    }
}

#[derive(Default)]
pub struct Observations {
    pub faults: Vec<Observation>,
    /// Questions that this run leaves open although it shows no fault.
    pub open: FxHashSet<(RefId, Checker)>,
}

struct Observer<'r, 'p> {
    run: &'r Run<'p>,
    order: Order,
    result: Observations,
    /// Each pair of references is reported for its first element only.
    seen: FxHashSet<(Checker, RefId, RefId)>,
}

pub fn observe(run: &Run) -> Observations {
    let mut observer =
        Observer { run, order: Order::new(run), result: Observations::default(), seen: FxHashSet::default() };
    for mut links in observer.order.cycles() {
        let first_in_text = (0..links.len()).min_by_key(|&position| run[links[position].0].reference);
        links.rotate_left(first_in_text.unwrap_or(0));
        let reads = links.iter().map(|link| run[link.0].reference);
        let ends = reads.clone().min().zip(reads.max());
        if ends.is_some_and(|(least, most)| observer.seen.insert((Checker::Cycle, least, most))) {
            let is_reached = links.iter().any(|link| observer.order.starts(run, run[link.0].task));
            observer.result.faults.push(Observation::Cycle { links, is_reached });
        }
    }
    let has_cycle = !observer.result.faults.is_empty();
    // Past an assumed value the run is a guess; only the wait that made it necessary is real.
    let first_wait = run
        .assumed
        .iter()
        .copied()
        .find(|&cell| !run.open.contains(&run.instance(cell)) && !observer.order.is_posted(cell));
    let is_guess = run.assumed.iter().any(|&cell| !run.open.contains(&run.instance(cell)));
    let mut touches: Vec<TouchId> = run.touch_ids().collect();
    touches.sort_by_key(|&touch| run[touch].cell);
    for element in touches.chunk_by(|&a, &b| run[a].cell == run[b].cell) {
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
    if !observer.order.is_complete || observer.order.is_spent() {
        let reads = run.touch_ids().map(|touch| run[touch].reference);
        observer.result.open.extend(
            reads.flat_map(|read| [Checker::Lifetime, Checker::Cycle, Checker::Once].map(|checker| (read, checker))),
        );
    }
    observer.result
}

impl Observer<'_, '_> {
    fn is_new(&mut self, checker: Checker, one: TouchId, other: TouchId) -> bool {
        self.seen.insert((checker, self.run[one].reference, self.run[other].reference))
    }

    fn acting(&self, element: &[TouchId], wanted: impl Fn(&Role) -> bool) -> Vec<TouchId> {
        element
            .iter()
            .copied()
            .filter(|&touch| wanted(&self.run.reference(touch).role) && self.order.acts(self.run[touch].task))
            .collect()
    }

    fn missing(&mut self, element: &[TouchId]) {
        let run = self.run;
        for &read in element.iter().filter(|&&touch| run.reference(touch).is_awaited()) {
            if self.order.provider(run, read).is_none() && self.is_new(Checker::Written, read, read) {
                let undelivered = element.iter().copied().find(|&touch| run.reference(touch).write().is_some());
                self.result.faults.push(Observation::Missing { read, undelivered });
            }
        }
    }

    fn twice(&mut self, element: &[TouchId]) {
        let run = self.run;
        let is_real = |touch: TouchId| run.assumed.is_empty() || self.order.acts(run[touch].task);
        let posts: Vec<TouchId> =
            element.iter().copied().filter(|&touch| run.reference(touch).is_posted() && is_real(touch)).collect();
        for &other in posts.iter().skip(1) {
            let mut pair = [posts[0], other];
            pair.sort_by_key(|&touch| (run[touch].reference, touch));
            if self.is_new(Checker::Once, pair[0], pair[1]) {
                self.result.faults.push(Observation::Twice { earlier: pair[0], later: pair[1] });
            }
        }
    }

    fn nodes(&mut self, element: &[TouchId]) {
        // A second post is a fault of its own, so it does not take all of them.
        const MOST_POSTS: usize = 16;
        let run = self.run;
        let placement = |touch: TouchId| run.placements.get(&touch).copied().unwrap_or(Some(Placement::On(0)));
        let posts = element.iter().filter(|&&touch| !run.placements.is_empty() && run.reference(touch).is_posted());
        let reads = element.iter().filter(|&&touch| run.reference(touch).is_fetched());
        let mut writers = FxHashSet::default();
        for (&write, &read) in posts
            .filter(|&&write| writers.insert(run[write].reference))
            .take(MOST_POSTS)
            .flat_map(|write| reads.clone().map(move |read| (write, read)))
        {
            match placement(read).zip(placement(write)).map(|(reader, writer)| reader.known_agreement(writer)) {
                Some(Agreement::IfEqual(reader, writer)) if reader != writer => {
                    if (run.assumed.is_empty() || self.order.acts(run[read].task))
                        && self.is_new(Checker::Node, read, write)
                    {
                        self.result.faults.push(Observation::Nodes { read, write, nodes: [reader, writer] });
                    }
                }
                Some(Agreement::Always | Agreement::IfEqual(..)) => {}
                _ => drop(self.result.open.insert((run[read].reference, Checker::Node))),
            }
        }
    }

    fn lifetime(&mut self, element: &[TouchId]) {
        let run = self.run;
        let write = element.iter().copied().find(|&touch| run.reference(touch).is_posted());
        let count = write.and_then(|write| run.counts.get(&write).copied());
        let deletes = self.acting(element, |role| matches!(role, Role::Delete { .. }));
        if count.is_none() && deletes.is_empty() {
            return;
        }
        // Each copy of a replicated DF has its own count and its own delete.
        let is_replicated =
            |&touch: &TouchId| run.reference(touch).locator.as_ref().is_some_and(|locator| locator.is_replicating);
        if count == Some(None) || element.iter().any(is_replicated) {
            return self.result.open.extend(element.iter().map(|&touch| (run[touch].reference, Checker::Lifetime)));
        }
        let requests = self.acting(element, |role| matches!(role, Role::Read { is_repeat: false } | Role::Request));
        let is_certain =
            element.iter().all(|&touch| run[run[touch].task].is_certain) && !matches!(count, Some(Some((_, true))));
        let limit =
            write.zip(count.flatten()).map(|(write, (count, _))| (write, count)).filter(|&(_, count)| count >= 0);
        if let Some((write, count)) = limit.filter(|&(_, count)| requests.len() as i64 > count)
            && self.is_new(Checker::Lifetime, write, write)
        {
            self.result.faults.push(Observation::TooManyRequests {
                write,
                count,
                requests: requests.clone(),
                is_certain,
            });
        }
        let mut has_race = false;
        for &delete in &deletes {
            has_race |= self.races(delete, &requests);
        }
        if let Some((delete, fault, is_sure)) =
            self.bad_delete(&deletes, write, limit, requests.len()).filter(|_| !has_race)
            && self.is_new(Checker::Lifetime, delete, delete)
        {
            let is_certain =
                is_certain && is_sure && (run.chosen.is_empty() || matches!(fault, DeleteFault::Repeated { .. }));
            self.result.faults.push(Observation::BadDelete { delete, fault, is_certain });
        }
    }

    fn races(&mut self, delete: TouchId, requests: &[TouchId]) -> bool {
        let run = self.run;
        let deleter = run[delete].task;
        let unordered = self.order.unordered(deleter, requests.iter().map(|&read| run[read].task));
        for &read in requests.iter().filter(|&&read| unordered.contains(&run[read].task)) {
            if self.is_new(Checker::Lifetime, read, delete) {
                let is_sure = self.order.unordered(run[read].task, [deleter]).is_empty() && !self.order.is_spent();
                self.result.faults.push(Observation::Race { read, delete, is_sure });
            }
        }
        !unordered.is_empty()
    }

    /// A delete removes a posted value, else leaves a tombstone, and aborts on a tombstone or on a count that is left.
    fn bad_delete(
        &mut self,
        deletes: &[TouchId],
        write: Option<TouchId>,
        limit: Option<(TouchId, i64)>,
        requests: usize,
    ) -> Option<(TouchId, DeleteFault, bool)> {
        let run = self.run;
        let (&first, &last) = (deletes.first()?, deletes.last()?);
        let is_whole = !run.is_cut && self.order.is_complete;
        let mut follows_write = |delete: TouchId| {
            write.is_some_and(|write| self.order.unordered(run[delete].task, [run[write].task]).is_empty())
        };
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
