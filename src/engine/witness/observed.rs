//! From what goes wrong in a run to a witness.

use rustc_hash::{FxHashMap, FxHashSet};

use super::failures::Waiting;
use super::snapshot::Replayed;
use super::{failures, gaps, preconditions, trace};
use crate::base::budget;
use crate::engine::answer::{Failure, Input, Reach, Step, Trace, Value, Witness};
use crate::engine::judgement::Judgement;
use crate::engine::model::{AccessId, FrameId, Job, LoopSize, Meaning, Place, export, facts, sizes};
use crate::engine::replay::{
    CellId, DeleteFault, EventId, EventLink, Observation, Plan, Probe, Replay, Run, Sample, Struck, TaskId, probe,
};
use crate::program::{Hazard, HazardKind, RefId, StmtKind, VarId};

fn place_in(job: &Job, run: &Run, task: TaskId, reference: RefId, cell: Option<CellId>) -> Option<Place> {
    let path = run.path(task);
    let contexts =
        || job.model.accesses_of(reference).iter().copied().filter(|&access| job[access].footprint.is_none());
    let is_on_path = |&access: &AccessId| {
        !job.is_abstract(access)
            && job.structure.ancestors(job[access].node).map(|node| job[node].stmt).eq(path.iter().rev().copied())
    };
    if let Some(access) = contexts().find(is_on_path) {
        return Some(Place { access, path, element: None });
    }
    let element = cell.map(|cell| run.element(cell));
    let likeness = |&access: &AccessId| {
        element.as_ref().map(|own| (job[access].arity != own.indices.len(), job.base(access).var != own.var))
    };
    Some(Place { access: contexts().min_by_key(likeness)?, path, element })
}

fn place_of(job: &Job, run: &Run, event: EventId) -> Option<Place> {
    place_in(job, run, run[event].task, run[event].reference, Some(run[event].cell))
}

/// `is_certain` if the fault does not depend on the unknowns that the run chose.
fn trace_in(job: &Job, run: &Run, task: TaskId, cell: Option<CellId>, is_certain: bool) -> Trace {
    let program = job.program;
    let (mut chosen, shaping) = (run.chosen.clone(), shaping(run, task, cell));
    chosen.sort_by_key(|&cell| (program[run.element(cell).var].kind.is_df(), cell));
    let input = |cell: CellId| {
        let (element, write) = (run.element(cell), run.writer(cell));
        let origin = write.map_or(program[element.var].span, |write| write.span);
        let (source, matters) = (write.and_then(|write| program[write.stmt].callee()), shaping.contains(&element.var));
        Some(Input {
            source,
            matters,
            instance: run.counters_around(cell),
            ..Input::new(element, run.value(cell)?.clone(), origin)
        })
    };
    let mut inputs: Vec<Input> = chosen.into_iter().filter_map(input).collect();
    let arguments = trace::arguments(job, &inputs);
    inputs.retain(|_| !is_certain);
    inputs.dedup();
    let parameters = inputs
        .iter()
        .filter(|input| input.matters)
        .take(budget::VALUES_PER_STEP)
        .filter(|input| matches!(input.value, Value::Int(_)) && !program[input.element.var].kind.is_df());
    let mut steps = trace::first_steps(job, parameters.cloned().collect());
    for pair in run.lineage(task).windows(2) {
        let (stop, inner) = (&run[pair[0]], pair[1]);
        steps.extend(match (&program[stop.stmt].kind, stop.range) {
            (StmtKind::If { .. }, _) if stop.is_certain => Some(Step::Holds(stop.stmt, None)),
            (StmtKind::If { .. }, _) => Some(Step::Assuming(stop.stmt, Vec::new())),
            (StmtKind::Call(call), _) => Some(trace::call_step(job, stop.stmt, call, |_, var| run.int(inner, var))),
            (_, range) => {
                let value = program[stop.stmt].counter().and_then(|counter| run.int(inner, counter));
                let is_for = matches!(program[stop.stmt].kind, StmtKind::For { .. });
                value.map(|value| Step::Iteration(stop.stmt, value, range.filter(|_| is_for).map(Into::into)))
            }
        });
    }
    Trace {
        arguments,
        inputs,
        steps,
        path: run.path(task),
        element: cell.map(|cell| run.element(cell)),
        ..Trace::default()
    }
}

