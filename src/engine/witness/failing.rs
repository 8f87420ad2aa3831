//! For which values of the unknowns a fault happens, in a few comparisons: guessed from a witness, and then proved.

use super::preconditions;
use super::query::{Query, at, near_bounds};
use crate::base::budget;
use crate::engine::model::{Exporter, Job, LoopBounds, Meaning, NodeId};
use crate::engine::symbolic::Symbolic;
use crate::linear::{Formula, Point};
use crate::program::StmtId;

/// Conditions under which the fault happens, given `context`, with `loops` replaced by an iteration near a bound.
fn sufficient(job: &Job, query: &Query, point: &Point, loops: &[LoopBounds], context: Formula) -> Vec<Vec<Formula>> {
    let terms = &job.terms;
    let rules: [fn(i64, i64) -> bool; 3] = [|below, above| below < above, |_, _| true, |_, _| false];
    let mut guesses = rules.map(|rule| at(terms, query.fault(), &near_bounds(terms, loops, point, rule))).to_vec();
    guesses.dedup();
    let shortened = |fails: Formula| {
        let mut literals =
            Some(point.implicant(terms, fails)).filter(|all| all.len() <= budget::COMPARISONS_SHORTENED)?;
        for position in (0..literals.len()).rev() {
            let literal = literals.remove(position);
            if !terms.implies(terms.all(literals.iter().copied().chain([context])), fails) {
                literals.insert(position, literal);
            }
        }
        (1..=budget::COMPARISONS_SHOWN).contains(&literals.len()).then_some(literals)
    };
    guesses.into_iter().filter_map(shortened).collect()
}

fn usual_sizes(job: &Job, query: &Query) -> Formula {
    let terms = &job.terms;
    terms.all(preconditions::regular(job, query, 0).into_iter().filter(|&size| terms.slots_in(size, &[]).is_empty()))
}

/// Exactly when the fault happens, degenerate sizes aside.
pub fn failing_set(job: &Job, query: &Query, point: &Point) -> Option<Symbolic> {
    let (terms, context) = (&job.terms, usual_sizes(job, query));
    let elsewhere = |known: Formula| query.find(terms.all([context, terms.not(known)]));
    let firsts = sufficient(job, query, point, &query.loops, context);
    let alone = firsts.iter().map(|first| terms.all(first.iter().copied())).find(|&first| elsewhere(first).is_empty());
    let failing = alone.or_else(|| {
        let first = firsts.iter().min_by_key(|first| first.len())?;
        let known = terms.all(first.iter().copied());
        let seconds =
            sufficient(job, query, &*elsewhere(known).point()?, &query.loops, terms.all([context, terms.not(known)]));
        let short = seconds.into_iter().filter(|second| first.len() + second.len() <= budget::COMPARISONS_SHOWN);
        short.map(|second| terms.any([known, terms.all(second)])).find(|&both| elsewhere(both).is_empty())
    })?;
    let is_named = |meaning: Meaning| matches!(meaning, Meaning::Input(..) | Meaning::Content(..));
    let is_plain = job.unknowns_in(failing, &[]).into_iter().all(|unknown| is_named(unknown.meaning));
    Some(Exporter::new(job, &[]).formula(failing)).filter(|text| is_plain && text.is_whole())
}

/// Guesses, each of which denies a few comparisons of values from C++ that the fault rests on.
pub fn proposals(job: &Job, query: &Query, point: &Point, node: NodeId) -> Vec<(StmtId, Symbolic)> {
    let terms = &job.terms;
    let computed = |formula: Formula| {
        let unknowns = job.unknowns_in(formula, &[]).into_iter();
        unknowns
            .filter(|unknown| {
                matches!(unknown.meaning, Meaning::Content(..) | Meaning::Computed(..) | Meaning::PowerOfTwo)
            })
            .map(|unknown| unknown.value)
            .collect::<Vec<_>>()
    };
    // A fact about `dist[r]` is stated for every `r`, so those counters stay.
    let kept = terms
        .slots_in(Formula::TRUE, &computed(query.runs).into_iter().chain(computed(query.fault())).collect::<Vec<_>>());
    let loops: Vec<LoopBounds> = query.loops.iter().copied().filter(|bounds| !kept.contains(&bounds.counter)).collect();
    let is_about_kept = |part: &Formula| terms.slots_in(*part, &[]).iter().all(|slot| kept.contains(slot));
    let on_the_way = terms.conjuncts(query.runs).into_iter().filter(is_about_kept);
    let context = terms.all(
        on_the_way.chain(preconditions::regular(job, query, 0).into_iter().filter(|&size| computed(size).is_empty())),
    );
    let denials = |point: &Point| {
        let mut literals = sufficient(job, query, point, &loops, context).concat();
        let is_on_a_result =
            |literal| job.unknowns_in(literal, &[]).iter().any(|it| matches!(it.meaning, Meaning::LoopEnd(_)));
        literals.retain(|&literal| {
            !computed(literal).is_empty() && !is_on_a_result(literal) && !terms.implies(context, literal)
        });
        literals.into_iter().map(|literal| terms.not(literal)).collect::<Vec<_>>()
    };
    let mut facts: Vec<Formula> = Vec::new();
    for first in denials(point) {
        let mut fact = first;
        for _ in 0..budget::COMPARISONS_SHOWN {
            facts.extend((!facts.contains(&fact)).then_some(fact));
            let Some(next) = query.find(terms.all([context, fact])).point() else { break };
            let Some(&more) = denials(&next).iter().find(|&&more| !terms.is_impossible([context, fact, more])) else {
                break;
            };
            fact = terms.all([fact, more]);
        }
    }
    // At the top of the sub or of its callers it serves other statements too.
    let mut places: Vec<NodeId> = job.structure.ancestors(node).collect();
    places.reverse();
    let placed = |fact: Formula| {
        let depth = terms.slots_in(fact, &[]).last().map_or(0, |slot| slot.index + 1);
        places.iter().filter(|&&place| job[place].depth >= depth).find_map(|&place| {
            let text = Exporter::new(job, &query.loops).in_scope_at(place).formula(fact);
            text.is_whole().then_some((job[place].stmt, text))
        })
    };
    facts.into_iter().filter_map(placed).take(2 * budget::COMPARISONS_SHOWN).collect()
}
