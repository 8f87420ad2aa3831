//! Happens-before for all sizes. It walks a few steps back from the later statement. For each case that this leaves
//! out, it searches forward from the earlier one until it meets that walk, and generalises the path.
//! The result is an under-approximation: it names real paths only.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::completion::Precedes;
use super::{AccessId, COUNTERS, Channel, Ddg, ELEMENT, Group, Origin, Vertex};
use crate::linear::{Expr, Formula, Model, Slot};
use crate::program::Phase;

/// One task. The counter of a `while` is among those of its checks.
#[derive(Clone, PartialEq)]
pub struct Instance {
    pub vertex: Vertex,
    pub counters: Vec<Expr>,
}

/// With the hidden indices first.
#[derive(Clone, PartialEq)]
pub(super) struct Element {
    pub group: Group,
    pub key: Vec<Expr>,
}

pub(super) enum Start {
    Read(AccessId, Instance),
    /// The post of the element that an access names.
    Element(AccessId),
}

/// What has been reached, each with the condition for it.
#[derive(Clone, Default)]
pub(super) struct Walk {
    tasks: Vec<(Formula, Instance)>,
    pub elements: Vec<(Formula, Element)>,
    /// The tasks before this position have been followed.
    followed: usize,
}

const MOST_TASKS: usize = 64;
pub(super) const MOST_STEPS: usize = 6;
const MOST_PATHS: usize = 12;

impl Walk {
    pub fn from(task: Instance) -> Self {
        Walk { tasks: vec![(Formula::TRUE, task)], ..Walk::default() }
    }

    fn add(&mut self, condition: Formula, task: Instance) {
        let is_known = |known: &(Formula, Instance)| known.1 == task && [Formula::TRUE, condition].contains(&known.0);
        if condition != Formula::FALSE && self.tasks.len() < MOST_TASKS && !self.tasks.iter().any(is_known) {
            self.tasks.push((condition, task));
        }
    }

    fn frontier(&mut self) -> Vec<(Formula, Instance)> {
        self.tasks[std::mem::replace(&mut self.followed, self.tasks.len())..].to_vec()
    }
}

