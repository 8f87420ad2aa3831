//! What a domain says of single unknowns, as in `if n == 1`. Two accesses with guards that exclude each other need no solver.

use smallvec::SmallVec;

use super::{AccessId, Job, inverse};
use crate::base::budget;
use crate::linear::{Formula, FormulaKind, Var};

/// Each unknown with its least and greatest value; it may occur several times.
pub struct Guards(SmallVec<[(Var, i64, i64); 6]>);

impl Guards {
    fn excludes(&self, other: &Guards) -> bool {
        let mut pairs = self.0.iter().flat_map(|own| other.0.iter().map(move |theirs| (own, theirs)));
        pairs.any(|(own, theirs)| own.0 == theirs.0 && (own.2 < theirs.1 || theirs.2 < own.1))
    }
}

pub fn guards(job: &Job, domain: Formula) -> Guards {
    let terms = &job.terms;
    let range = |part: Formula| {
        let (expr, is_equality) = match terms.kind(part) {
            FormulaKind::NotNegative(expr) => (expr, false),
            FormulaKind::Zero(expr) => (expr, true),
            _ => return None,
        };
        let sum = Some(expr).filter(|&expr| terms.is_slot_free(expr)).map(|expr| terms.sum(expr))?;
        match sum.parts[..] {
            [(var, 1)] => Some((var, -sum.constant, if is_equality { -sum.constant } else { i64::MAX })),
            [(var, -1)] if !is_equality => Some((var, i64::MIN, sum.constant)),
            _ => None,
        }
    };
    Guards(terms.conjuncts(domain).into_iter().filter_map(range).take(budget::GUARDS_PER_ACCESS).collect())
}

/// Those of `writes` that may happen in one run with `access`.
pub fn compatible(job: &Job, access: AccessId, mut writes: Vec<AccessId>) -> Vec<AccessId> {
    if writes.len() > 2 {
        let own = guards(job, job.domain(access));
        writes.retain(|&write| write == access || !own.excludes(&inverse::of(job, write).guards));
    }
    writes
}
