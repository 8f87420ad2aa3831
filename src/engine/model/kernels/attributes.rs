//! The size, the type and the header of a blob travel with its DF: those of a read are a choice among its writes.
//!
//! Where they depend on themselves, as in a time loop or a recursion, they are guessed from the writes that start the
//! chain. The guesses hold if every write gives its own from those of its inputs: an induction over the order in which
//! the elements are written.

use std::sync::Arc;

use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::FxHashMap;

use super::KernelModel;
use super::translate::Template;
use crate::base::budget;
use crate::engine::model::{
    AccessId, COUNTERS, ELEMENT, FootprintId, Job, Meaning, NodeId, Origin, PARAMETERS, Use, inverse, summaries,
};
use crate::front::cpp::kernel::Attribute;
use crate::linear::{Expr, Formula};
use crate::program::{Holding, ParamType, Source};

/// What has an attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Carrier {
    /// Over its own counters.
    Read(AccessId),
    Write(AccessId),
    /// What any call of a recursive sub writes to a parameter, or finds in it; over [`PARAMETERS`] and [`ELEMENT`].
    Footprint(FootprintId),
}

type Key = (Carrier, Attribute);

/// The access behind the argument at this position, if that is a DF with its posted value.
pub fn read_at(job: &Job, node: NodeId, position: usize) -> Option<AccessId> {
    let reference = job.stmt(node).call()?.args.get(position)?.as_df()?;
    (job.program.holding(reference) == Holding::Posted).then(|| job.sibling(node, reference))
}

pub fn of_argument(job: &Job, node: NodeId, position: usize, attribute: Attribute) -> Expr {
    let Some(read) = read_at(job, node, position) else { return unknown_argument(job, node) };
    let key = (Carrier::Read(read), attribute);
    settled(job, key)
        .unwrap_or_else(|| {
            settle(job, key);
            settled(job, key).flatten()
        })
        .unwrap_or_else(|| unknown(job, read, attribute))
}

fn settled(job: &Job, key: Key) -> Option<Option<Expr>> {
    job.caches.borrow().attributes.get(&key).copied()
}

fn unknown(job: &Job, read: AccessId, attribute: Attribute) -> Expr {
    let element = [&job.counters(job.base(read).depth)[..], &job.index(read)].concat();
    job.unknown(Meaning::Attribute(job[read].base, job[read].arity, attribute), &element)
}

fn unknown_argument(job: &Job, node: NodeId) -> Expr {
    job.terms.unmodelled(&job.counters(job[node].depth))
}

/// The kernel and the position of the output behind a write.
pub fn writer<'j>(job: &'j Job<'j>, write: AccessId) -> Option<(KernelModel<'j>, usize)> {
    let Source::Output(position) = job.reference(write).write().filter(|_| job[write].footprint.is_none())?.source
    else {
        return None;
    };
    Some((KernelModel::called_at(job, job[write].node)?, position))
}

fn template(job: &Job, write: AccessId, attribute: Attribute) -> Option<Template> {
    let (kernel, position) = writer(job, write)?;
    kernel.output(position, attribute)
}

/// For a read of a parameter in an induction step, the footprint that says what the callers pass.
fn incoming(job: &Job, read: AccessId) -> Option<FootprintId> {
    let is_its = |&id: &FootprintId| {
        (job[id].kind, job[id].arity) == (Use::Read, job[read].arity)
            && job.structure.parameter_base(id) == Some(job[read].base)
    };
    job.structure.footprint_ids().filter(|_| job.base(read).origin == Origin::Parameter).find(is_its)
}

/// The accesses that a footprint must fit: the writes in the induction step, or the reads that stand for it at calls.
fn instances(job: &Job, id: FootprintId) -> Vec<Carrier> {
    match job[id].kind {
        Use::Write => summaries::parts_of(job, id).into_iter().map(Carrier::Write).collect(),
        _ => {
            job.structure.access_ids().filter(|&access| job[access].footprint == Some(id)).map(Carrier::Read).collect()
        }
    }
}

