//! Replays a few sizes for what the solver left open, and turns what goes wrong in them into findings.

use rustc_hash::{FxHashMap, FxHashSet};
use strum::IntoEnumIterator;

use super::coverage::Missing;
use super::evidence::Evidence;
use super::flow::{Flow, is_asked};
use super::sites::Site;
use super::snapshot::Replayed;
use super::{cycles, lifetime, nodes, once, reached, recursion};
use crate::base::finding::{Checker, Reason, Severity, Verdict};
use crate::engine::ddg::{AccessId, Argument, Channel};
use crate::engine::replay::{DeleteFault, Observation, Plan, Run, TouchId, Value, observe, replay};
use crate::program::{Expr, ExprKind, Op, Program, RefId, StmtKind, VarId};

/// Small first, so that witnesses are small; tiny sizes last, since they often break a precondition. Each tiny
/// plan has a larger twin, so that a fault is put down to a size only if the twin lacks it.
fn plans() -> Vec<Plan> {
    let plan = |sizes, branch, iterations| Plan { sizes, branch, iterations, inputs: Vec::new() };
    vec![
        plan([2, 2], Some(true), 1),
        plan([3, 4], None, 3),
        plan([3, 2], Some(false), 3),
        plan([5, 3], None, 1),
        plan([2, 3], None, 0),
        plan([1, 1], None, 0),
        plan([0, 0], None, 1),
    ]
}

/// A modulus or a request count that the usual sizes stay below, as in "print every tenth step".
fn largest_threshold(program: &Program) -> Option<i64> {
    const WORTH_A_RUN: std::ops::RangeInclusive<i64> = 3..=100;
    let mut found: Vec<&Expr> = program.refs.iter().filter_map(|reference| reference.write()?.count.as_ref()).collect();
    for condition in program.stmts.iter().filter_map(|stmt| stmt.condition()) {
        condition.visit(&mut |part| {
            found.extend(part.operands().last().filter(|_| matches!(part.kind, ExprKind::Binary(Op::Rem, _))))
        });
    }
    let literal = |expr: &Expr| if let ExprKind::Int(value, _) = expr.kind { Some(value) } else { None };
    found.into_iter().filter_map(literal).filter(|value| WORTH_A_RUN.contains(value)).max()
}

pub(super) fn fixed_values(arguments: &[(VarId, Argument)]) -> Vec<(VarId, Value)> {
    let value = |argument: &Argument| match argument {
        Argument::Int(value) => Value::Int(*value),
        Argument::Real(value) => Value::Real(*value),
        Argument::Text(text) => Value::Text(format!("\"{text}\"").into()),
    };
    arguments.iter().map(|(var, argument)| (*var, value(argument))).collect()
}

pub(super) fn check(flow: &mut Flow) {
    const MOST_EXTRA_RUNS: usize = 4;
    // So few touches in all the usual runs leave time for a larger one.
    const SMALL_PROGRAM: usize = 4_000;
    const TOUCH_BUDGET: usize = 150_000;
    let program = flow.program;
    let is_open = |flow: &Flow, id: RefId| {
        Checker::iter().any(|checker| is_asked(&program[id], checker) && flow.is_open(id, checker))
    };
    let open: Vec<RefId> = program.ref_ids().filter(|&id| is_open(flow, id)).collect();
    let has_deletes = flow.ddg.structure.groups.keys().any(|group| group.2 == Channel::Deleted);
    let has_recursion = program.sub_ids().any(|sub| flow.input.usage.recursion(sub).is_some());
    let is_needed = !open.is_empty() || !flow.if_reached.is_empty() || has_deletes || has_recursion;
    let Some(entry) = flow.input.entry.sub.filter(|_| is_needed) else { return };

    let fixed = fixed_values(&flow.input.entry.arguments);
    let mut sampler =
        Sampler { contexts: FxHashMap::default(), reached: FxHashSet::default(), touches: 0, open: Default::default() };
    sampler.open = open
        .iter()
        .flat_map(|&id| Checker::iter().map(move |checker| (id, checker)))
        .filter(|&(id, checker)| flow.is_open(id, checker))
        .collect();
    for plan in plans() {
        let run = replay(program, entry, &fixed, &plan);
        sampler.take(flow, &run);
        if run.chosen.is_empty() || sampler.touches > TOUCH_BUDGET + 8 * program.refs.len() {
            return;
        }
    }
    if sampler.touches < SMALL_PROGRAM {
        let size = largest_threshold(program).map_or(8, |value| (value + 2).max(8));
        let plan = Plan { sizes: [size, size + 1], iterations: size, ..Plan::default() };
        sampler.take(flow, &replay(program, entry, &fixed, &plan));
    }
    sampler.aim_at_unreached(flow, MOST_EXTRA_RUNS);
    for inputs in std::mem::take(&mut flow.suspicions).into_iter().take(MOST_EXTRA_RUNS) {
        sampler.take(
            flow,
            &replay(program, entry, &fixed, &Plan { inputs, sizes: [3, 3], branch: Some(true), iterations: 3 }),
        );
    }
}

