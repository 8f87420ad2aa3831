//! The description of a fault in a kernel: the sizes that show it, and where its blob was created.

use rustc_hash::FxHashSet;

use super::observed;
use crate::base::budget;
use crate::engine::answer::{Failure, KernelFailure, Quantity, Value, Witness};
use crate::engine::judgement::Judgement;
use crate::engine::model::kernels::{KernelCounter, KernelModel, attributes, stops};
use crate::engine::model::{COUNTERS, Channel, Exporter, FrameId, Job, NodeId, graph, order};
use crate::engine::replay::{Blobs, Sample};
use crate::engine::symbolic::Symbolic;
use crate::front::cpp::kernel::{BufferId, RiskKind, Unit};
use crate::linear::{Expr, Formula, Point, Rounding, Slot, Term};
use crate::program::{Concern, StmtId, VarId};

/// The counters of a solution, each as its distance from the nearer end of its loop.
pub fn iteration(kernel: KernelModel, node: NodeId, counters: &[KernelCounter], point: &Point) -> Vec<(Slot, Expr)> {
    let terms = &kernel.job.terms;
    let near_an_end = |counter: &KernelCounter| {
        let value = point.value(terms, terms.slot(counter.slot.family, counter.slot.index)).unwrap_or(0);
        let spare = point
            .value(terms, kernel.at(node).expr(counter.last))
            .map(|last| last - value)
            .filter(|&spare| spare < value);
        (counter.slot, spare.map_or(terms.constant(value), |spare| terms.offset(counter.last, -spare)))
    };
    counters.iter().map(near_an_end).collect()
}

/// The size of the blob and the faulty offset, in bytes.
fn quantities(kernel: KernelModel, risk: usize) -> Vec<Expr> {
    let terms = &kernel.job.terms;
    match kernel.kernel.risks[risk].kind.map(|node| kernel.expr(node)) {
        RiskKind::Overrun { offset, length, bytes, .. } => {
            let last = terms.offset(terms.add(offset, length), -1);
            vec![bytes, offset, last]
        }
        RiskKind::Indivisible { bytes: only, .. } | RiskKind::NegativeCount(only) => vec![only],
        RiskKind::Unfilled { offset, .. } => vec![terms.constant(0), offset, offset],
        _ => Vec::new(),
    }
}

/// `quantities` as the author would count them: in elements if they are whole ones, and by name if that is short.
fn failure(
    kernel: KernelModel,
    risk: usize,
    creator: Option<(StmtId, BufferId)>,
    quantities: &[Expr],
    value: impl Fn(Expr) -> Option<i64>,
    name: impl Fn(Expr) -> Option<Symbolic>,
) -> KernelFailure {
    let (job, terms, own) = (kernel.job, &kernel.job.terms, &kernel.kernel.risks[risk]);
    let created = creator.and_then(|(stmt, buffer)| {
        job.program[job.program[stmt].callee()?].kernel.as_ref()?.buffers[buffer].creation.clone()
    });
    let accessed = match &own.kind {
        RiskKind::Overrun { unit, .. } | RiskKind::Unfilled { unit, .. } => Some(unit.clone()),
        _ => None,
    };
    let is_whole = |unit: &Unit| {
        unit.size > 1 && accessed.is_some() && value(quantities[0]).is_some_and(|bytes| bytes % unit.size == 0)
    };
    let unit = created.map(|created| created.1).into_iter().chain(accessed.clone()).find(is_whole);
    let extent = |bytes: Expr| {
        let count = terms.divide(bytes, terms.constant(unit.as_ref().map_or(1, |unit| unit.size)), Rounding::Down);
        let is_plain = terms
            .occurring(Formula::TRUE, &[count])
            .into_iter()
            .all(|var| !matches!(terms.term(var), Term::Divide(_, _, Rounding::Down)));
        Some(Quantity {
            value: value(count)?,
            formula: name(count).filter(|_| is_plain && terms.as_constant(count).is_none()),
        })
    };
    let faulty = match *quantities {
        [_, first, last] => Some(if value(first) < Some(0) { first } else { last }),
        _ => None,
    };
    let (size, position) = (quantities.first().copied().and_then(extent), faulty.and_then(extent));
    KernelFailure { risk, size, position, unit: unit.map(|unit| unit.name), creator, upstream: Vec::new() }
}

pub fn solved(kernel: KernelModel, node: NodeId, risk: usize, iteration: &[(Slot, Expr)], point: &Point) -> Failure {
    let (job, terms, loops) = (kernel.job, &kernel.job.terms, kernel.job.loops_around(node));
    let here = |value: Expr| {
        kernel
            .at(node)
            .expr(iteration.iter().rev().fold(value, |value, &(slot, at)| terms.replace(slot, at).expr(value)))
    };
    let quantities: Vec<Expr> = quantities(kernel, risk).into_iter().map(here).collect();
    let name = |value: Expr| {
        let is_short = |size: &Symbolic| size.text(job.program).len() <= budget::LONGEST_SIZE_SHOWN;

        let named =
            [Exporter::new(job, &loops).in_scope_at(node), Exporter::new(job, &loops)].map(|names| names.expr(value));
        named
            .into_iter()
            .enumerate()
            .find(|(attempt, text)| {
                text.is_whole() && (is_short(text) || (*attempt == 0 && matches!(text, Symbolic::Name(..))))
            })
            .map(|found| found.1)
    };
    let creator = creator(kernel, node, risk, point);
    let own = failure(kernel, risk, creator, &quantities, |value| point.value(terms, value), name);
    Failure::Kernel(Box::new(KernelFailure { upstream: upstream(job, node), ..own }))
}

