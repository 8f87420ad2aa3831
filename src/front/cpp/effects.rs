//! What a function does to each DF parameter. Any use that is not recognised makes the answer unknown.

use rustc_hash::FxHashMap;
use tree_sitter::Node;

use super::declarations::Parameter;
use super::effect::*;
use super::preprocess::GAP_MARK;
use super::tree::{Text, children, walk};
use super::types::{Aliases, Base};
use super::values::{Scope, Typed, content_of};

/// One place where a name stands: the identifier and the nodes just around it, innermost first.
struct Mention<'t> {
    around: Vec<Node<'t>>,
    is_unconditional: bool,
}

enum Usage {
    Sets(Typed, usize),
    Reads(Option<Content>),
    Escapes,
}

pub(super) fn summarize<'t>(
    text: &'t Text,
    aliases: &'t Aliases,
    params: &'t [Parameter],
    body: Node<'t>,
) -> Vec<Effect> {
    let mut scope = Scope { text, aliases, names: FxHashMap::default() };
    let mut mentions: FxHashMap<&str, Vec<Mention>> = params.iter().map(|param| (&*param.name, Vec::new())).collect();
    let mut locals = Vec::new();
    let (mut may_have_left, mut is_opaque) = (false, body.has_error());
    walk(body, |path| {
        let node = path[path.len() - 1];
        match node.kind() {
            "identifier" | "type_identifier" => {
                is_opaque |= matches!(text.of(node), GAP_MARK | "exit" | "abort" | "longjmp" | "ABORT");
                if let Some(list) = mentions.get_mut(text.of(node)) {
                    let is_unconditional =
                        !may_have_left && path.len() < 32 && path.iter().all(|&node| runs_its_parts(node, text));
                    list.push(Mention { around: path.iter().rev().take(4).copied().collect(), is_unconditional });
                }
            }
            "return_statement" | "goto_statement" | "throw_statement" => may_have_left = true,
            "declaration" | "for_range_loop" | "parameter_declaration" => locals.push(node),
            _ => {}
        }
    });
    let never_returns = text.of(body).contains("throw ") || is_opaque;
    if body.has_error() || text.of(body).contains(GAP_MARK) {
        return Vec::new();
    }

    for (position, param) in params.iter().enumerate() {
        let is_scalar = param.ty.is_plain(Base::Int) || param.ty.is_plain(Base::Double);
        let keeps_value = mentions[&*param.name].iter().all(|mention| match param.ty.is_df() {
            true => matches!(usage(&scope, mention), Usage::Reads(_)),
            false => is_scalar && only_reads(text, mention),
        });
        let value = keeps_value.then_some(Stored::Param(position));
        scope.names.insert(&param.name, Typed { content: content_of(param.ty), value });
    }
    for holder in locals {
        for declarator in holder.children_by_field_name("declarator", &mut holder.walk()) {
            if let (ty, Some(name)) = aliases.declared(text, holder, Some(declarator)) {
                let typed = Typed::of(content_of(ty));
                let known = scope.names.entry(text.of(name)).or_insert(typed.clone());
                if *known != typed {
                    *known = Typed::default();
                }
            }
        }
    }
    let effect = |param: &Parameter| match param.ty.is_df() {
        true => effect(&scope, &mentions[&*param.name], body, never_returns),
        false => Effect::default(),
    };
    params.iter().map(effect).collect()
}

fn effect<'t>(scope: &Scope<'t>, mentions: &[Mention<'t>], body: Node, may_not_return: bool) -> Effect {
    let mut effect = Effect { is_fully_seen: true, ..Effect::default() };
    let (mut stored, mut setters) = (Vec::new(), Vec::new());
    for mention in mentions {
        match usage(scope, mention) {
            Usage::Escapes => return Effect::default(),
            Usage::Reads(content) if mention.is_unconditional => {
                effect.demands.extend(content.map(|content| (When::Always, Demanded::Exactly(content))))
            }
            Usage::Reads(Some(content)) => effect.demands.push((When::Unknown, Demanded::Exactly(content))),
            Usage::Reads(_) => {}
            Usage::Sets(typed, node) => {
                stored.push(typed);
                setters.push(node);
            }
        }
    }
    let Some(first) = stored.first() else {
        return Effect {
            outcomes: if may_not_return { Vec::new() } else { vec![(When::Always, Holds::Nothing)] },
            ..effect
        };
    };
    let is_certain = sets_before_leaving(body, &setters, 0) == Flow::Sets;
    let holds = match (first.content, &first.value) {
        (Some(content), _) if stored.iter().all(|other| other.content == first.content) => Holds::Content(content),
        (None, Some(Stored::Param(position))) if stored.iter().all(|other| other == first) => Holds::CopyOf(*position),
        _ => Holds::Unknown,
    };
    let outcomes = match is_certain {
        true => vec![(When::Always, holds)],
        false => vec![(When::Unknown, holds), (When::Unknown, Holds::Nothing)],
    };
    let value = first.value.clone().filter(|_| stored.iter().all(|other| other == first));
    Effect { outcomes, value, ..Effect::default() }
}

