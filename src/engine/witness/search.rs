//! From a query to its smallest true solution, and for which values of the unknowns the fault happens.

use std::sync::Arc;

use super::preconditions;
use super::query::{Query, at, near_bounds};
use crate::base::budget;
use crate::base::finding::Strategy;
use crate::engine::answer::{Arguments, Obstacle, Reach, Value};
use crate::engine::judgement::Judgement;
use crate::engine::model::{COUNTERS, Job, Meaning, Unknown, endings, export, facts};
use crate::front::cpp::Content;
use crate::linear::{Expr, Formula, Outcome, Point, Term};
use crate::program::{ParamType, VarKind};

pub struct Solution {
    pub point: Arc<Point>,
    pub reach: Reach,
}

pub enum Sought {
    Impossible,
    Found(Solution),
    /// There may be a solution, but none that is known to be real.
    Unsettled(Judgement),
}

impl Sought {
    pub fn found(self) -> Option<Solution> {
        if let Sought::Found(solution) = self { Some(solution) } else { None }
    }
}

/// Proved by `strategy` if the fault cannot happen. If it can, `describe` makes the witness.
pub fn decide(query: &Query, strategy: Strategy, describe: impl FnOnce(Solution) -> Judgement) -> Judgement {
    match search(query, Formula::TRUE) {
        Sought::Impossible => Judgement::proved(strategy),
        Sought::Found(solution) => describe(solution),
        Sought::Unsettled(judgement) => judgement,
    }
    .after([strategy])
}

/// The smallest solution within `region`.
pub fn search(query: &Query, region: Formula) -> Sought {
    let (job, terms) = (query.job, &query.job.terms);
    tracing::debug!("can this hold: {}", terms.display(terms.all([query.fault(), region])));
    if query.find(region).is_empty() {
        return Sought::Impossible;
    }
    // A witness must keep the facts of all statements that run, and not only those on its own path.
    let mut stated = facts::stated_of_inputs(job);
    for _ in terms.rounds(budget::BROKEN_FACTS_PER_WITNESS) {
        let sought = search_within(query, terms.all([region, stated]));
        let Sought::Found(solution) = &sought else { return sought };
        let Some(instance) = facts::broken_instance(job, &solution.point) else { return sought };
        stated = terms.all([stated, instance]);
    }
    Sought::Unsettled(Judgement::open(Obstacle::StatedFact))
}

fn search_within(query: &Query, region: Formula) -> Sought {
    let (job, terms) = (query.job, &query.job.terms);
    let gives_up = || Sought::Unsettled(Judgement::open(Obstacle::Solver));
    let any = match query.find(region) {
        Outcome::Empty => return Sought::Impossible,
        Outcome::Undecided => return gives_up(),
        Outcome::Point(point) => point,
    };
    let regular = preconditions::regular(job, query, 0);
    let required: Vec<Formula> =
        regular.iter().copied().filter(|&one| preconditions::may_be_required(job, one, query.node)).collect();
    let mut usual = None;
    for conditions in [&regular, &required] {
        let within = terms.all(conditions.iter().copied().chain([region]));
        match query.find(within) {
            Outcome::Point(point) => usual = Some((within, point)),
            Outcome::Empty => continue,
            Outcome::Undecided => return gives_up(),
        }
        break;
    }
    let is_degenerate = usual.is_none();
    // A witness for a precondition breaks as few others as it can, or the run might fail elsewhere first.
    let keep_too = |(within, point): (Formula, Arc<Point>), &condition: &Formula| {
        let narrower = terms.all([within, condition]);
        query.find(narrower).point().map_or((within, point), |found| (narrower, found))
    };
    let (within, point) = usual.unwrap_or_else(|| regular.iter().fold((region, any), keep_too));
    let is_unmodelled = terms.rests_on_unmodelled(query.fault(), &query.key);
    // Later iterations rest on what earlier ones have computed.
    let whiles = query.loops.iter().filter(|bounds| is_unmodelled && job.is_while(bounds.node));
    let early = terms.all(whiles.map(|bounds| terms.eq(bounds.value(terms), bounds.first)).chain([within]));
    let point = match query.find(early) {
        Outcome::Point(point) => query.smallest(point, early),
        _ => query.smallest(point, within),
    };
    let precondition = || preconditions::precondition(job, query, region, required.clone());
    let is_always = || !query.is_race && is_always(job, query, region, point.clone());
    let unsettled = |judgement: Judgement| Sought::Unsettled(judgement.with_hint(hint(job, query.fault(), &point)));
    let unmodelled = || {
        let name = || export::unmodelled_value(job, query.fault(), &query.key, &query.loops);
        (is_unmodelled && !is_forced(job, query, region, &point)).then(|| Obstacle::Unmodelled(name()))
    };
    match query.doubt.clone().or_else(unmodelled) {
        Some(obstacle) if is_degenerate => {
            // Much that goes wrong at negative sizes does not yet at -1.
            let lower = |by: i64| {
                let lowered = |(var, value)| {
                    (
                        var,
                        if let Value::Int(size @ ..0) = value {
                            Value::Int((size - by).max(i32::MIN.into()))
                        } else {
                            value
                        },
                    )
                };
                hint(job, query.fault(), &point).map(|arguments| arguments.into_iter().map(lowered).collect())
            };
            Sought::Unsettled(
                (0..3).map(lower).fold(Judgement::provided(precondition(), obstacle), Judgement::with_hint),
            )
        }
        Some(obstacle) if query.is_exact => {
            unsettled(Judgement::open(obstacle).always_if_real(job.structure.path(query.node), is_always()))
        }
        Some(obstacle) => unsettled(Judgement::open(obstacle)),
        None if !can_be_run(query, &point) => unsettled(Judgement::open(Obstacle::LargeValues)),
        None if is_degenerate => Sought::Found(Solution { reach: Reach::Degenerate(precondition()), point }),
        None => Sought::Found(Solution { reach: if is_always() { Reach::Always } else { Reach::Sometimes }, point }),
    }
}