struct Sampler {
    contexts: FxHashMap<RefId, Vec<AccessId>>,
    reached: FxHashSet<RefId>,
    touches: usize,
    /// The questions that the solver left open; a replay answers no others.
    open: FxHashSet<(RefId, Checker)>,
}

impl Sampler {
    /// Asks the solver for inputs that lead to open accesses that no run has reached.
    fn aim_at_unreached(&self, flow: &mut Flow, most: usize) {
        let ddg = flow.ddg;
        let is_wanted = |id: RefId| {
            !self.reached.contains(&id)
                && Checker::iter()
                    .any(|checker| is_asked(&ddg.program[id], checker) && self.open.contains(&(id, checker)))
        };
        let mut domains: Vec<_> = ddg
            .structure
            .access_ids()
            .filter(|&access| is_wanted(ddg[access].reference))
            .map(|access| ddg.domain(access))
            .take(64)
            .collect();
        domains.dedup();
        for domain in domains.into_iter().take(most) {
            if let Some(model) = ddg.terms.solve(domain).point() {
                flow.try_inputs(domain, &model);
            }
        }
    }

    fn take(&mut self, flow: &mut Flow, run: &Run) {
        const MOST_FAULTS: usize = 2_000;
        reached::confirm(flow, run);
        let observed = observe(run);
        self.touches += run.touch_ids().count();
        self.reached.extend(run.touch_ids().map(|touch| run[touch].reference));
        if self.contexts.is_empty() && !observed.faults.is_empty() {
            flow.ddg
                .structure
                .access_ids()
                .for_each(|access| self.contexts.entry(flow.ddg[access].reference).or_default().push(access));
        }
        for fault in observed.faults.iter().take(MOST_FAULTS) {
            self.report(flow, run, fault);
        }
        recursion::check_run(flow, run);
        let has_bad_call =
            flow.program.damaged || flow.program.stmts.iter().any(|stmt| matches!(stmt.kind, StmtKind::Bad { .. }));
        if run.is_the_only_one() && !has_bad_call {
            let faulty: FxHashSet<(RefId, Checker)> =
                observed.faults.iter().flat_map(|fault| fault.questions(run)).collect();
            for question @ &(id, checker) in &self.open {
                if flow.is_open(id, checker) && !observed.open.contains(question) && !faulty.contains(question) {
                    flow.settle(
                        id,
                        checker,
                        if self.reached.contains(&id) { Verdict::Safe } else { Verdict::Unreachable },
                    );
                }
            }
        }
    }