/// The names whose values decide whether, and where, the statement and the other users of the DF act.
fn shaping(run: &Run, task: TaskId, cell: Option<CellId>) -> FxHashSet<VarId> {
    let mut tasks = vec![task];
    if let Some(instance) = cell.map(|cell| run.instance(cell)) {
        let mut seen = FxHashSet::default();
        let events = run.event_ids().filter(|&event| run.instance(run[event].cell) == instance);
        let is_involved = |&event: &EventId| Some(run[event].cell) == cell || run.reference(event).is_posted();
        tasks.extend(
            events.filter(is_involved).filter(|&event| seen.insert(run[event].reference)).map(|event| run[event].task),
        );
    }
    run.names_behind(&tasks)
}

/// For which inputs the fault happens, as far as one run and the solver's suspicion show it. `None` if the run has
/// tiny sizes and nothing is proved of larger ones: then it says neither "faulty" nor "harmless".
fn reach_in(
    job: &Job,
    known: &Judgement,
    run: &Run,
    task: Option<TaskId>,
    access: Option<AccessId>,
    is_certain: bool,
) -> Option<Reach> {
    if is_certain || run.chosen.is_empty() || known.is_always_if_real(task.map(|task| run.path(task)).as_deref()) {
        return Some(Reach::Always);
    }
    if !known.has_doubt() {
        return Some(Reach::Degenerate(Vec::new()));
    }
    (!is_tiny(job, run, access)).then_some(Reach::Sometimes)
}

/// Whether a size in the run is empty or negative, or so small that a loop over the DF is empty.
fn is_tiny(job: &Job, run: &Run, access: Option<AccessId>) -> bool {
    const SMALL: i64 = 2;
    let ints = run.chosen.iter().filter_map(|&cell| match run.value(cell)? {
        Value::Int(value) => Some((run.element(cell).var, *value)),
        _ => None,
    });
    let is_empty = |(var, value)| job.model.sizes.least(Meaning::Input(var, 0)).is_some_and(|least| value < least);
    let has_empty_loop = |access: AccessId| {
        let may_be_required =
            |size| preconditions::may_be_required(job, job.terms.not_negative(size), job[access].node);
        sizes::loop_sizes(job, job[access].base)
            .iter()
            .any(|&LoopSize { stmt, size }| run.was_always_empty(stmt) && may_be_required(size))
    };
    ints.clone().any(is_empty) || (ints.clone().any(|(_, value)| value <= SMALL) && access.is_some_and(has_empty_loop))
}

fn snapshot(job: &Job, run: &Run, faulty: EventId) -> Replayed {
    let (instance, arity) = (run.instance(run[faulty].cell), run.element(run[faulty].cell).indices.len());
    let (mut snapshot, mut accesses) = (Replayed::default(), FxHashMap::default());
    for event in run.event_ids().filter(|&event| run.instance(run[event].cell) == instance) {
        let element = run.element(run[event].cell).indices;
        if element.len() == arity && run.reference(event).is_posted() {
            let access = *accesses
                .entry(run[event].reference)
                .or_insert_with(|| place_of(job, run, event).map(|place| place.access));
            snapshot
                .written
                .extend(access.filter(|&access| job[access].arity == arity).map(|access| (element, access)));
        } else if element.len() == arity && run[event].reference == run[faulty].reference {
            snapshot.read.push(element);
        }
    }
    snapshot
}

