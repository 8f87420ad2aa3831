//! What the `details` alone say about a fault. Saved JSON holds nothing else, so `long` messages rest on this.

use super::{Code, Details, Df, DfRef, Facts, Fault, Field, IndexRange, Stack};

impl Fault {
    pub fn facts(&self) -> Facts {
        use Field::*;
        let range = |range: &IndexRange| {
            format!(
                "{} ({} = {}..{})",
                range.df_ref.resolved, range.counter.var, range.counter.first, range.counter.last
            )
        };
        let fields: Vec<(Field, String)> = match &self.details {
            Details::Rejected { message, .. } => vec![(Expression, message.clone())],
            Details::Empty {} => Vec::new(),
            Details::Call(call) => {
                vec![(Name, call.cf.name.clone())]
            }
            Details::Entry { call_stack_entry } => vec![(Name, call_stack_entry.name.clone())],
            Details::Df { df } => {
                vec![(Name, df.name.clone()), (Reference, df.name.clone())]
            }
            Details::UseAndDelete { used, .. }
            | Details::Use { used }
            | Details::Undelivered { used, .. }
            | Details::Output { initialized: used, .. }
            | Details::Delete { deleted: used } => vec![(Reference, used.local.clone())],
            Details::Cfs { cfs } => cfs.iter().map(|cf| (Name, cf.name.clone())).collect(),
            Details::Dfs { dfs } => dfs.iter().map(|df| (Name, df.name.clone())).collect(),
            Details::Cycle { cycle } => cycle.iter().take(1).map(|read| (Reference, read.local.clone())).collect(),
            Details::Cf { cf } | Details::Recursion { cf, .. } => vec![(Name, cf.name.clone())],
            Details::TwoRanges(ranges) => {
                let steps = [(Found, ranges.used.step.clone()), (Expected, ranges.initialized.step.clone())];
                [(Reference, ranges.used.df_ref.local.clone()), (Written, range(&ranges.initialized))]
                    .into_iter()
                    .chain(steps)
                    .collect()
            }
            Details::Condition(details) => {
                vec![(Expression, details.condition.clone()), (Found, details.value.to_string())]
            }
            Details::Operand { bad_expr: expression, .. } | Details::Argument { expression, .. } => {
                vec![(Expression, expression.clone())]
            }
            Details::Requests { initialized, req_count, .. } => {
                vec![(Reference, initialized.local.clone()), (Expression, req_count.clone())]
            }
            Details::Nfparam(details) => {
                vec![(Name, details.nfparam.clone()), (Other, details.cf.name.clone())]
            }
            Details::Nodes { used, used_node, initialized_node, .. } => {
                vec![(Reference, used.local.clone()), (Found, used_node.clone()), (Expected, initialized_node.clone())]
            }
            Details::Ranges { ranges } => ranges
                .iter()
                .take(1)
                .map(|first| (Written, range(first)))
                .chain(ranges.last().map(|last| (Reference, last.df_ref.local.clone())))
                .collect(),
            Details::Uncovered(details) => vec![(Reference, details.used.df_ref.local.clone())],
            Details::Loop { r#for: range } => {
                vec![(Name, range.var.clone()), (Expression, format!("{}..{}", range.first, range.last))]
            }
            Details::Expression(details) => {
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
        let of_cf = |cf: &super::Cf| vec![cf.entry()];
        match &self.details {
            Details::Empty {} => Vec::new(),
            Details::Rejected { call_stack_entry: entry, .. }
            | Details::Entry { call_stack_entry: entry }
            | Details::Operand { r#where: entry, .. } => vec![entry.clone()],
            Details::Call(call) if self.code == Code::SIGNATURE_MISMATCH => of_cf(&call.cf),
            Details::Call(call) => {
                vec![call.call_stack_entry.clone()]
            }
            Details::Cf { cf } => of_cf(cf),
            Details::Cfs { cfs } => cfs.last().map(of_cf).unwrap_or_default(),
            Details::Df { df } => {
                let last_write = df.initialized.iter().flatten().last().filter(|_| self.code == Code::WRITTEN_TWICE);
                last_write.or(df.used.iter().flatten().next()).cloned().unwrap_or_else(|| declared(df))
            }
            Details::Dfs { dfs } => dfs.last().map(declared).unwrap_or_default(),
            Details::UseAndDelete { used, .. }
            | Details::Use { used }
            | Details::Undelivered { used, .. }
            | Details::Nodes { used, .. }
            | Details::Output { initialized: used, .. }
            | Details::Requests { initialized: used, .. }
            | Details::Delete { deleted: used } => of_ref(used),
            Details::Cycle { cycle } => cycle.first().map(of_ref).unwrap_or_default(),
            Details::TwoRanges(ranges) => of_ref(&ranges.used.df_ref),
            Details::Ranges { ranges } => ranges.last().map(|range| of_ref(&range.df_ref)).unwrap_or_default(),
            Details::Uncovered(details) => of_ref(&details.used.df_ref),
            Details::Condition(details) => vec![details.entry.clone()],
            Details::Nfparam(details) => vec![details.call_stack_entry.clone()],
            Details::Loop { r#for: range } => range.stack.clone(),
            Details::Argument { callstack, .. } | Details::Recursion { callstack, .. } => callstack.clone(),
            Details::Expression(details) => details.callstack.clone(),
        }
    }
}

fn first(stacks: &Option<Vec<Stack>>) -> Stack {
    stacks.iter().flatten().next().cloned().unwrap_or_default()
}
