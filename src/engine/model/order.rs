//! Happens-before for all sizes. It walks a few steps back from the later statement. For each case that this leaves
//! out, it searches forward from the earlier one until it meets that walk, and generalises the path.
//! The result is an under-approximation: it names real paths only.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{
    AccessId, COUNTERS, Channel, ELEMENT, Group, Job, Origin, Precedes, Vertex, buckets, chains, completion, graph,
    inverse,
};
use crate::base::budget;
use crate::linear::{Expr, Formula, Point, Slot, Terms};
use crate::program::Phase;

/// One task. The counter of a `while` is among those of its checks.
#[derive(Clone, PartialEq)]
pub struct Instance {
    pub vertex: Vertex,
    pub counters: Vec<Expr>,
}

/// With the hidden indices first.
#[derive(Clone, PartialEq)]
pub struct ElementKey {
    pub group: Group,
    pub key: Vec<Expr>,
}

pub enum Start {
    Read(AccessId, Instance),
    /// The post of the element that an access names.
    Element(AccessId),
}

/// A task or an element that a walk gets to if the condition holds.
#[derive(Clone)]
pub struct Reached<T> {
    pub condition: Formula,
    pub item: T,
}

impl<T> Reached<T> {
    fn new(condition: Formula, item: T) -> Self {
        Reached { condition, item }
    }
}

#[derive(Clone, Default)]
pub struct Walk {
    tasks: Vec<Reached<Instance>>,
    pub elements: Vec<Reached<ElementKey>>,
    /// The tasks before this position have been followed.
    followed: usize,
    /// It follows a whole cycle, so it has room for more statements, and for fewer tasks of each.
    is_for_chain: bool,
    /// How many edges it has looked at.
    edges: usize,
    /// The positions of the tasks that were added for each statement.
    added: FxHashMap<Vertex, SmallVec<[usize; 4]>>,
}

impl Walk {
    fn from(task: Instance) -> Self {
        Walk { tasks: vec![Reached::new(Formula::TRUE, task)], ..Walk::default() }
    }

    pub fn round_a_cycle(task: Instance) -> Self {
        Walk { is_for_chain: true, ..Walk::from(task) }
    }

    pub fn is_finished(&self, terms: &Terms) -> bool {
        self.followed == self.tasks.len() || terms.is_spent() || !terms.allows(budget::EDGES_PER_WALK, self.edges)
    }

    fn add(&mut self, terms: &Terms, condition: Formula, task: Instance) {
        terms.spend(1);
        self.edges += 1;
        let added = self.added.entry(task.vertex).or_default();
        let alike = || {
            added
                .iter()
                .chain([&0])
                .map(|&position| &self.tasks[position])
                .filter(|known| known.item.vertex == task.vertex)
        };
        let is_known = alike().any(|known| known.item == task && [Formula::TRUE, condition].contains(&known.condition));
        let has_room = || match self.is_for_chain {
            true => terms.allows(budget::TASKS_PER_STATEMENT_IN_A_CHAIN, alike().count() + 1),
            false => {
                terms.allows(budget::TASKS_PER_WALK, self.tasks.len() + 1)
                    && terms.allows(budget::TASKS_PER_STATEMENT_IN_A_WALK, alike().count() + 1)
            }
        };
        if condition != Formula::FALSE && !is_known && has_room() {
            added.push(self.tasks.len());
            self.tasks.push(Reached::new(condition, task));
        }
    }

    fn frontier(&mut self) -> Vec<Reached<Instance>> {
        self.tasks[std::mem::replace(&mut self.followed, self.tasks.len())..].to_vec()
    }
}

/// The task of an access, with the counters inside the scope of its DF in `family`.
pub fn instance(job: &Job, access: AccessId, family: u8) -> Instance {
    let (vertex, depth) = (graph::vertex_of(job, access), job.base(access).depth);
    let counter = |index: usize| job.terms.slot(if index < depth { COUNTERS } else { family }, index);
    Instance { vertex, counters: (0..graph::dimensions(job, vertex)).map(counter).collect() }
}

