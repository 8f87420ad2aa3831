//! Does a `while` end? The model has settled that already, since other proofs use it. This finds the witness.

use crate::base::finding::Strategy;
use crate::engine::answer::{Assumption, Failure, Obstacle};
use crate::engine::judgement::Judgement;
use crate::engine::model::{Ending, Job, Meaning, NodeId, endings};
use crate::engine::witness::{Query, search, trace};
use crate::linear::Formula;
use crate::program::{ParamType, VarKind};

pub fn prove(job: &Job, node: NodeId) -> Judgement {
    let terms = &job.terms;
    match (job.model.endings.get(&node), job.bounds(node).zip(job.guard(node))) {
        (Some(&Ending::Proved(strategy)), _) => Judgement::proved(strategy),
        (Some(Ending::Assumed), _) => Judgement::assumed(Assumption::Ends(job[node].stmt)),
        (Some(&Ending::Never { region, ends_elsewhere }), Some((bounds, condition))) => {
            let at_start = |formula: Formula| terms.replace(bounds.counter, bounds.first).formula(formula);
            let starts = terms.all([job.runs(node), at_start(condition)]);
            let query = Query::new(job, node, starts, terms.all([starts, at_start(region)]), job.loops_around(node));
            never_starts(query).unless((!ends_elsewhere).then_some(Obstacle::NoRankingFunction))
        }
        _ => Judgement::open(Obstacle::NoRankingFunction),
    }
    .after(endings::strategies())
}

/// `query` says where a loop or a recursion starts that never ends.
pub fn never_starts(mut query: Query) -> Judgement {
    let (job, terms) = (query.job, &query.job.terms);
    // To count towards a negative size is like a loop with empty bounds: a precondition.
    let mut sizes = job.unknowns_in(query.fault(), &[]);
    sizes.retain(|size| matches!(size.meaning, Meaning::Input(var, _) if matches!(job.program[var].kind, VarKind::Param(ParamType::Int, _))));
    for least in [0, 1] {
        query.usual.extend(sizes.iter().map(|size| terms.le(terms.constant(least), size.value)));
    }
    search::decide(&query, Strategy::NoSolution, |solution| {
        let trace = trace::trace_of(&query, &solution, None);
        Judgement::refuted(solution.reach, trace, Failure::Endless)
    })
}