/// `known` is what the model has said of the question.
pub fn of_fault(job: &Job, known: &Judgement, run: &Run, fault: &Observation) -> Option<Witness> {
    let event = fault.event();
    let place = place_of(job, run, event).filter(|place| !job.base(place.access).is_invalid)?;
    let has_rival = matches!(fault, Observation::Cycle { links, .. } if has_rival_writer(job, run, links));
    let (is_certain, is_sure) = (fault.is_certain(run) && (!has_rival || run.chosen.is_empty()), fault.is_sure());
    let mut reach = reach_in(job, known, run, Some(run[event].task), Some(place.access), is_certain)?;
    let mut trace = trace_in(job, run, run[event].task, Some(run[event].cell), is_certain);
    let site = |event: EventId| Some(export::site(job, &place_of(job, run, event)?));
    let failure = match fault {
        Observation::Missing { undelivered, .. } => {
            let element = run.element(run[event].cell).indices;
            if !run.has_all_writes(run[event].cell) && !is_out_of_reach(job, run, event, &place, &element) {
                return None;
            }
            let snapshot = snapshot(job, run, event);
            let mut ranges: Vec<AccessId> =
                snapshot.written.iter().map(|&(_, write)| write).filter(|&write| job.is_range(write)).collect();
            ranges.dedup();
            let location = gaps::locate(job, &snapshot, place.access, &element, &ranges);
            let undelivered = undelivered.and_then(|write| place_of(job, run, write));
            failures::unwritten(job, (place, undelivered), location, &snapshot, &trace, Vec::new())
        }
        Observation::Twice { earlier, .. } => {
            let snapshot =
                job.model.setup.wants_surroundings.then(|| Replayed { read: Vec::new(), ..snapshot(job, run, event) });
            failures::twice(
                job,
                [place_of(job, run, *earlier)?, place],
                &trace,
                snapshot.as_ref().map(|snapshot| snapshot as _),
            )
        }
        Observation::Cycle { links, is_reached } => {
            let failure = failures::cycle(
                job,
                links.len(),
                |at| waiting(job, run, links[at]),
                links.iter().map(|link| run[link.read].reference).collect(),
            )?;
            let short = links
                .iter()
                .map(|&link| waiting(job, run, link).filter(|_| links.len() <= budget::LINKS_PER_GENERAL_CYCLE))
                .collect::<Option<Vec<_>>>();
            if reach == Reach::Always && !(*is_reached || run.is_the_only_one()) {
                reach = Reach::Sometimes;
            }
            if reach == Reach::Sometimes && short.is_some_and(|links| failures::is_always_cyclic(job, &links)) {
                reach = Reach::Always;
            }

            failure
        }
        Observation::Race { delete, overtakes_request, .. } => Failure::Deleted {
            read: export::site(job, &place),
            delete: site(*delete)?,
            overtakes_request: *overtakes_request,
        },
        Observation::TooManyRequests { count, requests, .. } => {
            let mut seen = FxHashSet::default();
            let listed = requests
                .iter()
                .enumerate()
                .filter(|&(position, &read)| seen.insert(run[read].reference) || position < budget::REQUESTS_LISTED);
            let (total, requests) = (requests.len() as i64, listed.filter_map(|(_, &read)| site(read)).collect());
            Failure::TooManyRequests { write: export::site(job, &place), count: *count, total, requests }
        }
        Observation::BadDelete { fault: DeleteFault::CountLeft { write, count, requests }, .. } => Failure::CountLeft {
            delete: export::site(job, &place),
            write: run[*write].reference,
            count: *count,
            requests: *requests as i64,
        },
        Observation::BadDelete { fault: DeleteFault::Repeated { first, times }, .. } => Failure::DeletedRepeatedly {
            delete: export::site(job, &place),
            first: run[*first].reference,
            times: *times as i64,
        },
        Observation::Nodes { write, nodes, .. } => {
            Failure::Nodes { read: export::site(job, &place), write: site(*write)?, nodes: *nodes }
        }
    };
    trace.is_race = !is_sure || failure.may_be_freed();
    Some(Witness::new(reach, trace, failure))
}

fn waiting(job: &Job, run: &Run, EventLink { read, write }: EventLink) -> Option<Waiting> {
    Some(Waiting {
        read: place_of(job, run, read)?,
        write: place_of(job, run, write)?,
        element: run.element(run[read].cell),
    })
}

/// Whether, for some inputs, another statement may write an element of the cycle, and so break it.
fn has_rival_writer(job: &Job, run: &Run, links: &[EventLink]) -> bool {
    let mut seen = FxHashSet::default();
    let distinct = links.iter().filter(|link| seen.insert((run[link.read].reference, run[link.write].reference)));
    distinct.filter_map(|&link| waiting(job, run, link)).any(|Waiting { read, write, element }| {
        let key: Vec<_> = element.indices.iter().map(|&index| job.terms.constant(index)).collect();
        let is_rival = |&other: &AccessId| {
            job[other].reference != job[write.access].reference
                && !job.is_abstract(other)
                && !job.terms.is_impossible([job.reaches(other, &key)])
        };
        read.element.is_none() && job.live(job.providers(read.access)).iter().any(is_rival)
    })
}

/// Whether no write at all can hit the element at the arguments of the run, those that it left out included.
fn is_out_of_reach(job: &Job, run: &Run, event: EventId, read: &Place, element: &[i64]) -> bool {
    let terms = &job.terms;
    let key: Vec<_> = element.iter().map(|&index| terms.constant(index)).collect();
    let arguments = run.chosen.iter().filter_map(|&cell| {
        let var = Some(run.element(cell).var).filter(|&var| !job.program[var].kind.is_df())?;
        Some(terms.eq(job.unknown(Meaning::Input(var, 0), &[]), job.constant(run.value(cell)?)))
    });
    let lineage = run.lineage(run[event].task);
    let counters = lineage.windows(2).filter_map(|pair| run.int(pair[1], job.program[run[pair[0]].stmt].counter()?));
    let hidden = job
        .counters(job.base(read.access).depth)
        .into_iter()
        .zip(counters)
        .map(|(slot, value)| terms.equals(slot, value));
    let known = terms.all(arguments.chain(hidden));
    let is_seen = read.element.is_none() && job.hidden(read.access, |uses| uses.written).is_none();
    is_seen
        && job.providers(read.access).into_iter().all(|write| terms.is_impossible([known, job.reaches(write, &key)]))
}

