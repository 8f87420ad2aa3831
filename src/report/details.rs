//! The `details` of the JSON formats, made from the ids in a violation.

use super::spelling;
use crate::base::finding::*;
use crate::engine::{Site, Symbolic};
use crate::program::{Describer, Role};
use crate::rules::{Path, Subject, Violation};

pub(super) fn details(describer: Describer, violation: &Violation) -> Details {
    let Describer { program, sources } = describer;
    let text = |datum| spelling::datum(program, sources, datum);
    let (reference, range) = (|site| df_ref(describer, site), |site| index_range(describer, site));
    let stacks = |paths: &Vec<Path>| paths.iter().map(|path| describer.stack(path)).collect::<Vec<_>>();
    let conditions = |site: &Site| spelling::conditions(program, program.guards_on(&site.path));
    match &violation.subject {
        Subject::Call(stmt) => Details::Call(describer.call(*stmt)),
        Subject::Signature(sub, from) => {
            let entry =
                from.map_or_else(|span| Entry::new(sources, span, &program[*sub].name), |call| describer.entry(call));
            Details::Call(CallDetails { call_stack_entry: entry, cf: describer.cf(*sub) })
        }
        Subject::Cf(sub) => Details::Cf { cf: describer.cf(*sub) },
        Subject::Condition(stmt, value) => {
            let condition = spelling::conditions(program, [*stmt]).concat();
            Details::Condition(ConditionDetails { value: *value, condition, entry: describer.entry(*stmt) })
        }
        Subject::Cycle(reads) => Details::Cycle { cycle: reads.iter().map(reference).collect() },
        Subject::Delete(delete) => Details::Delete { deleted: reference(delete) },
        Subject::Df { var, scope, initialized, used } => {
            let df = describer.df_in(&program[*var].name, program[*var].span, program[*var].sub, scope);
            Details::Df {
                df: Df { initialized: initialized.as_ref().map(stacks), used: used.as_ref().map(stacks), ..df },
            }
        }
        Subject::Dfs(vars) => Details::Dfs { dfs: vars.map(|var| describer.df(var)).into() },
        Subject::Empty => Details::Empty {},
        Subject::Expression(expression, path) => {
            Details::Expression(ExpressionDetails { expression: text(expression), callstack: describer.stack(path) })
        }
        Subject::TopLevel(name) => {
            let callstack = vec![Entry::new(sources, violation.span, &text(name))];
            Details::Expression(ExpressionDetails { expression: text(name), callstack })
        }
        Subject::Loop(stmt) => Details::Loop { r#for: describer.loop_at(&program.local_path(*stmt)) },
        Subject::Nfparam(stmt, name) => {
            let CallDetails { call_stack_entry, cf } = describer.call(*stmt);
            Details::Nfparam(NfparamDetails { call_stack_entry, cf, nfparam: text(name) })
        }
        Subject::Nodes { used, initialized } => {
            let [used_node, initialized_node] = [used, initialized].map(|site| {
                let own = &program[site.reference];
                let node = match own.role {
                    Role::Wait { .. } => program[own.stmt].node.as_ref(),
                    Role::Push { label } => program[label].locator.as_ref().map(|locator| &locator.node),
                    _ => own.locator.as_ref().map(|locator| &locator.node),
                };
                node.map_or("0".into(), |node| program.text(node))
            });
            Details::Nodes { used: reference(used), initialized: reference(initialized), used_node, initialized_node }
        }
        Subject::Operand(stmt, consumer, position) => {
            Details::Operand { bad_expr: text(consumer), arg_index: *position, r#where: describer.entry(*stmt) }
        }
        Subject::Output(write) => {
            Details::Output { initialized: reference(write), cf: describer.cf_of(program[write.reference].stmt) }
        }
        Subject::Ranges(writes) => Details::Ranges { ranges: writes.iter().map(range).collect() },
        Subject::Recursion(path) => {
            Details::Recursion { cf: describer.cf_of(path[path.len() - 1]), callstack: describer.stack(path) }
        }
        Subject::Requests(write, requests) => {
            let req_count = program[write.reference].count().map(|count| program.text(count)).unwrap_or_default();
            Details::Requests { initialized: reference(write), req_count, requests: stacks(requests) }
        }
        Subject::TwoRanges { used, initialized } => {
            Details::TwoRanges(RangeDetails { initialized: range(initialized), used: range(used) })
        }
        Subject::Uncovered { used, initialized } => Details::Uncovered(UncoveredDetails {
            used: range(used),
            initialized: initialized.as_ref().map(range),
            use_conditions: initialized.as_ref().map(|_| conditions(used)),
            init_conditions: initialized.as_ref().map(conditions),
        }),
        Subject::Undelivered { used, initialized } => {
            Details::Undelivered { used: reference(used), initialized: initialized.as_ref().map(reference) }
        }
        Subject::Use(used) => Details::Use { used: reference(used) },
        Subject::LocalUse(used) => Details::Use { used: describer.df_ref(*used) },
        Subject::UseAndDelete { used, deleted } => {
            Details::UseAndDelete { used: reference(used), deleted: reference(deleted) }
        }
    }
}

pub(super) fn access(describer: Describer, site: &Site) -> Access {
    match site.range {
        Some(_) => Access::Range(index_range(describer, site)),
        None => Access::Single(df_ref(describer, site)),
    }
}

fn df_ref(describer: Describer, site: &Site) -> DfRef {
    let (program, var) = (describer.program, &describer.program[site.df]);
    DfRef {
        df: describer.df_in(&var.name, var.span, var.sub, &site.scope),
        local: program.typed_text(site.reference),
        resolved: spelling::symbolic(program, &Symbolic::Name(site.df, site.indices.clone())),
        stack: describer.stack(&site.path),
        conditions: None,
    }
}

fn index_range(describer: Describer, site: &Site) -> IndexRange {
    let range = site.range.as_ref().expect("rules name only ranges as ranges");
    let (text, mut counter) = (|expr| spelling::symbolic(describer.program, expr), describer.loop_at(&range.path));
    if let Some([first, last]) = &range.bounds {
        (counter.first, counter.last) = (text(first), text(last));
    }
    IndexRange { df_ref: df_ref(describer, site), counter, step: text(&range.step), offset: text(&range.offset) }
}