/// Whether its values fit an int, and pass the condition of each `while` on the way.
fn can_be_run(query: &Query, point: &Point) -> bool {
    let job = query.job;
    let greatest = endings::greatest_value(job, point, query.fault());
    let fits = |values: Vec<i64>| values.iter().all(|value| (-greatest - 1..=greatest).contains(value));
    let ints = query.unknowns(usize::MAX).into_iter().filter(|&unknown| job.content_of(unknown) == Content::Int);
    point.values(&job.terms, &ints.chain(query.coordinates()).collect::<Vec<_>>()).is_some_and(fits)
        && endings::respects_loops(job, point, query.fault())
}

/// The int parameters that a solution gives, as the arguments of a replay.
pub fn hint(job: &Job, formula: Formula, point: &Point) -> Option<Arguments> {
    let argument = |unknown: Unknown| {
        let Meaning::Input(input, _) = unknown.meaning else { return None };
        let value = i32::try_from(point.value(&job.terms, unknown.value)?).ok()?;
        matches!(job.program[input].kind, VarKind::Param(ParamType::Int, _))
            .then_some((input, Value::Int(value.into())))
    };
    let arguments: Arguments = job.unknowns_in(formula, &[]).into_iter().filter_map(argument).collect();
    (!arguments.is_empty()).then_some(arguments)
}

/// The same for any solution.
pub fn hint_at(job: &Job, formula: Formula) -> Option<Arguments> {
    hint(job, formula, &*job.terms.solve(formula).point()?)
}

/// Whether the free unknowns and the counters of a solution make it one whatever the unmodelled values are.
fn is_forced(job: &Job, query: &Query, region: Formula, point: &Point) -> bool {
    let (terms, fault) = (&job.terms, job.terms.all([query.fault(), region]));
    let is_free = |function| matches!(job.meaning(function), Some(Meaning::Input(..) | Meaning::Content(..)));
    let fixed = |exprs: &[Expr]| {
        let values = exprs
            .iter()
            .map(|&expr| point.value(terms, expr).map_or(Formula::FALSE, |value| terms.equals(expr, value)));
        terms.all(values)
    };
    let counters: Vec<Expr> = query.loops.iter().map(|bounds| bounds.value(terms)).collect();
    let chosen = terms.all([fixed(&counters), point.pinned_where(terms, fault, is_free)]);
    let claim = terms.all([fault, fixed(&query.key), fixed(&query.shown)]);
    query.inexact.is_empty()
        && terms.solve(terms.all([chosen, claim])).point().is_some()
        && terms.implies(chosen, claim)
}

/// Guesses the faulty iteration as a function of the unknowns, and looks for inputs that escape all guesses.
fn is_always(job: &Job, query: &Query, region: Formula, mut point: Arc<Point>) -> bool {
    let terms = &job.terms;
    let fault = terms.all([query.fault(), region]);
    // Whether an inexact write gets to the element may rest on unknowns that the fault does not name.
    let writes = query.inexact.iter().map(|&write| job.reaches(write, &query.key));
    let unknowns = writes
        .chain([fault])
        .flat_map(|formula| terms.occurring(formula, &[]))
        .any(|var| matches!(terms.term(var), Term::Apply(..)));
    if !unknowns || !query.inexact.is_empty() {
        return !unknowns;
    }
    let regular = preconditions::regular(job, query, 1);
    let mut escapes = terms.all(regular.into_iter().chain([query.runs, facts::stated_of_inputs(job)]));
    for _ in 0..budget::GUESSES_FOR_ALL_INPUTS {
        let loops = &query.loops;
        let rules: [fn(i64, i64) -> bool; 4] =
            [|below, above| below <= above, |below, above| below < above, |_, _| true, |_, _| false];
        let mut guesses: Vec<_> = rules.iter().map(|rule| near_bounds(terms, loops, &point, rule)).collect();
        // Or every iteration is faulty, with its partner at a fixed distance.
        let partners = loops.iter().filter(|bounds| bounds.counter.family != COUNTERS).filter_map(|bounds| {
            let own = terms.slot(COUNTERS, bounds.counter.index);
            Some((bounds.counter, terms.offset(own, point.value(terms, terms.sub(bounds.value(terms), own))?)))
        });
        guesses.push(partners.collect());
        escapes = terms.all(guesses.iter().map(|guess| terms.not(at(terms, fault, guess))).chain([escapes]));
        let inputs = match terms.solve(escapes) {
            Outcome::Point(inputs) => inputs,
            outcome => return outcome.is_empty(),
        };
        let Some(next) = query.find(terms.all([region, inputs.pinned(terms, fault)])).point() else { return false };
        point = next;
    }
    false
}