/// Whether a task of the run has the hazard.
pub fn of_hazard<'p>(job: &Job, known: &Judgement, sample: &Sample<'p>, hazard: &Hazard<'p>) -> Probe<Option<Witness>> {
    let witness = |run: &Run, task: TaskId, found: Struck| {
        let place = hazard.reference.and_then(|reference| place_in(job, run, task, reference, found.cell));
        let is_unconditional = hazard.is_unconditional() && !matches!(hazard.kind, HazardKind::WrongContent(..));
        let is_certain = (run[task].is_certain && !found.rests_on_unknown) || run.chosen.is_empty();
        let reach = if is_unconditional {
            Some(Reach::Always)
        } else {
            reach_in(job, known, run, Some(task), place.as_ref().map(|place| place.access), is_certain)
        };
        let is_race = matches!(hazard.kind, HazardKind::Unfetched { is_race: true });
        let trace = Trace { is_race, ..trace_in(job, run, task, found.cell, is_certain) };
        let disturbed =
            job.model.nodes_of(hazard.stmt).iter().flat_map(|&node| failures::disturbed(job, hazard, node)).collect();
        let failure =
            Failure::Hazard { site: place.map(|place| export::site(job, &place)), stored: found.stored, disturbed };
        Some(Witness::new(reach?, trace, failure))
    };
    probe::probe(&mut sample.replay.borrow_mut(), hazard, |task| sample.observed.gets_to_act(task), witness)
}

pub fn of_kernel(job: &Job, known: &Judgement, run: &Run, task: TaskId, failure: Failure) -> Witness {
    let is_always = run.chosen.is_empty() || known.is_always_if_real(Some(&run.path(task)));
    let mut trace = trace_in(job, run, task, None, false);
    trace.inputs.iter_mut().for_each(|input| input.matters |= input.source.is_none());
    Witness::new(if is_always { Reach::Always } else { Reach::Sometimes }, trace, failure)
}

/// `first` is the call from which a run that has got too deep never ends.
pub fn of_recursion(job: &Job, known: &Judgement, run: &Run, first: TaskId, is_certain: bool) -> Option<Witness> {
    let reach = if is_certain { Reach::Always } else { reach_in(job, known, run, None, None, false)? };
    Some(Witness::new(reach, trace_in(job, run, first, None, is_certain), Failure::Endless))
}

/// Whether a run with the values of a witness breaks what the user has stated. The model has only bounds inside a
/// recursion, and a replay may stop before it gets to a fact, so both are asked.
pub fn breaks_a_fact(job: &Job, trace: &Trace) -> bool {
    let (terms, facts) = (&job.terms, &job.model.facts);
    let Some(entry) = job.model.setup.entry.sub.filter(|_| !facts.is_empty()) else { return false };
    let given = trace.arguments.iter().map(|(var, value)| terms.eq(job.scalar(*var, FrameId(0)), job.constant(value)));
    let outcome = terms.solve(terms.all(given.chain([facts::stated_of_inputs(job)])));
    if outcome.is_empty() || outcome.point().is_some_and(|point| facts::broken_instance(job, &point).is_some()) {
        return true;
    }
    let is_computed = |input: &&Input| input.source.is_some() && input.instance.is_empty();
    let computed = trace.inputs.iter().filter(is_computed).map(|input| (input.element.clone(), input.value.clone()));
    let replay = |is_shallow: bool| {
        let plan = Plan {
            computed: computed.clone().collect(),
            tasks: budget::TASKS_PER_TRIAL,
            is_shallow,
            ..Plan::usual([2, 2], None, 2)
        };
        Replay::new(job.program, entry, &trace.arguments, facts, plan).run
    };
    let is_broken = |run: &Run| run.broken_facts.iter().any(|&(_, is_certain)| is_certain);
    let run = replay(false);
    // A deep recursion may have used up the run before it got to a fact.
    is_broken(&run) || ((run.is_cut || run.runaway.is_some()) && is_broken(&replay(true)))
}
