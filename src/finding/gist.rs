//! What the `details` alone say about a fault. Saved JSON holds nothing else, so `long` messages rest on this.

use super::{Df, DfRef, Entry, Facts, Fault, Field, IndexRange, Stack};

impl Fault {
    pub fn facts(&self) -> Facts {
        use Field::*;
        let range = |range: &IndexRange| {
            format!(
                "{} ({} = {}..{})",
                range.df_ref.resolved, range.counter.var, range.counter.first, range.counter.last
            )
        };
        let fields: Vec<(Field, String)> = match self {
            Fault::Rejected { message, .. } => vec![(Expression, message.clone())],
            Fault::NoMain {} => Vec::new(),
            Fault::SignatureMismatch(call)
            | Fault::WrongType(call)
            | Fault::WrongArgumentCount(call)
            | Fault::SignalOnStructured(call) => {
                vec![(Name, call.cf.name.clone())]
            }
            Fault::UnknownSub { call_stack_entry } => vec![(Name, call_stack_entry.name.clone())],
            Fault::WrittenTwice { df }
            | Fault::NeverWritten { df }
            | Fault::SecondDf { df }
            | Fault::NeverRead { df }
            | Fault::Undeclared { df } => {
                vec![(Name, df.name.clone()), (Reference, df.name.clone())]
            }
            Fault::ReadAfterDelete { used, .. }
            | Fault::ReadAfterArrow { used, .. }
            | Fault::RequestNeverWritten { used }
            | Fault::NotFetched { used }
            | Fault::NeverDelivered { used, .. }
            | Fault::UnsetPublished { initialized: used, .. }
            | Fault::DeleteAborts { deleted: used } => vec![(Reference, used.local.clone())],
            Fault::AliasReused { cfs } | Fault::Redefined { cfs } => {
                cfs.iter().map(|cf| (Name, cf.name.clone())).collect()
            }
            Fault::Redeclared { dfs } => dfs.iter().map(|df| (Name, df.name.clone())).collect(),
            Fault::Cycle { cycle } => cycle.iter().take(1).map(|read| (Reference, read.local.clone())).collect(),
            Fault::MissingFunction { cf } | Fault::EndlessRecursion { cf, .. } => vec![(Name, cf.name.clone())],
            Fault::MayStartBelow(ranges)
            | Fault::StartsBelow(ranges)
            | Fault::MayEndAbove(ranges)
            | Fault::EndsAbove(ranges)
            | Fault::StepMismatch(ranges) => {
                let steps = [(Found, ranges.used.step.clone()), (Expected, ranges.initialized.step.clone())];
                [(Reference, ranges.used.df_ref.local.clone()), (Written, range(&ranges.initialized))]
                    .into_iter()
                    .chain(steps)
                    .collect()
            }
            Fault::ConstantCondition(details) | Fault::FixedCondition(details) => {
                vec![(Expression, details.condition.clone()), (Found, details.value.to_string())]
            }
            Fault::TruthAsNumber { bad_expr: expression, .. } | Fault::NotADf { expression, .. } => {
                vec![(Expression, expression.clone())]
            }
            Fault::TooManyRequests { initialized, req_count, .. } => {
                vec![(Reference, initialized.local.clone()), (Expression, req_count.clone())]
            }
            Fault::NfparamMissing(details) | Fault::NfparamWrong(details) => {
                vec![(Name, details.nfparam.clone()), (Other, details.cf.name.clone())]
            }
            Fault::NodesDiffer { used, used_node, initialized_node, .. } => {
                vec![(Reference, used.local.clone()), (Found, used_node.clone()), (Expected, initialized_node.clone())]
            }
            Fault::RangesOverlap { ranges } => ranges
                .iter()
                .take(1)
                .map(|first| (Written, range(first)))
                .chain(ranges.last().map(|last| (Reference, last.df_ref.local.clone())))
                .collect(),
            Fault::RangeUncovered(details) => vec![(Reference, details.used.df_ref.local.clone())],
            Fault::EmptyLoop { r#for: range } | Fault::RealBound { r#for: range } => {
                vec![(Name, range.var.clone()), (Expression, format!("{}..{}", range.first, range.last))]
            }
            Fault::NotIndexable(details)
            | Fault::DivisionByZero(details)
            | Fault::CompilerDefect(details)
            | Fault::Unused(details) => {
                vec![(Expression, details.expression.clone())]
            }
        };
        Facts { fields, ..Facts::default() }
    }