fn sources(job: &Job, (carrier, attribute): Key) -> Vec<Key> {
    let of_input = |write: AccessId, (position, attribute)| {
        Some((Carrier::Read(read_at(job, job[write].node, position)?), attribute))
    };
    let carriers = match carrier {
        Carrier::Read(read) => job
            .live(job.providers(read))
            .into_iter()
            .map(Carrier::Write)
            .chain(incoming(job, read).map(Carrier::Footprint))
            .collect(),
        Carrier::Footprint(id) => instances(job, id),
        Carrier::Write(write) => match (job[write].footprint, template(job, write, attribute)) {
            (Some(id), _) => vec![Carrier::Footprint(id)],
            (_, Some(Template::Inherited(position))) => return Vec::from_iter(of_input(write, (position, attribute))),
            (_, Some(Template::Computed(_, needed))) => {
                return needed.iter().filter_map(|&input| of_input(write, input)).collect();
            }
            (None, None) => Vec::new(),
        },
    };
    carriers.into_iter().map(|carrier| (carrier, attribute)).collect()
}

/// Settles a key, and all that it rests on.
fn settle(job: &Job, start: Key) {
    let (mut graph, mut pending) = (DiGraphMap::<Key, ()>::new(), vec![start]);
    graph.add_node(start);
    while let Some(key) = pending.pop() {
        for source in sources(job, key).into_iter().filter(|&source| settled(job, source).is_none()) {
            pending.extend((!graph.contains_node(source)).then_some(source));
            graph.add_edge(key, source, ());
        }
        job.terms.spend(1);
    }
    for component in tarjan_scc(&graph) {
        let values = match component[..] {
            [key] if !graph.contains_edge(key, key) => {
                let values = Values { job, guesses: FxHashMap::default(), attempt: 0 };
                [(key, values.compute(key).filter(|&value| values.holds(key, value)))].into_iter().collect()
            }
            _ => by_induction(job, &component),
        };
        component
            .into_iter()
            .for_each(|key| job.caches.borrow_mut().attributes.set(key, values.get(&key).copied().flatten()));
    }
}

fn by_induction(job: &Job, component: &[Key]) -> FxHashMap<Key, Option<Expr>> {
    let has_footprint = component.iter().any(|key| matches!(key.0, Carrier::Footprint(_)));
    for attempt in 0..if has_footprint { budget::GUESSES_PER_BLOB_IN_A_RECURSION } else { 1 } {
        let mut values = Values { job, guesses: component.iter().map(|&key| (key, None)).collect(), attempt };
        let mut open = component.to_vec();
        while !open.is_empty() && !job.terms.is_spent() {
            let count = open.len();
            open.retain(|&key| {
                let guess = values.compute(key);
                values.guesses.insert(key, guess);
                guess.is_none()
            });
            job.terms.spend(count as u64);
            if open.len() == count {
                break;
            }
        }
        if !open.is_empty() {
            continue;
        }
        // A read that was guessed from some of its writes now has all of them.
        let reads: Vec<_> = component
            .iter()
            .filter(|key| matches!(key.0, Carrier::Read(_)))
            .map(|&key| (key, values.compute(key)))
            .collect();
        values.guesses.extend(reads);
        if component.iter().all(|key| values.guesses[key].is_some_and(|guess| values.holds(*key, guess))) {
            return values.guesses;
        }
    }
    FxHashMap::default()
}

struct Values<'j> {
    job: &'j Job<'j>,
    /// For the keys that depend on one another; `None` while one has no guess yet.
    guesses: FxHashMap<Key, Option<Expr>>,
    /// Which of the guesses for a footprint is tried.
    attempt: usize,
}