fn usage<'t>(scope: &Scope<'t>, mention: &Mention<'t>) -> Usage {
    let [name, parent, rest @ ..] = &mention.around[..] else { return Usage::Escapes };
    let operator = parent.child_by_field_name("operator").map_or("", |operator| scope.text.of(operator));
    if parent.kind() == "assignment_expression" && operator == "=" {
        return match parent.child_by_field_name("right") {
            Some(right) if right != *name => Usage::Sets(scope.typed(right), parent.id()),
            _ => Usage::Reads(None),
        };
    }
    let Some((call_node, call)) = rest.first().and_then(|&node| Some((node, scope.method_call(node)?))) else {
        return Usage::Escapes;
    };
    let argument = || call.arguments.first().map(|&argument| scope.typed(argument)).unwrap_or_default();
    let typed = match (call.name, call.template) {
        ("copy", _) if call.object != *name => return Usage::Reads(None),
        _ if call.object != *name => return Usage::Escapes,
        ("setValue", Some(ty)) => argument().converted(scope.type_content(ty)),
        ("setValue" | "copy", None) => argument(),
        ("create", _) => Typed::of(Some(Content::Blob)),
        ("getSize" | "is_set" | "to_string" | "cast_int" | "cast_string", _) => return Usage::Reads(None),
        _ => return scope.demanded(&call).map_or(Usage::Escapes, |content| Usage::Reads(Some(content))),
    };
    Usage::Sets(typed, call_node.id())
}

/// Whether a scalar is sure to keep its value here. A call may take it by reference, unless we know the callee.
fn only_reads(text: &Text, mention: &Mention) -> bool {
    let mut around = mention.around.iter().skip(1).skip_while(|node| node.kind() == "parenthesized_expression");
    let Some(parent) = around.next() else { return false };
    let holds_name = |field: &str| {
        parent
            .child_by_field_name(field)
            .is_some_and(|part| part.byte_range().contains(&mention.around[0].start_byte()))
    };
    match parent.kind() {
        "binary_expression" => parent.child_by_field_name("operator").is_some_and(|sign| text.of(sign) != ">>"),
        "unary_expression" | "cast_expression" | "subscript_argument_list" | "condition_clause" => true,
        "assignment_expression" => holds_name("right"),
        "init_declarator" => holds_name("value") && !text.of(*parent).starts_with('&'),
        "conditional_expression" => holds_name("condition"),
        "argument_list" => around.next().and_then(|call| call.child_by_field_name("function")).is_some_and(|callee| {
            let name = text.of(callee).trim_start_matches("std :: ");
            name.contains(" setValue") || name.contains(" create") || super::library::defines(name)
        }),
        _ => false,
    }
}

fn runs_its_parts(node: Node, text: &Text) -> bool {
    match node.kind() {
        "binary_expression" => {
            node.child_by_field_name("operator").is_some_and(|sign| !matches!(text.of(sign), "&&" | "||"))
        }
        "conditional_expression" | "lambda_expression" | "sizeof_expression" | "decltype" => false,
        "compound_statement" | "expression_statement" => true,
        kind => !kind.ends_with("_statement") && kind != "for_range_loop",
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Flow {
    MayLeaveUnset,
    GoesOn,
    Sets,
}

fn sets_before_leaving(node: Node, setters: &[usize], depth: usize) -> Flow {
    const DEEPEST: usize = 32;
    let inner = |child: Node| sets_before_leaving(child, setters, depth + 1);
    match node.kind() {
        _ if setters.contains(&node.id()) => Flow::Sets,
        _ if depth > DEEPEST => Flow::MayLeaveUnset,
        "return_statement" | "goto_statement" => Flow::MayLeaveUnset,
        "if_statement" => {
            let branch = |name: &str| node.child_by_field_name(name).map_or(Flow::GoesOn, inner);
            branch("consequence").min(branch("alternative"))
        }
        "compound_statement"
        | "else_clause"
        | "expression_statement"
        | "declaration"
        | "init_declarator"
        | "assignment_expression"
        | "cast_expression"
        | "call_expression"
        | "argument_list" => {
            children(node).into_iter().map(inner).find(|&flow| flow != Flow::GoesOn).unwrap_or(Flow::GoesOn)
        }
        _ => children(node).into_iter().map(inner).fold(Flow::GoesOn, Flow::min),
    }
}
