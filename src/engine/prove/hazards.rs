//! Can a task abort by itself? It can if its statement runs at values that pass the tests of the hazard.

use super::kernels::{self, overflow};
use crate::base::finding::Strategy;
use crate::engine::answer::{Assumption, Failure, Obstacle, Reach};
use crate::engine::judgement::Judgement;
use crate::engine::model::{AccessId, Channel, Contents, Job, NodeId, Origin, buckets, export};
use crate::engine::witness::{Query, failures, search, trace};
use crate::front::cpp::{Content, Holds, When};
use crate::linear::{Formula, Term};
use crate::program::{self, Demanded, Hazard, HazardKind, Holding, Operand, Program, RefId, Test, Type};

pub fn prove(job: &Job, hazard: &Hazard, node: NodeId) -> Judgement {
    let (terms, frame) = (&job.terms, job[node].frame);
    match &hazard.kind {
        HazardKind::WrongContent(reads, demanded) => has_right_type(job, hazard, node, reads, *demanded),
        HazardKind::ZeroDivisor(division) => has_divisor(job, hazard, node, division),
        &HazardKind::Kernel(concern) => kernels::prove(job, node, concern),
        HazardKind::Overflow(expr) => {
            let (value, is_computed) = (job.int(expr, frame), passes(job, hazard, node));
            overflow::judge(&overflow::Arithmetic { job, node, value, kernel: None, is_computed })
        }
        HazardKind::ZeroStep => {
            let locator = hazard.reference.and_then(|id| job.program[id].locator.as_ref());
            let usual = locator.map(|locator| terms.lt(terms.constant(0), job.int(&locator.node, frame)));
            decide(hazard, &Query { usual: Vec::from_iter(usual), ..query(job, hazard, node) }, None, false)
        }
        _ => decide(hazard, &query(job, hazard, node), None, false),
    }
}

/// What is taken on trust of the C++.
pub fn trust(program: &Program, hazard: &Hazard) -> Option<Assumption> {
    Some(Assumption::Cpp(program[hazard.stmt].callee()?, hazard.trusted?))
}

fn passes(job: &Job, hazard: &Hazard, node: NodeId) -> Formula {
    job.passes(hazard.tests.as_deref().unwrap_or_default(), job[node].frame)
}

fn query<'j>(job: &'j Job<'j>, hazard: &Hazard, node: NodeId) -> Query<'j> {
    let query = match hazard.reference.map(|reference| job.sibling(node, reference)) {
        Some(access) => Query::about(job, access, job.holds_for(access, passes(job, hazard, node))),
        None => Query::at(job, node, passes(job, hazard, node)),
    };
    let is_race = matches!(hazard.kind, HazardKind::Unfetched { is_race: true });
    Query { is_race, ..query }.over_approximating(hazard.is_uncertain.then_some(Obstacle::CppCondition))
}

/// With `is_always`, any solution shows that the statement fails wherever it runs.
fn decide(hazard: &Hazard, query: &Query, stored: Option<(RefId, Content)>, is_always: bool) -> Judgement {
    let Query { job, node, .. } = *query;
    search::decide(query, Strategy::NoSolution, |solution| {
        let access = hazard.reference.map(|reference| job.sibling(node, reference));
        let (trace, site) =
            (trace::trace_of(query, &solution, access), access.map(|access| export::site_of(job, access)));
        let failure = Failure::Hazard { site, stored, disturbed: failures::disturbed(job, hazard, node) };
        Judgement::refuted(if is_always { Reach::Always } else { solution.reach }, trace, failure)
    })
}

