//! May a kernel write to the buffer of an input? Only if every other reader of that buffer has come before. `=` and
//! `copy` share a buffer, so its readers include those of the DFs that it was copied from and to.

use crate::base::budget;
use crate::base::finding::Strategy;
use crate::engine::answer::{Assumption, Failure};
use crate::engine::judgement::Judgement;
use crate::engine::model::kernels::{KernelModel, attributes};
use crate::engine::model::{
    AccessId, COUNTERS, Channel, ElementKey, Instance, Job, LoopBounds, NodeId, OTHERS, Origin, export, graph, order,
};
use crate::engine::replay::Slice;
use crate::engine::witness::{Query, search, trace};
use crate::front::cpp::kernel::RiskKind;
use crate::linear::Formula;

/// An element that has the same buffer.
#[derive(Clone)]
struct Alias {
    element: ElementKey,
    /// When it does, over the counters of the change and of `loops`.
    condition: Formula,
    loops: Vec<LoopBounds>,
    /// The task that has read it to pass the buffer on towards the change, or the change itself.
    reader: Option<Instance>,
    /// An access to it whose writes may have shared the buffer with it.
    from: Option<AccessId>,
    /// The family of slots for the counters of its readers.
    family: u8,
}

struct Change<'j> {
    job: &'j Job<'j>,
    read: AccessId,
    task: Instance,
    risk: usize,
    trust: Assumption,
}

pub fn prove(kernel: KernelModel, node: NodeId, position: usize) -> Judgement {
    let (job, terms, trust) = (kernel.job, &kernel.job.terms, Assumption::Kernel(kernel.sub));
    let is_change = |(_, risk): &(usize, &crate::front::cpp::kernel::Risk)| {
        risk.kind == RiskKind::Change && risk.buffer == kernel.kernel.buffer_of(position)
    };
    let risks: Vec<_> = kernel.kernel.risks.iter().enumerate().filter(is_change).collect();
    let Some(read) = attributes::read_at(job, node, position) else { return Judgement::assumed(trust) };
    let changes = kernel.at(node).formula(terms.any(risks.iter().map(|(_, risk)| kernel.reached(risk, Formula::TRUE))));
    let task = order::instance(job, read, COUNTERS);
    let (element, condition) =
        (order::element_of(job, read, Channel::Posted, &task.counters), terms.all([job.domain(read), changes]));
    let mut pending = vec![Alias {
        element,
        condition,
        loops: Vec::new(),
        reader: Some(task.clone()),
        from: Some(read),
        family: OTHERS,
    }];
    let (change, mut whole) =
        (Change { job, read, task, risk: risks[0].0, trust }, Judgement::proved(Strategy::LastReader));
    for position in 0.. {
        let Some(alias) = pending.get(position).cloned().filter(|_| !whole.is_refuted()) else { break };
        if position >= budget::ALIASES_PER_BUFFER
            || job[alias.element.group.base].origin != Origin::Declared
            || !job[alias.element.group.base].hidden.is_empty()
        {
            return whole.resting_on(Some(trust));
        }
        whole = whole.and(change.readers_of(&alias, &mut pending)).and(change.sources_of(&alias, &mut pending));
    }
    whole
}

/// The position of the argument that a read is.
fn position_of(job: &Job, read: AccessId) -> Option<usize> {
    job.stmt(job[read].node).call()?.args.iter().position(|arg| arg.as_df() == Some(job[read].reference))
}

/// The outputs of a call that may get the buffer of this input.
fn sharers(kernel: KernelModel, node: NodeId, input: usize) -> Vec<AccessId> {
    let (job, buffer) = (kernel.job, kernel.kernel.buffer_of(input));
    let shares = |&write: &AccessId| {
        attributes::writer(job, write)
            .is_some_and(|(_, output)| kernel.kernel.versions_of(output).iter().any(|version| version.buffer == buffer))
    };
    job.structure.accesses_of(node).filter(|_| buffer.is_some()).filter(shares).collect()
}