/// A condition under which `earlier` has acted before `later` acts; with `before`, before it reaches that phase.
/// It stops growing once it follows from `known`.
pub fn happens_before(
    job: &Job,
    earlier: &Instance,
    later: &Instance,
    before: Option<Phase>,
    known: Formula,
) -> Formula {
    connect(
        job,
        acting(job, Formula::TRUE, earlier.clone()),
        earlier.vertex.into(),
        Walk::from(later.clone()),
        before,
        known,
    )
}

/// The same for a read, which may stand for all those of a recursive call.
pub fn read_before(job: &Job, read: AccessId, later: &Instance, known: Formula) -> Formula {
    let start = walk_from(job, Start::Read(read, instance(job, read, COUNTERS)));
    connect(job, start, graph::vertex_of(job, read).into(), Walk::from(later.clone()), None, known)
}

/// The same for a post, over its own counters.
pub fn posted_before(job: &Job, write: AccessId, later: &Instance, known: Formula) -> Formula {
    connect(job, walk_from(job, Start::Element(write)), None, Walk::from(later.clone()), None, known)
}

/// The same up to a post, whose counters are in `family`.
pub fn precedes_post(job: &Job, start: Start, write: AccessId, family: u8, known: Formula) -> Formula {
    let writer = instance(job, write, family);
    let mut goal = Walk::from(writer.clone());
    goal.elements.push(Reached::new(Formula::TRUE, element_of(job, write, Channel::Posted, &writer.counters)));
    let origin = if let Start::Read(read, _) = start { Some(graph::vertex_of(job, read)) } else { None };
    connect(job, walk_from(job, start), origin, goal, None, known)
}

fn walk_from(job: &Job, start: Start) -> Walk {
    match start {
        Start::Read(read, task) if job[read].footprint.is_none() => acting(job, Formula::TRUE, task),
        Start::Read(read, task) => results(job, Formula::TRUE, Precedes::Reads, read, &task),
        Start::Element(access) => {
            let element = element_of(job, access, Channel::Posted, &instance(job, access, COUNTERS).counters);
            Walk { elements: vec![Reached::new(Formula::TRUE, element)], ..Walk::default() }
        }
    }
}

/// A task, and what it posts.
fn acting(job: &Job, condition: Formula, task: Instance) -> Walk {
    let posts = job.structure.accesses_of(task.vertex.node).filter(|&write| {
        job.reference(write).is_posted()
            && job[write].footprint.is_none()
            && graph::vertex_of(job, write) == task.vertex
    });
    let elements =
        posts.map(|write| Reached::new(condition, element_of(job, write, Channel::Posted, &task.counters))).collect();
    Walk { tasks: vec![Reached::new(condition, task)], elements, ..Walk::default() }
}

/// What a recursive call posts only after a footprint of reads. The call itself acts before them.
fn results(job: &Job, condition: Formula, kind: Precedes, read: AccessId, call: &Instance) -> Walk {
    let result = |write: AccessId| {
        let element = element_of(job, write, Channel::Posted, &call.counters);
        // If the call may leave it to another writer, whoever waits for it need not wait for the call.
        let is_written = match inverse::is_exact(job, write) {
            true => job.terms.assign(COUNTERS, &call.counters).formula(job.own_domain(write)),
            false => Formula::FALSE,
        };
        let has_no_rival = buckets::meeting(job, write, Channel::Posted) == [write]
            && inverse::is_one_to_one(job, write)
            && job.hidden(write, |uses| uses.written).is_none()
            && job.base(write).origin == Origin::Declared;
        Reached::new(if has_no_rival { condition } else { job.terms.all([condition, is_written]) }, element)
    };
    Walk { elements: completion::results_after(job, kind, read).into_iter().map(result).collect(), ..Walk::default() }
}