impl Values<'_> {
    fn get(&self, key: Key) -> Option<Expr> {
        self.guesses.get(&key).copied().unwrap_or_else(|| settled(self.job, key).flatten())
    }

    fn is_pending(&self, key: Key) -> bool {
        self.guesses.get(&key) == Some(&None)
    }

    fn compute(&self, key @ (carrier, attribute): Key) -> Option<Expr> {
        let job = self.job;
        match carrier {
            Carrier::Read(read) => self.of_read(read, key),
            Carrier::Footprint(id) => self.guess_footprint(id, attribute),
            Carrier::Write(write) => match job[write].footprint {
                Some(id) => Some(at_instance(job, self.get((Carrier::Footprint(id), attribute))?, write, true)),
                None if sources(job, key).into_iter().any(|source| self.is_pending(source)) => None,
                None => self.of_write(write, attribute),
            },
        }
    }

    fn of_write(&self, write: AccessId, attribute: Attribute) -> Option<Expr> {
        let (job, node) = (self.job, self.job[write].node);
        let of_input = |position: usize, attribute: Attribute| match read_at(job, node, position) {
            Some(read) => self.get((Carrier::Read(read), attribute)).unwrap_or_else(|| unknown(job, read, attribute)),
            None => unknown_argument(job, node),
        };
        Some(match template(job, write, attribute)? {
            Template::Inherited(position) => of_input(position, attribute),
            Template::Computed(value, _) => writer(job, write)?.0.at_with(node, of_input).expr(value),
        })
    }

    fn of_read(&self, read: AccessId, key: Key) -> Option<Expr> {
        let (job, terms, index) = (self.job, &self.job.terms, self.job.index(read));
        if job.hidden(read, |uses| uses.written).is_some() {
            return None;
        }
        // Each value with the writes that give it; `None` stands for the callers.
        let mut choices = indexmap::IndexMap::<Option<Expr>, Vec<Option<AccessId>>>::new();
        for source in sources(job, key).into_iter().filter(|&source| !self.is_pending(source)) {
            let (value, write) = match source.0 {
                Carrier::Write(write) => {
                    (self.get(source).and_then(|value| at_element(job, write, value, &index)), Some(write))
                }
                _ => (self.get(source).map(|template| at_instance(job, template, read, false)), None),
            };
            choices.entry(value).or_default().push(write);
        }
        if (2..=budget::WRITES_PER_VALUE.limit).contains(&choices.len()) {
            let may_meet = |write: &Option<AccessId>| {
                write.is_none_or(|write| !terms.solve_quickly(job.meet(read, write)).is_empty())
            };
            choices.retain(|_, writes| writes.iter().any(may_meet));
        }
        // Whoever uses the value has waited for it, so the last choice needs no test.
        let is_testable = |writes: &[Option<AccessId>]| {
            writes.iter().all(|write| write.is_some_and(|write| inverse::is_exact(job, write)))
        };
        choices.sort_by_cached_key(|_, writes| {
            (writes.len() > budget::WRITES_PER_VALUE.limit || !is_testable(writes), writes.len())
        });
        let last = choices.pop().filter(|_| choices.len() < budget::WRITES_PER_VALUE.limit)?.0?;
        choices.into_iter().try_fold(last, |otherwise, (value, writes)| {
            let hit = is_testable(&writes)
                .then(|| terms.any(writes.iter().flatten().map(|&write| inverse::hit(job, write, &index))))?;
            Some(terms.if_else(hit, value?, otherwise))
        })
    }

    /// What one instance has, in general terms; or that in proportion to a parameter or to the distance of two.
    fn guess_footprint(&self, id: FootprintId, attribute: Attribute) -> Option<Expr> {
        let (job, terms, sub) = (self.job, &self.job.terms, self.job[id].sub);
        let element: Arc<[Expr]> = (0..job[id].arity).map(|at| terms.slot(ELEMENT, at)).collect();
        let mut guesses = Vec::new();
        for carrier in instances(job, id) {
            let (Carrier::Read(access) | Carrier::Write(access), Some(value)) =
                (carrier, self.get((carrier, attribute)))
            else {
                continue;
            };
            let (own, arguments) = match carrier {
                Carrier::Write(_) => (at_element(job, access, value, &element), summaries::step_parameters(job, sub)),
                _ => {
                    let free = job.free_indices(access);
                    let position = |slot: crate::linear::Slot| {
                        free.iter().position(|&index| index == terms.slot(slot.family, slot.index))
                    };
                    (
                        Some(terms.substitution(|slot| Some(element[position(slot)?])).expr(value)),
                        summaries::int_arguments(job, job[access].node),
                    )
                }
            };
            let general = own.and_then(|own| summaries::generalized(job, sub, own));
            guesses.extend(general.filter(|&guess| terms.slots(guess).iter().all(|slot| slot.family != COUNTERS)));
            for measure in measures(job, id) {
                let here = summaries::at(terms, &arguments, &[]).expr(measure);
                let factor =
                    terms.multiples(value, here).filter(|&factor| terms.mul(factor, here) == value).unwrap_or(value);
                guesses.extend(terms.as_constant(factor).map(|factor| terms.scale(measure, factor)));
            }
        }
        let fitting = guesses.into_iter().collect::<indexmap::IndexSet<Expr>>().into_iter();
        let mut fitting = fitting.filter(|&guess| self.fits(id, attribute, guess));
        fitting.nth(self.attempt)
    }

    /// Whether all the instances that have a value have this one.
    fn fits(&self, id: FootprintId, attribute: Attribute, template: Expr) -> bool {
        instances(self.job, id).into_iter().filter(|&carrier| !self.is_pending((carrier, attribute))).all(|carrier| {
            let (Carrier::Read(access) | Carrier::Write(access), Some(value)) =
                (carrier, self.get((carrier, attribute)))
            else {
                return false;
            };
            self.are_equal(access, value, at_instance(self.job, template, access, matches!(carrier, Carrier::Read(_))))
        })
    }

    fn are_equal(&self, access: AccessId, one: Expr, other: Expr) -> bool {
        let equal = self.job.terms.eq(one, other);
        equal == Formula::TRUE || self.job.terms.implies(self.job.domain(access), equal)
    }

    fn holds(&self, key @ (carrier, attribute): Key, value: Expr) -> bool {
        match carrier {
            Carrier::Read(_) => true,
            Carrier::Write(write) => {
                self.guesses.is_empty() || self.compute(key).is_some_and(|own| self.are_equal(write, own, value))
            }
            Carrier::Footprint(id) => {
                self.job.structure.parameter_base(id).is_some_and(|base| self.job[base].hidden.is_empty())
                    && self.fits(id, attribute, value)
            }
        }
    }
}