impl Change<'_> {
    fn readers_of(&self, alias: &Alias, pending: &mut Vec<Alias>) -> Judgement {
        let (job, terms, group) = (self.job, &self.job.terms, alias.element.group);
        let (hidden, key) = alias.element.key.split_at(job[group.base].depth);
        let is_reader = |&other: &AccessId| job.reference(other).is_fetched() && job[other].arity == group.arity;
        let mut whole = Judgement::proved(Strategy::LastReader);
        for other in job.live(job[group.base].accesses.iter().copied().filter(is_reader).collect()) {
            let own = (hidden.len()..job.loops(other).len()).map(|index| terms.slot(alias.family, index));
            let task = Instance {
                vertex: graph::vertex_of(job, other),
                counters: hidden.iter().copied().chain(own).collect(),
            };
            let mut in_task = terms.assign(COUNTERS, &task.counters);
            let is_known = |known: &Instance| {
                if known.vertex == task.vertex {
                    terms.all_equal(&known.counters, &task.counters)
                } else {
                    Formula::FALSE
                }
            };
            let is_another = terms.not(terms.any(alias.reader.iter().chain([&self.task]).map(is_known)));
            let meets = terms.all([
                alias.condition,
                in_task.formula(job.own_domain(other)),
                terms.all_equal(&in_task.exprs(&job.key(other)), key),
                is_another,
            ]);
            let renamed = |bounds: LoopBounds| LoopBounds {
                counter: crate::linear::Slot { family: alias.family, ..bounds.counter },
                first: in_task.expr(bounds.first),
                last: in_task.expr(bounds.last),
                ..bounds
            };
            let loops: Vec<LoopBounds> = alias
                .loops
                .iter()
                .copied()
                .chain(job.loops(other).into_iter().skip(hidden.len()).map(renamed))
                .collect();
            let input = position_of(job, other).filter(|&position| {
                job.stmt(job[other].node).call().is_some_and(|call| {
                    job.program[call.callee].params[position].ty == crate::program::ParamType::Value
                })
            });
            if (input.is_none() && job[other].footprint.is_none()) || terms.is_impossible([meets]) {
                continue;
            }
            let Some((kernel, input)) =
                KernelModel::called_at(job, job[other].node).zip(input).filter(|_| job[other].footprint.is_none())
            else {
                whole = whole.resting_on(Some(self.trust));
                continue;
            };
            if kernel.kernel.buffer_of(input).is_none_or(|buffer| kernel.kernel.buffers[buffer].is_read) {
                whole = whole.and(self.comes_before(other, &task, meets, &loops));
            }
            pending.extend(sharers(kernel, job[other].node, input).into_iter().map(|write| {
                let element = order::element_of(job, write, Channel::Posted, &task.counters);
                Alias {
                    element,
                    condition: meets,
                    loops: loops.clone(),
                    reader: None,
                    from: None,
                    family: alias.family + 1,
                }
            }));
        }
        whole
    }

    /// Follows the buffer back through the writes that have only passed it on.
    fn sources_of(&self, alias: &Alias, pending: &mut Vec<Alias>) -> Judgement {
        let (job, terms, mut whole) = (self.job, &self.job.terms, Judgement::proved(Strategy::LastReader));
        for write in alias.from.map(|read| job.live(job.providers(read))).unwrap_or_default() {
            let versions =
                attributes::writer(job, write).map(|(kernel, output)| (kernel, kernel.kernel.versions_of(output)));
            let Some((kernel, versions @ [_, ..])) = versions else {
                whole = whole.resting_on(Some(self.trust));
                continue;
            };
            for (version, input) in
                versions.iter().filter_map(|version| Some((version, kernel.kernel.input_of(version.buffer?)?)))
            {
                let (node, (hit, task)) = (job[write].node, order::task_at(job, write, &alias.element));
                let shares = terms
                    .assign(COUNTERS, &task.counters)
                    .formula(kernel.at(node).formula(kernel.formula(version.condition)));
                let condition = terms.all([alias.condition, hit, shares]);
                let source = attributes::read_at(job, node, input)
                    .filter(|_| crate::engine::model::inverse::is_exact(job, write));
                whole = whole.resting_on(source.is_none().then_some(self.trust));
                let next = |access: AccessId, from: Option<AccessId>| Alias {
                    element: order::element_of(job, access, Channel::Posted, &task.counters),
                    condition,
                    reader: Some(task.clone()),
                    from,
                    ..alias.clone()
                };
                if terms.is_impossible([condition]) {
                    continue;
                }
                pending.extend(
                    sharers(kernel, node, input)
                        .into_iter()
                        .filter(|&other| other != write)
                        .map(|other| next(other, None)),
                );
                // If it changes the buffer too, it answers for the earlier readers itself.
                pending
                    .extend(source.filter(|_| !kernel.kernel.changes(input)).map(|source| next(source, Some(source))));
            }
        }
        whole
    }

    fn comes_before(&self, other: AccessId, task: &Instance, meets: Formula, loops: &[LoopBounds]) -> Judgement {
        let (job, terms) = (self.job, &self.job.terms);
        let ordered = order::happens_before(job, task, &self.task, None, meets);
        let mut query = Query { is_race: true, ..Query::about(job, self.read, terms.all([meets, terms.not(ordered)])) };
        query.loops.extend(loops);
        search::decide(&query, Strategy::LastReader, |solution| {
            let descendants = graph::descendants(job, task.vertex);
            let is_apart = descendants.as_ref().is_some_and(|reached| !reached.contains(&self.task.vertex));
            let mut slice = Slice::new(job, &solution.point, descendants);
            let chain = || {
                slice.task(task).zip(slice.task(&self.task)).and_then(|(earlier, later)| slice.chain(&earlier, later))
            };
            if !is_apart && !matches!({ chain }(), Some(None)) {
                return Judgement::assumed(self.trust);
            }
            let failure = Failure::Shared { risk: self.risk, reader: export::site_of(job, other) };
            Judgement::refuted(
                solution.reach.clone(),
                trace::trace(job, &query, &solution.point, job[self.read].node, Some(self.read)),
                failure,
            )
        })
    }
}