/// The call that has created the blob of a risk at a solution, through any that have only passed it on.
fn creator(mut kernel: KernelModel, mut node: NodeId, risk: usize, point: &Point) -> Option<(StmtId, BufferId)> {
    let (job, terms) = (kernel.job, &kernel.job.terms);
    let own = &kernel.kernel.risks[risk];
    let tested = || {
        kernel
            .attributes_in(kernel.formula(own.condition), &[])
            .first()
            .and_then(|&(input, _)| kernel.kernel.buffer_of(input))
    };
    let mut buffer = own.buffer.or_else(tested)?;
    let mut counters: Vec<Expr> =
        point.values(terms, &job.counters(job[node].depth))?.into_iter().map(|value| terms.constant(value)).collect();
    for _ in 0..budget::REPLAYED_BLOB_DEPTH {
        let Some(input) = kernel.kernel.input_of(buffer) else { return Some((job[node].stmt, buffer)) };
        let read = attributes::read_at(job, node, input)?;
        let element = order::element_of(job, read, Channel::Posted, &counters);
        let writers = job.providers(read).into_iter().map(|write| (write, order::task_at(job, write, &element)));
        let (write, (_, task)) = writers.into_iter().find(|(_, (hit, _))| point.satisfies(terms, *hit))?;
        let (writer, output) = attributes::writer(job, write)?;
        (kernel, node) = (writer, job[write].node);
        counters = point.values(terms, &task.counters)?.into_iter().map(|value| terms.constant(value)).collect();
        let is_left = |condition| {
            point.satisfies(
                terms,
                terms.assign(COUNTERS, &counters).formula(kernel.at(node).formula(kernel.formula(condition))),
            )
        };
        buffer = kernel.kernel.versions_of(output).iter().find(|version| is_left(version.condition))?.buffer?;
    }
    None
}

/// The DFs that a call waits for, directly or not. If one of them has a fault, the call may never be made.
fn upstream(job: &Job, node: NodeId) -> Vec<VarId> {
    let ancestors =
        graph::ancestors_of(job, crate::engine::model::Vertex { node, is_loop_end: false }).unwrap_or_default();
    let reads = ancestors.into_iter().flat_map(|vertex| graph::awaited(job, vertex));
    reads.map(|read| job.base(read).var).collect::<FxHashSet<VarId>>().into_iter().collect()
}

/// A task of a run whose kernel fails.
pub fn in_run(job: &Job, known: &Judgement, sample: &Sample, stmt: StmtId, concern: Concern) -> Option<Witness> {
    let (terms, kernel) = (&job.terms, KernelModel::of(job, job.program[stmt].callee()?)?);
    let replay = &mut *sample.replay.borrow_mut();
    let tasks: Vec<_> = replay
        .run
        .tasks_of(stmt)
        .iter()
        .copied()
        .filter(|&task| sample.observed.gets_to_act(task))
        .take(budget::TASKS_PER_KERNEL)
        .collect();
    let mut blobs = Blobs::new(job, replay);
    for (task, risk) in
        tasks.into_iter().flat_map(|task| concern.risks(kernel.kernel).into_iter().map(move |risk| (task, risk)))
    {
        for fault in kernel.faults(risk).iter() {
            let (real, quantities) =
                (terms.all([fault.happens, kernel.are_real_iterations(fault.happens)]), quantities(kernel, risk));
            let given = blobs.given(task, real, &quantities).filter(|_| !terms.is_spent())?;
            let mut here = terms.substitution(|slot| given.get(&slot).copied());
            let (fails, quantities) = (here.formula(real), here.exprs(&quantities));
            let is_counted = terms.slots_in(fails, &[]).into_iter().all(|slot| kernel.counter(slot).is_some());
            let Some(point) = is_counted.then(|| terms.solve_quickly(fails).point()).flatten() else { continue };
            let buffer = kernel.kernel.risks[risk].buffer;
            let creator = buffer.and_then(|buffer| {
                kernel.kernel.input_of(buffer).map_or(Some((stmt, buffer)), |input| blobs.creator(task, input))
            });
            let own = failure(kernel, risk, creator, &quantities, |value| point.value(terms, value), |_| None);
            let upstream = job.model.nodes_of(stmt).iter().flat_map(|&node| upstream(job, node)).collect();
            let witness = observed::of_kernel(
                job,
                known,
                blobs.run(),
                task,
                Failure::Kernel(Box::new(KernelFailure { upstream, ..own })),
            );
            return is_usual(job, &witness).then_some(witness);
        }
    }
    None
}

/// Whether no size of a witness is tiny, and no kernel ends its run earlier.
fn is_usual(job: &Job, witness: &Witness) -> bool {
    let (terms, arguments) = (&job.terms, &witness.trace.arguments);
    let given = arguments.iter().map(|(var, value)| terms.eq(job.scalar(*var, FrameId(0)), job.constant(value)));
    witness.trace.inputs.iter().all(|input| input.source.is_some() || !matches!(input.value, Value::Int(..2)))
        && !terms.is_impossible(given.chain([stops::goes_on(job, stops::Stop::Any)]))
}