    /// The path to where the finding is shown, as well as the details tell it.
    pub fn stack(&self) -> Stack {
        let of_ref = |reference: &DfRef| {
            if reference.stack.is_empty() { first(&reference.df.used) } else { reference.stack.clone() }
        };
        let declared = |df: &Df| df.declared.last().cloned().unwrap_or_default();
        let of_cf = |cf: &super::Cf| vec![Entry { file: cf.file.clone(), line: cf.line, name: cf.name.clone() }];
        match self {
            Fault::NoMain {} => Vec::new(),
            Fault::Rejected { call_stack_entry: entry, .. }
            | Fault::UnknownSub { call_stack_entry: entry }
            | Fault::TruthAsNumber { r#where: entry, .. } => vec![entry.clone()],
            Fault::WrongType(call) | Fault::WrongArgumentCount(call) | Fault::SignalOnStructured(call) => {
                vec![call.call_stack_entry.clone()]
            }
            Fault::SignatureMismatch(call) => of_cf(&call.cf),
            Fault::MissingFunction { cf } => of_cf(cf),
            Fault::AliasReused { cfs } | Fault::Redefined { cfs } => cfs.last().map(of_cf).unwrap_or_default(),
            Fault::WrittenTwice { df } => {
                df.initialized.iter().flatten().last().cloned().unwrap_or_else(|| declared(df))
            }
            Fault::NeverWritten { df } | Fault::Undeclared { df } => first(&df.used),
            Fault::SecondDf { df } | Fault::NeverRead { df } => declared(df),
            Fault::Redeclared { dfs } => dfs.last().map(declared).unwrap_or_default(),
            Fault::ReadAfterDelete { used, .. }
            | Fault::ReadAfterArrow { used, .. }
            | Fault::RequestNeverWritten { used }
            | Fault::NotFetched { used }
            | Fault::NeverDelivered { used, .. }
            | Fault::NodesDiffer { used, .. }
            | Fault::UnsetPublished { initialized: used, .. }
            | Fault::TooManyRequests { initialized: used, .. }
            | Fault::DeleteAborts { deleted: used } => of_ref(used),
            Fault::Cycle { cycle } => cycle.first().map(of_ref).unwrap_or_default(),
            Fault::MayStartBelow(ranges)
            | Fault::StartsBelow(ranges)
            | Fault::MayEndAbove(ranges)
            | Fault::EndsAbove(ranges)
            | Fault::StepMismatch(ranges) => of_ref(&ranges.used.df_ref),
            Fault::RangesOverlap { ranges } => ranges.last().map(|range| of_ref(&range.df_ref)).unwrap_or_default(),
            Fault::RangeUncovered(details) => of_ref(&details.used.df_ref),
            Fault::ConstantCondition(details) | Fault::FixedCondition(details) => vec![details.entry.clone()],
            Fault::NfparamMissing(details) | Fault::NfparamWrong(details) => vec![details.call_stack_entry.clone()],
            Fault::EmptyLoop { r#for: range } | Fault::RealBound { r#for: range } => range.stack.clone(),
            Fault::NotADf { callstack, .. } | Fault::EndlessRecursion { callstack, .. } => callstack.clone(),
            Fault::NotIndexable(details)
            | Fault::DivisionByZero(details)
            | Fault::CompilerDefect(details)
            | Fault::Unused(details) => details.callstack.clone(),
        }
    }
}

fn first(stacks: &Option<Vec<Stack>>) -> Stack {
    stacks.iter().flatten().next().cloned().unwrap_or_default()
}