/// The lengths that the parameters of a recursive sub may stand for.
fn measures(job: &Job, id: FootprintId) -> Vec<Expr> {
    let (terms, params) = (&job.terms, &job.program[job[id].sub].params);
    let ints = (0..params.len())
        .filter(|&position| params[position].ty == ParamType::Int)
        .take(budget::PARAMETERS_PER_SUMMARY);
    let ints: Vec<Expr> = ints.map(|position| terms.slot(PARAMETERS, position)).collect();
    let distances = ints
        .iter()
        .enumerate()
        .flat_map(|(position, &high)| ints[..position].iter().map(move |&low| terms.sub(high, low)));
    distances.flat_map(|distance| [distance, terms.offset(distance, 1)]).chain(ints.iter().copied()).collect()
}

/// The value of a write in the iteration that writes this element.
fn at_element(job: &Job, write: AccessId, value: Expr, element: &Arc<[Expr]>) -> Option<Expr> {
    if job.terms.slots(value).iter().all(|slot| slot.index < job.base(write).depth) {
        return Some(value);
    }
    inverse::of(job, write)
        .is_exact
        .then(|| job.terms.assign(COUNTERS, &inverse::iteration(job, write, element)).expr(value))
}

/// The template of a footprint for an access that stands for it at a call, or else for one in the induction step.
fn at_instance(job: &Job, template: Expr, access: AccessId, is_at_call: bool) -> Expr {
    let (parameters, element) = match job.structure.induction_step_of(job[access].node).filter(|_| !is_at_call) {
        Some(sub) => (summaries::step_parameters(job, sub), job.index(access).to_vec()),
        None => (summaries::int_arguments(job, job[access].node), job.free_indices(access)),
    };
    summaries::at(&job.terms, &parameters, &element).expr(template)
}
