//! From what goes wrong in a run to a witness.

use rustc_hash::{FxHashMap, FxHashSet};

use super::samples::Sample;
use crate::engine::ddg::{AccessId, Meaning};
use crate::engine::inquiry::Inquiry;
use crate::engine::prove::{MOST_VALUES, Replayed, Waiting};
use crate::engine::replay::{CellId, DeleteFault, Link, Observation, Probe, Run, TaskId, TouchId};
use crate::engine::symbolic::Place;
use crate::engine::{Failure, Input, Reach, Step, Trace, Value};
use crate::program::{HazardId, HazardKind, RefId, StmtKind, VarId};

impl<'a> Inquiry<'_, 'a> {
    fn place_in(&self, run: &Run, task: TaskId, reference: RefId, cell: Option<CellId>) -> Option<Place> {
        let (ddg, path) = (self.ddg, run.path(task));
        let contexts =
            || self.engine.accesses_of(reference).iter().copied().filter(|&access| ddg[access].footprint.is_none());
        let is_on_path = |&access: &AccessId| {
            !ddg.is_abstract(access)
                && ddg.structure.ancestors(ddg[access].node).map(|node| ddg[node].stmt).eq(path.iter().rev().copied())
        };
        if let Some(access) = contexts().find(is_on_path) {
            return Some(Place { access, path, element: None });
        }
        let element = cell.map(|cell| run.element(cell));
        let likeness = |&access: &AccessId| {
            element.as_ref().map(|own| (ddg[access].arity != own.indices.len(), ddg.base(access).var != own.var))
        };
        Some(Place { access: contexts().min_by_key(likeness)?, path, element })
    }

    fn place_of(&self, run: &Run, touch: TouchId) -> Option<Place> {
        self.place_in(run, run[touch].task, run[touch].reference, Some(run[touch].cell))
    }

    /// `is_certain` if the fault does not depend on the unknowns that the run chose.
    fn trace_in(&self, run: &Run, task: TaskId, cell: Option<CellId>, is_certain: bool) -> Trace {
        let program = self.program;
        let (mut chosen, shaping) = (run.chosen.clone(), self.shaping(run, task, cell));
        chosen.sort_by_key(|&cell| (program[run.element(cell).var].kind.is_df(), cell));
        let input = |cell: CellId| {
            let (element, write) = (run.element(cell), run.writer(cell));
            let origin = write.map_or(program[element.var].span, |write| write.span);
            let (source, matters) =
                (write.and_then(|write| program[write.stmt].callee()), shaping.contains(&element.var));
            Some(Input {
                source,
                matters,
                instance: run.counters_around(cell),
                ..Input::new(element, run.value(cell)?.clone(), origin)
            })
        };
        let mut inputs: Vec<Input> = chosen.into_iter().filter_map(input).collect();
        let arguments = self.arguments(&inputs);
        inputs.retain(|_| !is_certain);
        inputs.dedup();
        let parameters = inputs
            .iter()
            .filter(|input| input.matters)
            .take(MOST_VALUES)
            .filter(|input| matches!(input.value, Value::Int(_)) && !program[input.element.var].kind.is_df());
        let mut steps = self.first_steps(parameters.cloned().collect());
        for pair in run.lineage(task).windows(2) {
            let (stop, inner) = (&run[pair[0]], pair[1]);
            steps.extend(match (&program[stop.stmt].kind, stop.range) {
                (StmtKind::If { .. }, _) if stop.is_certain => Some(Step::Holds(stop.stmt, None)),
                (StmtKind::If { .. }, _) => Some(Step::Assuming(stop.stmt, Vec::new())),
                (StmtKind::Call(call), _) => Some(self.call_step(stop.stmt, call, |_, var| run.int(inner, var))),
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
    fn shaping(&self, run: &Run, task: TaskId, cell: Option<CellId>) -> FxHashSet<VarId> {
        let mut tasks = vec![task];
        if let Some(instance) = cell.map(|cell| run.instance(cell)) {
            let mut seen = FxHashSet::default();
            let touches = run.touch_ids().filter(|&touch| run.instance(run[touch].cell) == instance);
            let is_party = |&touch: &TouchId| Some(run[touch].cell) == cell || run.reference(touch).is_posted();
            tasks.extend(
                touches
                    .filter(is_party)
                    .filter(|&touch| seen.insert(run[touch].reference))
                    .map(|touch| run[touch].task),
            );
        }
        run.names_behind(&tasks)
    }

    /// For which inputs the fault happens, as far as one run and the solver's suspicion show it. `None` if the run has
    /// tiny sizes and nothing is proved of larger ones: then it says neither "faulty" nor "harmless".
    fn reach_in(&self, run: &Run, access: Option<AccessId>, is_certain: bool) -> Option<Reach> {
        if is_certain || run.chosen.is_empty() || self.is_suspect_always() {
            return Some(Reach::Always);
        }
        if self.doubt.is_none() {
            return Some(Reach::Degenerate(Vec::new()));
        }
        (!self.is_tiny(run, access)).then_some(Reach::Sometimes)
    }

    /// Whether a size in the run is empty or negative, or so small that a loop over the DF is empty.
    fn is_tiny(&self, run: &Run, access: Option<AccessId>) -> bool {
        const SMALL: i64 = 2;
        let ints = run.chosen.iter().filter_map(|&cell| match run.value(cell)? {
            Value::Int(value) => Some((run.element(cell).var, *value)),
            _ => None,
        });
        let is_empty =
            |(var, value)| self.engine.sizes.least(Meaning::Input(var, 0)).is_some_and(|least| value < least);
        let has_empty_loop = |access: AccessId| {
            let may_be_required = |size| self.may_be_required(self.terms.not_negative(size), self.ddg[access].node);
            self.loop_sizes(self.ddg[access].base)
                .iter()
                .any(|&(stmt, size)| run.was_always_empty(stmt) && may_be_required(size))
        };
        ints.clone().any(is_empty)
            || (ints.clone().any(|(_, value)| value <= SMALL) && access.is_some_and(has_empty_loop))
    }

    fn snapshot(&self, run: &Run, faulty: TouchId) -> Replayed {
        let (instance, arity) = (run.instance(run[faulty].cell), run.element(run[faulty].cell).indices.len());
        let (mut snapshot, mut accesses) = (Replayed::default(), FxHashMap::default());
        for touch in run.touch_ids().filter(|&touch| run.instance(run[touch].cell) == instance) {
            let element = run.element(run[touch].cell).indices;
            if element.len() == arity && run.reference(touch).is_posted() {
                let access = *accesses
                    .entry(run[touch].reference)
                    .or_insert_with(|| self.place_of(run, touch).map(|place| place.access));
                snapshot
                    .written
                    .extend(access.filter(|&access| self.ddg[access].arity == arity).map(|access| (element, access)));
            } else if element.len() == arity && run[touch].reference == run[faulty].reference {
                snapshot.read.push(element);
            }
        }
        snapshot
    }

    pub(super) fn confirm(&mut self, run: &Run, fault: &Observation) -> Option<()> {
        let (ddg, touch) = (self.ddg, fault.touch());
        let place = self.place_of(run, touch).filter(|place| !ddg.base(place.access).is_invalid)?;
        let (is_certain, is_sure) = (fault.is_certain(run), fault.is_sure());
        let mut reach = self.reach_in(run, Some(place.access), is_certain)?;
        let mut trace = self.trace_in(run, run[touch].task, Some(run[touch].cell), is_certain);
        let site = |touch: TouchId| Some(ddg.site(&self.place_of(run, touch)?));
        let failure = match fault {
            Observation::Missing { undelivered, .. } => {
                let element = run.element(run[touch].cell).indices;
                if !run.has_all_writes(run[touch].cell) && !self.is_out_of_reach(run, touch, &place, &element) {
                    return None;
                }
                let snapshot = self.snapshot(run, touch);
                let mut ranges: Vec<AccessId> =
                    snapshot.written.iter().map(|write| write.1).filter(|&write| ddg.is_range(write)).collect();
                ranges.dedup();
                let location = self.locate(&snapshot, place.access, &element, &ranges);
                let undelivered = undelivered.and_then(|write| self.place_of(run, write));
                self.unwritten((place, undelivered), location, &snapshot, &trace, Vec::new())
            }
            Observation::Twice { earlier, .. } => {
                let snapshot =
                    self.engine.wants_surroundings.then(|| Replayed { read: Vec::new(), ..self.snapshot(run, touch) });
                self.twice(
                    [self.place_of(run, *earlier)?, place],
                    &trace,
                    snapshot.as_ref().map(|snapshot| snapshot as _),
                )
            }
            Observation::Cycle { links, is_reached } => {
                let failure = self.cycle(
                    links.len(),
                    |at| self.waiting(run, links[at]),
                    links.iter().map(|link| run[link.0].reference).collect(),
                )?;
                const SHORT: usize = 4;
                let short = links
                    .iter()
                    .map(|&link| self.waiting(run, link).filter(|_| links.len() <= SHORT))
                    .collect::<Option<Vec<_>>>();
                if reach == Reach::Always && !(*is_reached || run.is_the_only_one()) {
                    reach = Reach::Sometimes;
                }
                if reach == Reach::Sometimes && short.is_some_and(|links| self.is_always_cyclic(&links)) {
                    reach = Reach::Always;
                }
                failure
            }
            Observation::Race { delete, overtakes_request, .. } => Failure::Deleted {
                read: ddg.site(&place),
                delete: site(*delete)?,
                overtakes_request: *overtakes_request,
            },
            Observation::TooManyRequests { count, requests, .. } => {
                const MOST_LISTED: usize = 200;
                let mut seen = FxHashSet::default();
                let listed = requests
                    .iter()
                    .enumerate()
                    .filter(|&(position, &read)| seen.insert(run[read].reference) || position < MOST_LISTED);
                let (total, requests) = (requests.len() as i64, listed.filter_map(|(_, &read)| site(read)).collect());
                Failure::TooManyRequests { write: ddg.site(&place), count: *count, total, requests }
            }
            Observation::BadDelete { fault: DeleteFault::CountLeft { write, count, requests }, .. } => {
                Failure::CountLeft {
                    delete: ddg.site(&place),
                    write: run[*write].reference,
                    count: *count,
                    requests: *requests as i64,
                }
            }
            Observation::BadDelete { fault: DeleteFault::Repeated { first, times }, .. } => {
                Failure::DeletedRepeatedly {
                    delete: ddg.site(&place),
                    first: run[*first].reference,
                    times: *times as i64,
                }
            }
            Observation::Nodes { write, nodes, .. } => {
                Failure::Nodes { read: ddg.site(&place), write: site(*write)?, nodes: *nodes }
            }
        };
        trace.is_race = !is_sure || failure.may_be_freed();
        self.take(reach, trace, failure);
        Some(())
    }

    /// A second precondition, at another tiny size, would say nothing new.
    fn take(&mut self, reach: Reach, trace: Trace, failure: Failure) {
        if !matches!(reach, Reach::Degenerate(_)) || self.witnesses.is_empty() {
            self.refute(reach, trace, failure);
        }
    }

    fn waiting(&self, run: &Run, (read, write): Link) -> Option<Waiting> {
        Some((self.place_of(run, read)?, self.place_of(run, write)?, run.element(run[read].cell)))
    }

    /// Whether no write at all can hit the element at the arguments of the run, those that it left out included.
    fn is_out_of_reach(&self, run: &Run, touch: TouchId, read: &Place, element: &[i64]) -> bool {
        let (ddg, terms) = (self.ddg, self.terms);
        let key: Vec<_> = element.iter().map(|&index| terms.constant(index)).collect();
        let arguments = run.chosen.iter().filter_map(|&cell| {
            let var = Some(run.element(cell).var).filter(|&var| !self.program[var].kind.is_df())?;
            Some(terms.eq(ddg.unknown(Meaning::Input(var, 0), &[]), ddg.constant(run.value(cell)?)))
        });
        let lineage = run.lineage(run[touch].task);
        let counters =
            lineage.windows(2).filter_map(|pair| run.int(pair[1], self.program[run[pair[0]].stmt].counter()?));
        let hidden = ddg
            .counters(ddg.base(read.access).depth)
            .into_iter()
            .zip(counters)
            .map(|(slot, value)| terms.equals(slot, value));
        let known = terms.all(arguments.chain(hidden));
        let is_seen = read.element.is_none() && ddg.hidden(read.access, |uses| uses.written).is_none();
        is_seen
            && ddg
                .providers(read.access)
                .into_iter()
                .all(|write| terms.is_impossible([known, ddg.reaches(write, &key)]))
    }

    /// True if no task of the run has the hazard, whatever the values that the run did not need.
    pub(super) fn probe_hazard(&mut self, sample: &Sample<'a>, id: HazardId) -> bool {
        let hazard = self.engine.hazard(id);
        let witness = |run: &Run, task: TaskId, found: crate::engine::replay::Struck| {
            let place = hazard.reference.and_then(|reference| self.place_in(run, task, reference, found.cell));
            let is_unconditional = hazard.is_unconditional() && !matches!(hazard.kind, HazardKind::WrongContent(..));
            let is_certain = (run[task].is_certain && !found.rests_on_unknown) || run.chosen.is_empty();
            let reach = if is_unconditional {
                Some(Reach::Always)
            } else {
                self.reach_in(run, place.as_ref().map(|place| place.access), is_certain)
            };
            let is_race = matches!(hazard.kind, HazardKind::Unfetched { is_race: true });
            let trace = Trace { is_race, ..self.trace_in(run, task, found.cell, is_certain) };
            let disturbed =
                self.engine.nodes_of(hazard.stmt).iter().flat_map(|&node| self.disturbed(hazard, node)).collect();
            let failure =
                Failure::Hazard { site: place.map(|place| self.ddg.site(&place)), stored: found.stored, disturbed };
            (reach, trace, failure)
        };
        let probe = sample.replay.borrow_mut().probe(hazard, |task| sample.observed.gets_to_act(task), witness);
        match probe {
            Probe::Clean => true,
            Probe::Unknown => false,
            Probe::Struck((reach, trace, failure)) => {
                if let Some(reach) = reach {
                    self.take(reach, trace, failure);
                }
                false
            }
        }
    }

    /// A run only gets deep. That it never ends is shown by a call that repeats, or by induction from where it stopped.
    pub(super) fn confirm_recursion(&mut self, sample: &Sample) -> Option<()> {
        let run = &sample.replay.borrow().run;
        let (deepest, arguments) = run.runaway.as_ref()?;
        let sub = self.program[run[*deepest].stmt].callee()?;
        let by_induction = || {
            let call = self.endless_turn(sub, arguments)?.path.pop()?;
            Some(run.lineage(*deepest).into_iter().find(|&outer| run[outer].stmt == call).unwrap_or(*deepest))
        };
        let first = run.repeated.or_else(by_induction).filter(|&first| run[first].stmt == self.stmt)?;
        let is_certain = run[*deepest].is_certain;
        let trace = self.trace_in(run, first, None, is_certain);
        self.take(if is_certain { Reach::Always } else { self.reach_in(run, None, false)? }, trace, Failure::Endless);
        Some(())
    }
}
