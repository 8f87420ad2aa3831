//! Reads an entry in ADAPT's format as the fault that we would have reported.

use serde::Deserialize;

use crate::base::finding::*;

/// A fault that another tool has saved.
pub(in crate::report) struct Foreign {
    pub fault: Fault,
    pub severity: Severity,
}

/// The first that fits is taken, so those with more keys come first.
#[derive(Deserialize)]
#[serde(untagged)]
enum Body {
    Gap { used: Access, initialized: Vec<Access> },
    Twice { initialized: DfRef, other_initializations: Vec<Access> },
    Content { cf: Cf, identifier: Df },
    Name { identifier: Identifier },
    Indexed { expression: String, call_stack: Stack },
    Recursion { r#where: Stack },
    Definitions { second: Entry },
    Global { global_var: Entry },
    Cf { cf: Cf },
    Entry { call_stack_entry: Entry },
}

#[derive(Deserialize)]
struct Identifier {
    name: String,
    declared: Option<Entry>,
    call_stack_entry: Option<Entry>,
}

/// ADAPT's renderer reads no details of these, so its analysers may write none.
const BARE: [&str; 8] = ["SYN5.1", "SEM3.2", "SEM3.4", "SEM3.5", "SEM3.6", "SEM9", "SEM10", "SEM11"];

/// `None` if it is not in this format.
pub(in crate::report) fn read(saved: &SavedFault) -> Option<Foreign> {
    let name = saved.error_code.trim().to_ascii_uppercase();
    let codes: Vec<Code> = Code::all().filter(|code| code.newer_names().contains(&name.as_str())).collect();
    let exact = codes.iter().find(|code| saved.luna_code == Some(code.to_string()));
    // LUNA37 says the least about where the missing elements lie.
    let code = *exact.or(codes.iter().find(|&&code| code == Code::RANGE_UNCOVERED)).or(codes.first())?;
    let is_warning = ["SYN5.", "SEM2.", "SEM3.1", "SEM3.3"].iter().any(|start| name.starts_with(start));
    let severity = code.ceiling().min(if is_warning { Severity::Warning } else { Severity::Error });
    let newer = saved.details_as().and_then(|body| details(code, body));
    let common = || (codes.len() > 1 || code == Code::RANGES_OVERLAP).then(|| saved.details_of(code).ok()).flatten();
    let bare = || (BARE.contains(&name.as_str()) && saved.details_of(code).is_err()).then_some(Details::Empty {});
    Some(Foreign { fault: Fault { code, details: newer.or_else(common).or_else(bare)? }, severity })
}

fn details(code: Code, body: Body) -> Option<Details> {
    let expression = |expression: String, callstack| Details::Expression(ExpressionDetails { expression, callstack });
    let stacks = |accesses: &[Access]| accesses.iter().map(|it| it.reference().stack.clone()).collect::<Vec<_>>();
    let details = match body {
        Body::Gap { used: Access::Single(used), initialized } => {
            let (initialized, name) = (Some(stacks(&initialized)), used.local);
            Details::Df { df: Df { name, initialized, used: Some(vec![used.stack]), ..used.df } }
        }
        Body::Gap { used: Access::Range(used), initialized } => {
            let initialized =
                initialized.into_iter().find_map(|write| if let Access::Range(it) = write { Some(it) } else { None });
            match code {
                Code::RANGE_UNCOVERED => Details::Uncovered(UncoveredDetails {
                    used,
                    initialized,
                    use_conditions: None,
                    init_conditions: None,
                }),
                _ => Details::TwoRanges(RangeDetails { used, initialized: initialized? }),
            }
        }
        Body::Twice { initialized: later, other_initializations } => {
            let initialized = Some([stacks(&other_initializations), vec![later.stack]].concat());
            Details::Df { df: Df { name: later.local, initialized, used: None, ..later.df } }
        }
        Body::Content { cf, identifier } => {
            let stack = identifier.used.iter().flatten().chain(&identifier.declared).next();
            let call_stack_entry = stack.and_then(|stack| stack.last().cloned()).unwrap_or_else(|| cf.entry());
            Details::Call(CallDetails { call_stack_entry, cf })
        }
        Body::Name { identifier: Identifier { name, declared, call_stack_entry } } => {
            let stack = vec![declared.or(call_stack_entry)?];
            match code {
                Code::UNUSED => expression(name, stack),
                Code::REDECLARED => Details::Dfs { dfs: vec![Df::new(&name, vec![stack])] },
                Code::UNDECLARED => Details::Df { df: Df { used: Some(vec![stack]), ..Df::new(&name, Vec::new()) } },
                _ => Details::Df { df: Df::new(&name, vec![stack]) },
            }
        }
        Body::Indexed { expression: text, call_stack } => expression(text, call_stack),
        Body::Recursion { r#where: callstack } => {
            let Entry { file, line, name, .. } = callstack.last()?.clone();
            Details::Recursion { cf: Cf { name, kind: CfKind::Struct, file, line }, callstack }
        }
        Body::Definitions { second: global } | Body::Global { global_var: global } => {
            expression(global.name.clone(), vec![global])
        }
        Body::Cf { cf } if code == Code::UNUSED => expression(cf.name.clone(), vec![cf.entry()]),
        Body::Cf { cf } if code == Code::SIGNATURE_MISMATCH => {
            Details::Call(CallDetails { call_stack_entry: cf.entry(), cf })
        }
        Body::Entry { call_stack_entry: entry } if code == Code::SECOND_DF => {
            Details::Df { df: Df::new("df", vec![vec![entry]]) }
        }
        Body::Cf { .. } | Body::Entry { .. } => return None,
    };
    (<&str>::from(&details) == code.shape()).then_some(details)
}