fn has_divisor(job: &Job, hazard: &Hazard, node: NodeId, division: &program::Expr) -> Judgement {
    let terms = &job.terms;
    let operands = division.dfs().into_iter().filter(|_| division.ty == Type::Dynamic);
    let contents: Vec<_> = operands.map(|read| job.program.demanded(read).or(held(job, node, read).only())).collect();
    // DFs divide as ints only if all of them hold ints.
    if contents.contains(&Some(Content::Real)) {
        return Judgement::proved(Strategy::Types);
    }
    let mut query = Query { base: None, ..query(job, hazard, node) };
    if contents.contains(&None) && query.fault() != Formula::FALSE {
        return Judgement::open(Obstacle::UnknownType);
    }
    // A divisor made of unknowns alone is a precondition of the program.
    let divisor = job.int(&division.operands()[1], job[node].frame);
    if !terms.all_factors(divisor).any(|var| matches!(terms.term(var), Term::Slot(_))) {
        query.usual.push(terms.not(terms.is_zero(divisor)));
    }
    decide(hazard, &query, None, false)
}

fn has_right_type(job: &Job, hazard: &Hazard, node: NodeId, reads: &[RefId], demanded: Demanded) -> Judgement {
    let read = job.sibling(node, reads[0]);
    let mut whole = Judgement::proved(Strategy::Types).unless(job.hidden(read, |uses| uses.written));
    if reads.iter().any(|&read| held(job, node, read).misfit(demanded).is_none()) {
        return whole;
    }
    let is_uniform = |&read: &RefId| held(job, node, read).only().is_some();
    let (source, writes) = match job.program.holding(reads[0]) {
        _ if job.base(read).origin == Origin::Parameter || !reads[1..].iter().all(is_uniform) => {
            return Judgement::open(Obstacle::MixedTypes);
        }
        Holding::Posted => (read, buckets::meeting(job, read, Channel::Posted)),
        Holding::Pushed { wait, .. } => (job.sibling(node, wait), job.providers(job.sibling(node, wait))),
        Holding::Own(output) => (read, vec![job.sibling(node, output)]),
        Holding::Unknown => return Judgement::open(Obstacle::MixedTypes),
    };
    // Where every write of the DF stores the same type, it does not matter which element the read meets.
    let is_always = is_uniform(&reads[0]) && passes(job, hazard, node) == Formula::TRUE;
    for write in job.live(writes) {
        let Some(content) = job.types.written(write).misfit(demanded) else { continue };
        if job.terms.is_spent() {
            return whole.unless(Some(Obstacle::Solver));
        }
        let stores = stores(job, write, content);
        let meets = job.reaches_where(write, &job.key(source), stores.unwrap_or(Formula::TRUE));
        let query = query(job, hazard, node).and(meets).with_other(write);
        let mixed = stores.is_none().then(|| query.doubt.clone().unwrap_or(Obstacle::MixedTypes));
        let stored = (job.program.stored_by(job[write].reference), content);
        whole = whole.and(decide(hazard, &query.over_approximating(mixed), Some(stored), is_always));
        if whole.is_refuted() {
            break;
        }
    }
    whole
}

fn held(job: &Job, node: NodeId, read: RefId) -> Contents {
    let read = job.sibling(node, read);
    job.types.held(job.structure.stored_group(job[read].base, job[read].arity))
}

/// Exactly when a write stores this type, over its own counters, if that can be said.
fn stores(job: &Job, write: AccessId, content: Content) -> Option<Formula> {
    let node = job[write].node;
    if job.types.written(write).only() == Some(content) {
        return Some(Formula::TRUE);
    }
    let call = job.stmt(node).call().filter(|_| job[write].footprint.is_none())?;
    let case = |(when, holds): &(When, Holds)| {
        let stored = match *holds {
            Holds::Content(stored) => Some(stored),
            Holds::Nothing => None,
            Holds::CopyOf(position) => match call.args[position].as_operand() {
                Operand::Dfs(reads) if reads.len() == 1 => Some(held(job, node, reads[0]).only()?),
                _ => return None,
            },
            Holds::Unknown => return None,
        };
        match when {
            _ if stored != Some(content) => Some(Formula::FALSE),
            When::Always => Some(Formula::TRUE),
            When::If(condition) => Some(job.passes(&[Test::Cpp(condition, call)], job[node].frame)),
            When::Unknown => None,
        }
    };
    Some(job.terms.any(job.program.outcomes(job[write].reference).iter().map(case).collect::<Option<Vec<_>>>()?))
}