    fn site(&self, flow: &Flow, run: &Run, touch: TouchId) -> Option<Site> {
        let (ddg, path) = (flow.ddg, run.path(run[touch].task));
        let contexts = self.contexts.get(&run[touch].reference)?;
        let is_on_path = |&&access: &&AccessId| {
            ddg.structure.ancestors(ddg[access].node).map(|node| ddg[node].stmt).eq(path.iter().rev().copied())
        };
        if let Some(&access) = contexts.iter().find(is_on_path) {
            return Some(Site { access, path, element: None });
        }
        let (var, indices) = run.element(run[touch].cell);
        let likeness = |&&access: &&AccessId| (ddg.base(access).var != var, ddg[access].arity != indices.len());
        Some(Site {
            access: *contexts.iter().min_by_key(likeness)?,
            path,
            element: Some(ddg.named_element(var, &indices)),
        })
    }

    /// Applies the severity rule as far as one run shows it.
    fn evidence(
        &self,
        flow: &Flow,
        run: &Run,
        touch: TouchId,
        site: &Site,
        checker: Checker,
        is_certain: bool,
    ) -> Evidence {
        let mut evidence =
            flow.replay_evidence(run, run[touch].task, Some(run[touch].cell), is_certain || run.chosen.is_empty());
        if flow.is_always_if_confirmed(run[touch].reference, checker) {
            evidence.severity = Severity::Error;
        } else if !is_certain && !run.chosen.is_empty() {
            let sizes = flow.sizes.of(flow.ddg, flow.ddg[site.access].base);
            if let Some(&(_, size)) = sizes.iter().find(|(stmt, _)| run.was_always_empty(*stmt)) {
                let needs = flow.ddg.naming(flow.ddg.loops(site.access)).formula(flow.ddg.terms.not_negative(size));
                (evidence.severity, evidence.needs) = (Severity::Note, Some(needs));
            }
        }
        evidence
    }

    fn snapshot(&self, flow: &Flow, run: &Run, faulty: TouchId) -> Replayed {
        let (instance, arity) = (run.instance(run[faulty].cell), run.element(run[faulty].cell).1.len());
        let mut snapshot = Replayed::default();
        let mut accesses = FxHashMap::default();
        for touch in run.touch_ids().filter(|&touch| run.instance(run[touch].cell) == instance) {
            let element = run.element(run[touch].cell).1;
            if element.len() == arity && run.reference(touch).is_posted() {
                let access = *accesses
                    .entry(run[touch].reference)
                    .or_insert_with(|| self.site(flow, run, touch).map(|site| site.access));
                snapshot.written.extend(access.map(|access| (element, access)));
            } else if element.len() == arity && run[touch].reference == run[faulty].reference {
                snapshot.read.push(element);
            }
        }
        snapshot
    }

