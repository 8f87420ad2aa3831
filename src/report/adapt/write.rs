//! `--format adapt`.

use rustc_hash::FxHashSet;
use serde::Serialize;

use super::notation;
use crate::base::finding::*;
use crate::report::{Report, Reported};

#[derive(Serialize)]
pub(in crate::report) struct Error {
    error_code: &'static str,
    /// Where the newer name stands for several codes. ADAPT's tools pass over keys that they do not know.
    #[serde(skip_serializing_if = "Option::is_none")]
    luna_code: Option<Code>,
    details: Body,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Body {
    Common(Box<Details>),
    Name { identifier: Identifier },
    Content { cf: Cf, identifier: Df, df: Df },
    Twice { initialized: DfRef, other_initializations: Vec<RangeOrElement> },
    Ranges { ranges: Vec<Range> },
    Gap { used: RangeOrElement, initialized: Vec<RangeOrElement> },
    Condition { r#type: &'static str, condition: String, r#where: Entry },
    Indexed { expression: String, call_stack: Stack },
    Recursion { cf: Cf, r#where: Stack },
    Constants { first: Entry, second: Entry },
    Functions { first: Cf, second: Cf },
    Global { global_var: Entry },
}

impl Body {
    fn common(details: Details) -> Self {
        Body::Common(Box::new(details))
    }
}

/// Some codes read its place from one key, and some from the other.
#[derive(Serialize)]
struct Identifier {
    name: String,
    declared: Entry,
    call_stack_entry: Entry,
}

#[derive(Serialize)]
#[serde(untagged)]
enum RangeOrElement {
    Range(Box<Range>),
    Single(DfRef),
}

#[derive(Serialize)]
struct Range {
    df: DfRef,
    r#loop: Loop,
    step: String,
    offset: String,
    true_lower: String,
    true_upper: String,
}

/// The format has no place for a severity, so it holds no note that ADAPT would not give.
fn candidates(report: &Report) -> impl Iterator<Item = &Reported> {
    report.findings.iter().filter(|finding| finding.severity > Severity::Note || finding.fault.code == Code::UNUSED)
}

/// How many findings are left out for lack of a newer code, notes among them.
pub fn lacking_newer_codes(report: &Report) -> usize {
    report.findings.len() - candidates(report).filter_map(translate).count()
}

pub(in crate::report) fn errors(report: &Report) -> Vec<Error> {
    let mut reads = FxHashSet::default();
    let errors = candidates(report).filter_map(|finding| {
        let ((error_code, details), at) = (translate(finding)?, &finding.location);
        // The hybrid debugger trips over a second entry for one read.
        let is_new =
            error_code != "SEM3.3" || reads.insert((&finding.program, &at.file, at.begin.line, at.begin.column));
        let is_ambiguous = Code::named(error_code).is_some_and(|codes| codes.len() > 1);
        is_new.then(|| Error { error_code, luna_code: is_ambiguous.then_some(finding.fault.code), details })
    });
    errors.collect()
}

fn translate(finding: &Reported) -> Option<(&'static str, Body)> {
    let (code, at) = (finding.fault.code, &finding.location);
    let here = |name: &str| Entry::at(at.file.clone(), at.begin.line, name);
    let named = |name: &str| {
        let entry = here(at.function.as_deref().unwrap_or(name));
        Body::Name { identifier: Identifier { name: name.into(), declared: entry.clone(), call_stack_entry: entry } }
    };
    let cf = |Entry { file, line, name, .. }: Entry, kind: CfKind| Cf { name, kind, file, line };
    let maker = Maker { finding };
    Some(match (&finding.fault.details, code) {
        (Details::Df { df }, Code::NEVER_READ) => match finding.case {
            Some(Case::UnusedParameter) => ("SYN5.6", named(&df.name)),
            _ if df.initialized.as_ref().is_none_or(Vec::is_empty) => ("SYN5.3", named(&df.name)),
            _ => ("SEM4", named(&df.name)),
        },
        (Details::Df { df }, Code::UNDECLARED) => ("SYN9", named(&df.name)),
        (Details::Df { .. }, Code::SECOND_DF) => {
            ("SYN4", Body::common(Details::Entry { call_stack_entry: here(at.function.as_deref().unwrap_or("df")) }))
        }
        (Details::Dfs { dfs }, _) => {
            let name = match dfs.last()?.binding {
                Binding::Df => "SYN8.1",
                Binding::For => "SYN8.2",
                Binding::While => "SYN8.3",
                Binding::Let => "SYN8.4",
                Binding::Parameter => "SYN8.5",
            };
            (name, named(&dfs.last()?.name))
        }
        (Details::Call(call), Code::WRONG_TYPE) => match (finding.accesses.first(), call.cf.kind) {
            (Some(read), CfKind::Extern) => {
                let df = maker.reference(read.reference()).df;
                let df = Df { used: Some(vec![maker.rooted(&read.reference().stack)]), ..df };
                ("SEM1", Body::Content { cf: call.cf.clone(), identifier: df.clone(), df })
            }
            _ => ("SYN1", Body::common(finding.fault.details.clone())),
        },
        (Details::Expression(ExpressionDetails { expression: name, callstack }), Code::UNUSED) => match finding.case? {
            Case::UnusedMacro => ("SYN5.1", named(name)),
            Case::UnusedLet => ("SYN5.2", named(name)),
            Case::UnusedImport => ("SYN5.4", Body::common(Details::Cf { cf: cf(here(name), CfKind::Extern) })),
            Case::UnusedSub => ("SYN5.5", Body::common(Details::Cf { cf: cf(here(name), CfKind::Struct) })),
            _ => (if callstack.last()?.name == "while" { "SYN5.8" } else { "SYN5.7" }, named(name)),
        },
        (Details::Expression(ExpressionDetails { expression: name, .. }), Code::UNBUILDABLE_CPP) => {
            let earlier = &finding.notes.first()?.location;
            let (first, second) = (Entry::at(earlier.file.clone(), earlier.begin.line, name), here(name));
            match finding.case? {
                Case::VariableDefinedTwice => ("SYN13", Body::Constants { first, second }),
                _ => {
                    ("SYN14", Body::Functions { first: cf(first, CfKind::Extern), second: cf(second, CfKind::Extern) })
                }
            }
        }
        (Details::Expression(global), Code::SHARED_GLOBAL) => {
            ("SEM13", Body::Global { global_var: here(&global.expression) })
        }
        _ => (code.newer_names().first()?, maker.body()?),
    })
}

struct Maker<'r> {
    finding: &'r Reported,
}

impl Maker<'_> {
    /// For the codes that have one newer name.
    fn body(&self) -> Option<Body> {
        let (fault, reference) = (&self.finding.fault, |reference| self.reference(reference));
        let mut accesses = self.accesses().into_iter().map(|access| self.range_or_element(&access));
        Some(match &fault.details {
            Details::Df { .. } if fault.code == Code::WRITTEN_TWICE => {
                let initialized = match accesses.next()? {
                    RangeOrElement::Range(range) => range.df,
                    RangeOrElement::Single(reference) => reference,
                };
                Body::Twice { initialized, other_initializations: accesses.collect() }
            }
            Details::Df { .. } | Details::TwoRanges(_) | Details::Uncovered(_) => {
                Body::Gap { used: accesses.next()?, initialized: accesses.collect() }
            }
            Details::Ranges { ranges } => Body::Ranges { ranges: ranges.iter().map(|it| self.range(it)).collect() },
            Details::Condition(ConditionDetails { value, condition, entry }) => Body::Condition {
                r#type: if *value { "true" } else { "false" },
                condition: notation::condition(condition),
                r#where: entry.clone(),
            },
            Details::Expression(ExpressionDetails { expression, callstack }) => {
                Body::Indexed { expression: expression.clone(), call_stack: self.rooted(callstack) }
            }
            Details::Recursion { cf, callstack } => Body::Recursion { cf: cf.clone(), r#where: self.rooted(callstack) },
            Details::Cycle { cycle } => Body::common(Details::Cycle { cycle: cycle.iter().map(reference).collect() }),
            Details::Use { used } => Body::common(Details::Use { used: reference(used) }),
            Details::UseAndDelete { used, deleted } => {
                Body::common(Details::UseAndDelete { used: reference(used), deleted: reference(deleted) })
            }
            Details::Requests { initialized, req_count, requests } => Body::common(Details::Requests {
                initialized: reference(initialized),
                req_count: notation::integer(req_count),
                requests: requests.iter().map(|stack| self.rooted(stack)).collect(),
            }),
            Details::Nodes { used, initialized, used_node, initialized_node } => Body::common(Details::Nodes {
                used: reference(used),
                initialized: reference(initialized),
                used_node: notation::integer(used_node),
                initialized_node: notation::integer(initialized_node),
            }),
            other => Body::common(other.clone()),
        })
    }

    /// A saved finding has only those of its details.
    fn accesses(&self) -> Vec<Access> {
        let of_df = |df: &Df, stack: &Stack| {
            let (local, resolved) = (df.name.clone(), df.name.clone());
            Access::Single(DfRef { df: df.clone(), local, resolved, stack: stack.clone(), conditions: None })
        };
        match &self.finding.fault.details {
            _ if !self.finding.accesses.is_empty() => self.finding.accesses.clone(),
            Details::TwoRanges(it) => [&it.used, &it.initialized].map(|range| Access::Range(range.clone())).into(),
            Details::Uncovered(it) => {
                [&it.used].into_iter().chain(&it.initialized).cloned().map(Access::Range).collect()
            }
            Details::Df { df } => {
                let stacks = df.used.iter().flatten().take(1).chain(df.initialized.iter().flatten().rev());
                stacks.map(|stack| of_df(df, stack)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// ADAPT's stacks start with the sub that holds their first statement. Saved entries do not know it.
    fn rooted(&self, stack: &[Entry]) -> Stack {
        let own = self.finding.function.as_ref().filter(|own| &*own.name == "main");
        let saved = || own.map(|own| Entry::at(self.finding.location.file.clone(), own.lines[0], &own.name));
        let root = stack.first().and_then(|first| first.sub.as_deref().cloned()).or_else(saved);
        root.into_iter().chain(stack.iter().cloned()).collect()
    }

    fn reference(&self, reference: &DfRef) -> DfRef {
        // Its declarations end at the block, not at the `df` statement.
        let declared = reference.df.declared.iter().map(|stack| {
            let mut stack = self.rooted(stack);
            stack.truncate(stack.len().max(2) - 1);
            stack
        });
        let around = reference.stack.split_last().map_or(&[][..], |(_, around)| around);
        DfRef {
            df: Df::new(&reference.df.name, declared.collect()),
            stack: self.rooted(&reference.stack),
            conditions: Some(around.iter().filter_map(|it| it.guard.as_deref()).map(notation::condition).collect()),
            local: notation::reference(&reference.local),
            resolved: notation::reference(&reference.resolved),
        }
    }

    fn range(&self, IndexRange { df_ref, counter, step, offset }: &IndexRange) -> Range {
        Range {
            df: self.reference(df_ref),
            r#loop: Loop {
                var: counter.var.clone(),
                first: notation::integer(&counter.first),
                last: notation::integer(&counter.last),
                stack: self.rooted(&counter.stack),
            },
            step: notation::integer(step),
            offset: notation::integer(offset),
            true_lower: notation::index_at(step, (&counter.var, &counter.first), offset),
            true_upper: notation::index_at(step, (&counter.var, &counter.last), offset),
        }
    }

    fn range_or_element(&self, access: &Access) -> RangeOrElement {
        match access {
            Access::Range(range) => RangeOrElement::Range(Box::new(self.range(range))),
            Access::Single(reference) => RangeOrElement::Single(self.reference(reference)),
        }
    }
}
