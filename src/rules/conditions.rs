//! LUNA23, LUNA24: a condition that has only one value, by itself or wherever it is reached.

use super::{Context, Impact, Subject, Violation};
use crate::base::finding::Code;
use crate::engine::Constant;

pub(super) fn check(context: &Context) -> Vec<Violation> {
    let program = context.program;
    let violations = context.engine.constant_conditions().into_iter().filter_map(|Constant { stmt, value, paths }| {
        let code = if paths.is_some() { Code::FIXED_CONDITION } else { Code::CONSTANT_CONDITION };
        let violation =
            Violation::new(code, program[stmt].condition()?.span, Impact::Suspicious, Subject::Condition(stmt, value));
        Some(paths.unwrap_or_else(|| vec![program.local_path(stmt)]).into_iter().fold(violation, Violation::context))
    });
    violations.collect()
}