/// `origin` is the vertex that `forward` starts at, if there is just one.
fn connect(
    job: &Job,
    forward: Walk,
    origin: Option<Vertex>,
    mut backward: Walk,
    before: Option<Phase>,
    known: Formula,
) -> Formula {
    let (terms, later, is_strict) = (&job.terms, backward.tasks[0].item.vertex, before.is_some());
    let mut ordered = meeting_point(job, &forward, &backward, is_strict);
    if terms.implies(known, ordered) {
        return ordered;
    }
    let descendants = origin.and_then(|origin| graph::descendants(job, origin));
    let may_follow = |vertex: Vertex| descendants.as_ref().is_none_or(|reached| reached.contains(&vertex));
    if !may_follow(later) {
        return Formula::FALSE;
    }
    for step in 0..budget::STEPS_BACK {
        step_back(job, &mut backward, before.filter(|_| step == 0), &may_follow);
        let shorter = std::mem::replace(&mut ordered, meeting_point(job, &forward, &backward, is_strict));
        if ordered != shorter && terms.implies(known, ordered) {
            return ordered;
        }
    }
    let ancestors = graph::ancestors_of(job, later);
    let may_lead = |vertex: Vertex| ancestors.as_ref().is_none_or(|reached| reached.contains(&vertex));
    for _ in terms.rounds(budget::PATHS_PER_ORDER) {
        let Some(case) = terms.solve(terms.all([known, terms.not(ordered)])).point() else { break };
        let Some(path) = path_at(job, &case, &forward, &backward, is_strict, &may_lead) else { break };
        ordered = terms.any([ordered, path]);
    }
    ordered
}

/// A shortest path from one walk into the other at the values of one case, as the condition under which the
/// same steps are a path in any case.
fn path_at(
    job: &Job,
    case: &Point,
    start: &Walk,
    goal: &Walk,
    is_strict: bool,
    is_wanted: &dyn Fn(Vertex) -> bool,
) -> Option<Formula> {
    let terms = &job.terms;
    let (mut seen, mut pending) = (FxHashSet::default(), VecDeque::from([start.clone()]));
    while let Some(walk) =
        pending.pop_front().filter(|_| terms.allows(budget::TASKS_PER_PATH_SEARCH, seen.len()) && !terms.is_spent())
    {
        terms.spend(budget::STEPS_PER_VISIT);
        let arrives = meeting_point(job, &walk, goal, is_strict);
        if case.satisfies(terms, arrives) {
            return Some(arrives);
        }
        for (condition, task, footprint) in successors(job, &walk, is_wanted) {
            if case.satisfies(terms, condition)
                && seen.insert((task.vertex, case.values(terms, &task.counters), footprint))
            {
                pending.push_back(match footprint {
                    Some(read) => results(job, condition, Precedes::Element, read, &task),
                    None => acting(job, condition, task),
                });
            }
        }
    }
    None
}

fn meeting_point(job: &Job, forward: &Walk, backward: &Walk, is_strict: bool) -> Formula {
    let terms = &job.terms;
    let mut ways = Vec::new();
    for Reached { condition: ahead, item: one } in &forward.tasks {
        for Reached { condition: behind, item: other } in
            backward.tasks.iter().skip(is_strict.into()).filter(|other| other.item.vertex == one.vertex)
        {
            let depth = job[one.vertex.node].depth;
            // The checks of a `while` follow one another.
            let checks = one.counters.get(depth).zip(other.counters.get(depth)).map(|(&a, &b)| terms.le(a, b));
            let same = terms.all_equal(&one.counters[..depth], &other.counters[..depth]);
            ways.push(terms.all(checks.into_iter().chain([*ahead, *behind, same])));
        }
    }
    for Reached { condition: ahead, item: one } in &forward.elements {
        for Reached { condition: behind, item: other } in
            backward.elements.iter().filter(|other| other.item.group == one.group)
        {
            ways.push(terms.all([*ahead, *behind, chains::leads_to(job, one, &other.key)]));
        }
    }
    terms.any(ways)
}

pub fn element_of(job: &Job, access: AccessId, channel: Channel, counters: &[Expr]) -> ElementKey {
    let own = job.terms.assign(COUNTERS, counters).exprs(&job.key(access));
    ElementKey {
        group: job.structure.group(access, channel),
        key: [&counters[..job.base(access).depth], &own].concat(),
    }
}