impl Ddg<'_> {
    /// The task of an access, with the counters inside the scope of its DF in `family`.
    pub fn instance(&self, access: AccessId, family: u8) -> Instance {
        let (vertex, depth) = (self.vertex(access), self.base(access).depth);
        let counter = |index: usize| self.terms.slot(if index < depth { COUNTERS } else { family }, index);
        Instance { vertex, counters: (0..self.dimensions(vertex)).map(counter).collect() }
    }

    /// A condition under which `earlier` has acted before `later` acts; with `before`, before it reaches that phase.
    /// It stops growing once it follows from `known`.
    pub fn happens_before(
        &self,
        earlier: &Instance,
        later: &Instance,
        before: Option<Phase>,
        known: Formula,
    ) -> Formula {
        self.connect(
            self.acting(Formula::TRUE, earlier.clone()),
            earlier.vertex.into(),
            Walk::from(later.clone()),
            before,
            known,
        )
    }

    /// The same for a read, which may stand for all those of a recursive call.
    pub fn read_before(&self, read: AccessId, later: &Instance, known: Formula) -> Formula {
        let start = self.walk_from(Start::Read(read, self.instance(read, COUNTERS)));
        self.connect(start, self.vertex(read).into(), Walk::from(later.clone()), None, known)
    }

    /// The same for a post, over its own counters.
    pub fn posted_before(&self, write: AccessId, later: &Instance, known: Formula) -> Formula {
        self.connect(self.walk_from(Start::Element(write)), None, Walk::from(later.clone()), None, known)
    }

    /// The same up to a post, whose counters are in `family`.
    pub(super) fn precedes_post(&self, start: Start, write: AccessId, family: u8, known: Formula) -> Formula {
        let writer = self.instance(write, family);
        let mut goal = Walk::from(writer.clone());
        goal.elements.push((Formula::TRUE, self.element(write, Channel::Posted, &writer.counters)));
        let origin = if let Start::Read(read, _) = start { Some(self.vertex(read)) } else { None };
        self.connect(self.walk_from(start), origin, goal, None, known)
    }

    fn walk_from(&self, start: Start) -> Walk {
        match start {
            Start::Read(read, task) if self[read].footprint.is_none() => self.acting(Formula::TRUE, task),
            Start::Read(read, task) => self.results(Formula::TRUE, Precedes::Reads, read, &task),
            Start::Element(access) => {
                let element = self.element(access, Channel::Posted, &self.instance(access, COUNTERS).counters);
                Walk { elements: vec![(Formula::TRUE, element)], ..Walk::default() }
            }
        }
    }

    /// A task, and what it posts.
    fn acting(&self, condition: Formula, task: Instance) -> Walk {
        let posts = self.structure.accesses_of(task.vertex.node).filter(|&write| {
            self.reference(write).is_posted() && self[write].footprint.is_none() && self.vertex(write) == task.vertex
        });
        let elements = posts.map(|write| (condition, self.element(write, Channel::Posted, &task.counters))).collect();
        Walk { tasks: vec![(condition, task)], elements, followed: 0 }
    }

    /// What a recursive call posts only after a footprint of reads. The call itself acts before them.
    fn results(&self, condition: Formula, kind: Precedes, read: AccessId, call: &Instance) -> Walk {
        let result = |write: AccessId| {
            let element = self.element(write, Channel::Posted, &call.counters);
            // If the call may leave it to another writer, whoever waits for it need not wait for the call.
            let is_written = match self.is_exact(write) {
                true => self.terms.assign(COUNTERS, &call.counters).formula(self.own_domain(write)),
                false => Formula::FALSE,
            };
            let has_no_rival = self.meeting(write, Channel::Posted) == [write]
                && self.is_one_to_one(write)
                && self.hidden(write, |uses| uses.written).is_none()
                && self.base(write).origin == Origin::Declared;
            (if has_no_rival { condition } else { self.terms.all([condition, is_written]) }, element)
        };
        Walk { elements: self.results_after(kind, read).into_iter().map(result).collect(), ..Walk::default() }
    }

    /// `origin` is the vertex that `forward` starts at, if there is just one.
    fn connect(
        &self,
        forward: Walk,
        origin: Option<Vertex>,
        mut backward: Walk,
        before: Option<Phase>,
        known: Formula,
    ) -> Formula {
        let (terms, later, is_strict) = (self.terms, backward.tasks[0].1.vertex, before.is_some());
        let mut ordered = self.meeting_point(&forward, &backward, is_strict);
        if terms.implies(known, ordered) {
            return ordered;
        }
        let descendants = origin.and_then(|origin| self.descendants(origin));
        let may_follow = |vertex: Vertex| descendants.as_ref().is_none_or(|reached| reached.contains(&vertex));
        if !may_follow(later) {
            return Formula::FALSE;
        }
        for step in 0..MOST_STEPS {
            self.step_back(&mut backward, before.filter(|_| step == 0), &may_follow);
            let shorter = std::mem::replace(&mut ordered, self.meeting_point(&forward, &backward, is_strict));
            if ordered != shorter && terms.implies(known, ordered) {
                return ordered;
            }
        }
        let ancestors = self.ancestors_of(later);
        let may_lead = |vertex: Vertex| ancestors.as_ref().is_none_or(|reached| reached.contains(&vertex));
        for _ in 0..MOST_PATHS {
            let Some(case) = terms.solve(terms.all([known, terms.not(ordered)])).point() else { break };
            let Some(path) = self.path_at(&case, &forward, &backward, is_strict, &may_lead) else { break };
            ordered = terms.any([ordered, path]);
        }
        ordered
    }

    /// A shortest path from one walk into the other at the values of one case, as the condition under which the
    /// same steps are a path in any case.
    fn path_at(
        &self,
        case: &Model,
        start: &Walk,
        goal: &Walk,
        is_strict: bool,
        is_wanted: &dyn Fn(Vertex) -> bool,
    ) -> Option<Formula> {
        const MOST_VISITS: usize = 600;
        const STEPS_PER_VISIT: u64 = 100;
        let terms = self.terms;
        let (mut seen, mut pending) = (FxHashSet::default(), VecDeque::from([start.clone()]));
        while let Some(walk) = pending.pop_front().filter(|_| seen.len() < MOST_VISITS && !terms.is_spent()) {
            terms.spend(STEPS_PER_VISIT);
            let arrives = self.meeting_point(&walk, goal, is_strict);
            if case.satisfies(terms, arrives) {
                return Some(arrives);
            }
            for (condition, task, footprint) in self.successors(&walk, is_wanted) {
                if case.satisfies(terms, condition)
                    && seen.insert((task.vertex, case.values(terms, &task.counters), footprint))
                {
                    pending.push_back(match footprint {
                        Some(read) => self.results(condition, Precedes::Element, read, &task),
                        None => self.acting(condition, task),
                    });
                }
            }
        }
        None
    }

    fn meeting_point(&self, forward: &Walk, backward: &Walk, is_strict: bool) -> Formula {
        let terms = self.terms;
        let mut ways = Vec::new();
        for (ahead, one) in &forward.tasks {
            for (behind, other) in
                backward.tasks.iter().skip(is_strict.into()).filter(|other| other.1.vertex == one.vertex)
            {
                let depth = self[one.vertex.node].depth;
                // The checks of a `while` follow one another.
                let checks = one.counters.get(depth).zip(other.counters.get(depth)).map(|(&a, &b)| terms.le(a, b));
                let same = terms.all_equal(&one.counters[..depth], &other.counters[..depth]);
                ways.push(terms.all(checks.into_iter().chain([*ahead, *behind, same])));
            }
        }
        for (ahead, one) in &forward.elements {
            for (behind, other) in backward.elements.iter().filter(|other| other.1.group == one.group) {
                ways.push(terms.all([*ahead, *behind, self.leads_to(one, &other.key)]));
            }
        }
        terms.any(ways)
    }

    pub(super) fn element(&self, access: AccessId, channel: Channel, counters: &[Expr]) -> Element {
        let own = self.terms.assign(COUNTERS, counters).exprs(&self.key(access));
        Element {
            group: self.structure.group(access, channel),
            key: [&counters[..self.base(access).depth], &own].concat(),
        }
    }

    /// That `access` is at the element, and the task in which it is.
    fn task_at(&self, access: AccessId, element: &Element) -> (Formula, Instance) {
        let (hidden, key) = element.key.split_at(self.base(access).depth);
        let value = |slot: Slot| if slot.family == ELEMENT { key } else { hidden }.get(slot.index).copied();
        let (mut at, inverse) = (self.terms.substitution(value), self.inverse(access));
        (at.formula(inverse.hit), Instance { vertex: self.vertex(access), counters: at.exprs(&inverse.counters) })
    }

    /// One step along data edges, and all the way along creation edges.
    pub(super) fn step_back(&self, walk: &mut Walk, before: Option<Phase>, is_wanted: &dyn Fn(Vertex) -> bool) {
        let terms = self.terms;
        let mut position = walk.followed;
        while let Some((condition, task)) = walk.tasks.get(position).cloned() {
            position += 1;
            if let Some(creator) = self.creator(task.vertex).filter(|&creator| is_wanted(creator)) {
                let mut counters = task.counters.clone();
                if task.vertex.is_loop_end {
                    counters.push(terms.assign(COUNTERS, &task.counters).expr(self.loop_end(creator.node)));
                }
                counters.truncate(self.dimensions(creator));
                walk.add(condition, Instance { vertex: creator, counters });
            }
        }
        for (position, (condition, task)) in walk.frontier().into_iter().enumerate() {
            let is_in_time =
                |read: AccessId| position > 0 || before.is_none_or(|phase| self.reference(read).phase < phase);
            for read in self.awaited(task.vertex).filter(|&read| self[read].footprint.is_none() && is_in_time(read)) {
                let Some(channel) = self.structure.source(self.program, read) else { continue };
                let (element, writes) = (self.element(read, channel, &task.counters), self.providers(read));
                let is_only = writes.len() == 1 && self.hidden(read, |uses| uses.written).is_none();
                for &write in
                    writes.iter().filter(|&&write| self[write].footprint.is_none() && is_wanted(self.vertex(write)))
                {
                    let (hit, writer) = self.task_at(write, &element);
                    // The reader has its value, so a write that has no rival has happened.
                    walk.add(
                        if is_only && self.is_exact(write) { condition } else { terms.all([condition, hit]) },
                        writer,
                    );
                }
                walk.elements.push((condition, element));
            }
        }
    }

    /// The tasks that wait for something in the walk; for a recursive call, with the footprint that waits.
    fn successors(
        &self,
        walk: &Walk,
        is_wanted: &dyn Fn(Vertex) -> bool,
    ) -> Vec<(Formula, Instance, Option<AccessId>)> {
        let (terms, mut found) = (self.terms, Vec::new());
        for (condition, task) in walk.tasks.iter().filter(|task| !task.1.vertex.is_loop_end) {
            for child in self.structure.children(task.vertex.node) {
                let vertex = Vertex { node: child, is_loop_end: false };
                if is_wanted(vertex) && self.dimensions(vertex) == task.counters.len() {
                    let is_created = terms.assign(COUNTERS, &task.counters).formula(self.runs(child));
                    found.push((terms.all([*condition, is_created]), Instance { vertex, ..task.clone() }, None));
                }
            }
        }
        for (condition, element) in &walk.elements {
            let is_reader = |&&read: &&AccessId| {
                self.reference(read).is_fetched() && self[read].arity == element.group.1 && is_wanted(self.vertex(read))
            };
            for &read in self[element.group.0].accesses.iter().filter(is_reader).take(MOST_TASKS) {
                let task = self.task_at(read, element).1;
                let exists = terms.assign(COUNTERS, &task.counters).formula(self.runs_for(read));
                let wanted = self.element(read, Channel::Posted, &task.counters);
                let waits = terms.all([*condition, exists, self.leads_to(element, &wanted.key)]);
                found.push((waits, task, self[read].footprint.map(|_| read)));
            }
        }
        found
    }

    fn runs_for(&self, read: AccessId) -> Formula {
        if self[read].footprint.is_some() { self.runs(self[read].node) } else { self.own_domain(read) }
    }
}