    fn report(&self, flow: &mut Flow, run: &Run, fault: &Observation) -> Option<()> {
        let (touch, checker) = fault.place();
        let site = self.site(flow, run, touch)?;
        let is_decided = checker
            .is_some_and(|checker| fault.questions(run).iter().all(|&(id, _)| !self.open.contains(&(id, checker))));
        // An earlier run has shown it, and a later size would only add a second witness.
        let is_shown = checker.is_some_and(|checker| {
            fault.questions(run).iter().all(|&(id, _)| flow.verdict(id, checker) >= Verdict::Faulty(Severity::Warning))
        });
        let is_spoiled = flow.spoiled.contains(&flow.ddg[site.access].base) || flow.ddg.base(site.access).is_spoiled;
        if is_decided
            || is_spoiled
            || (is_shown && !matches!(fault, Observation::Race { .. } | Observation::TooManyRequests { .. }))
        {
            return None;
        }
        let is_certain = |touches: &[TouchId]| touches.iter().all(|&touch| run[run[touch].task].is_certain);
        let evidence = |flow: &Flow, is_certain| {
            self.evidence(flow, run, touch, &site, checker.unwrap_or(Checker::Lifetime), is_certain)
        };
        match fault {
            Observation::Missing { undelivered, .. } => {
                let is_cycle =
                    flow.verdict(run[touch].reference, Checker::Cycle) > Verdict::Undecided(Reason::OtherFault);
                if is_cycle || (run.is_cut && !is_out_of_reach(flow, &site, &run.element(run[touch].cell).1)) {
                    return None;
                }
                let (evidence, snapshot) = (evidence(flow, false), self.snapshot(flow, run, touch));
                let mut ranges: Vec<AccessId> =
                    snapshot.written.iter().map(|write| write.1).filter(|&write| flow.ddg.is_range(write)).collect();
                ranges.dedup();
                let location = flow.locate(&snapshot, site.access, &evidence.indices, &ranges);
                let undelivered = undelivered.and_then(|write| self.site(flow, run, write));
                Missing { read: site.clone(), undelivered, location }.report(flow, evidence, &snapshot, Vec::new());
            }
            Observation::Twice { earlier, .. } => {
                let snapshot =
                    flow.input.wants_pictures.then(|| Replayed { read: Vec::new(), ..self.snapshot(flow, run, touch) });
                let (sites, evidence) =
                    ([self.site(flow, run, *earlier)?, site.clone()], evidence(flow, is_certain(&[*earlier, touch])));
                once::report(flow, sites, Channel::Posted, evidence, snapshot.as_ref().map(|snapshot| snapshot as _));
            }
            Observation::Cycle { links, is_reached } => {
                let named = links.iter().map(|&(read, write)| {
                    let (var, indices) = run.element(run[read].cell);
                    Some((
                        self.site(flow, run, read)?,
                        self.site(flow, run, write)?,
                        flow.ddg.named_element(var, indices),
                    ))
                });
                let named: Vec<_> = named.collect::<Option<_>>()?;
                let mut evidence = evidence(flow, links.iter().all(|link| is_certain(&[link.0, link.1])));
                evidence.severity = evidence.severity.min(if *is_reached || run.is_the_only_one() {
                    Severity::Error
                } else {
                    Severity::Warning
                });
                cycles::report(flow, &named, evidence);
            }
            Observation::Race { delete, is_sure, .. } => {
                let mut evidence = evidence(flow, is_certain(&[touch, *delete]));
                evidence.severity = evidence.severity.min(if *is_sure { Severity::Error } else { Severity::Warning });
                lifetime::report_race(flow, &site, &self.site(flow, run, *delete)?, *is_sure, evidence);
            }
            Observation::TooManyRequests { count, requests, is_certain, .. } => {
                const MOST_LISTED: usize = 200;
                let mut seen = FxHashSet::default();
                let listed = requests
                    .iter()
                    .enumerate()
                    .filter(|&(position, &read)| seen.insert(run[read].reference) || position < MOST_LISTED);
                let sites: Vec<Site> = listed.filter_map(|(_, &read)| self.site(flow, run, read)).collect();
                lifetime::report_excess(flow, &site, *count, &sites, requests.len(), evidence(flow, *is_certain));
            }
            Observation::BadDelete { fault, is_certain, .. } => {
                let (DeleteFault::CountLeft { write: other, .. } | DeleteFault::Repeated { first: other, .. }) = *fault;
                let mut evidence = evidence(flow, *is_certain);
                evidence.severity =
                    evidence.severity.min(if *is_certain { Severity::Error } else { Severity::Warning });
                lifetime::report_delete(flow, &site, *fault, &self.site(flow, run, other)?, evidence);
            }
            Observation::Nodes { write, nodes, .. } => {
                nodes::report(
                    flow,
                    &site,
                    &self.site(flow, run, *write)?,
                    *nodes,
                    evidence(flow, is_certain(&[touch, *write])),
                );
            }
        }
        Some(())
    }
}

/// Whether no write at all can hit the element, those that a run left out included.
fn is_out_of_reach(flow: &Flow, read: &Site, element: &[i64]) -> bool {
    let (ddg, terms) = (flow.ddg, flow.ddg.terms);
    let key: Vec<_> = element.iter().map(|&index| terms.constant(index)).collect();
    let is_seen = read.element.is_none() && ddg.hidden(read.access, |uses| uses.written).is_none();
    is_seen && ddg.providers(read.access).into_iter().all(|write| terms.solve(ddg.reaches(write, &key)).is_empty())
}