/// That `access` is at the element, and the task in which it is.
pub fn task_at(job: &Job, access: AccessId, element: &ElementKey) -> (Formula, Instance) {
    let (hidden, key) = element.key.split_at(job.base(access).depth);
    let value = |slot: Slot| if slot.family == ELEMENT { key } else { hidden }.get(slot.index).copied();
    let (mut at, inverse) = (job.terms.substitution(value), inverse::of(job, access));
    (at.formula(inverse.hit), Instance { vertex: graph::vertex_of(job, access), counters: at.exprs(&inverse.counters) })
}

/// One step along data edges, and all the way along creation edges.
pub fn step_back(job: &Job, walk: &mut Walk, before: Option<Phase>, is_wanted: &dyn Fn(Vertex) -> bool) {
    let terms = &job.terms;
    let mut position = walk.followed;
    while let Some(Reached { condition, item: task }) = walk.tasks.get(position).cloned() {
        position += 1;
        if let Some(creator) = graph::creator(job, task.vertex).filter(|&creator| is_wanted(creator)) {
            let mut counters = task.counters.clone();
            if task.vertex.is_loop_end {
                counters.push(terms.assign(COUNTERS, &task.counters).expr(job.loop_end(creator.node)));
            }
            counters.truncate(graph::dimensions(job, creator));
            walk.add(terms, condition, Instance { vertex: creator, counters });
        }
    }
    for (position, Reached { condition, item: task }) in walk.frontier().into_iter().enumerate() {
        if !terms.allows(budget::EDGES_PER_WALK, walk.edges) {
            break;
        }
        let is_in_time = |read: AccessId| position > 0 || before.is_none_or(|phase| job.reference(read).phase < phase);
        for read in graph::awaited(job, task.vertex).filter(|&read| job[read].footprint.is_none() && is_in_time(read)) {
            let Some(channel) = job.structure.source(job.program, read) else { continue };
            let (element, writes) = (element_of(job, read, channel, &task.counters), job.providers(read));
            let is_only = writes.len() == 1 && job.hidden(read, |uses| uses.written).is_none();
            for &write in writes
                .iter()
                .filter(|&&write| job[write].footprint.is_none() && is_wanted(graph::vertex_of(job, write)))
            {
                let (hit, writer) = task_at(job, write, &element);
                // The reader has its value, so a write that has no rival has happened.
                walk.add(
                    terms,
                    if is_only && inverse::is_exact(job, write) { condition } else { terms.all([condition, hit]) },
                    writer,
                );
            }
            walk.elements.push(Reached::new(condition, element));
        }
    }
}

/// The tasks that wait for something in the walk; for a recursive call, with the footprint that waits.
fn successors(
    job: &Job,
    walk: &Walk,
    is_wanted: &dyn Fn(Vertex) -> bool,
) -> Vec<(Formula, Instance, Option<AccessId>)> {
    let (terms, mut found) = (&job.terms, Vec::new());
    for Reached { condition, item: task } in walk.tasks.iter().filter(|task| !task.item.vertex.is_loop_end) {
        for child in job.structure.children(task.vertex.node) {
            let vertex = Vertex { node: child, is_loop_end: false };
            if is_wanted(vertex) && graph::dimensions(job, vertex) == task.counters.len() {
                let is_created = terms.assign(COUNTERS, &task.counters).formula(job.runs(child));
                found.push((terms.all([*condition, is_created]), Instance { vertex, ..task.clone() }, None));
            }
        }
    }
    for Reached { condition, item: element } in &walk.elements {
        let is_reader = |&&read: &&AccessId| {
            job.reference(read).is_fetched()
                && job[read].arity == element.group.arity
                && is_wanted(graph::vertex_of(job, read))
        };
        for &read in job[element.group.base].accesses.iter().filter(is_reader).take(budget::TASKS_PER_WALK.limit) {
            let task = task_at(job, read, element).1;
            let exists = terms.assign(COUNTERS, &task.counters).formula(runs_for(job, read));
            let wanted = element_of(job, read, Channel::Posted, &task.counters);
            let waits = terms.all([*condition, exists, chains::leads_to(job, element, &wanted.key)]);
            found.push((waits, task, job[read].footprint.map(|_| read)));
        }
    }
    found
}

fn runs_for(job: &Job, read: AccessId) -> Formula {
    if job[read].footprint.is_some() { job.runs(job[read].node) } else { job.own_domain(read) }
}
