//! The type and the value of a C++ expression, where they are plain to see.

use rustc_hash::FxHashMap;
use tree_sitter::Node;

use super::effect::{Content, Stored};
use super::tree::{Text, children};
use super::types::{Aliases, Base, CppType};
use crate::front::syntax::ast::Op;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Typed {
    pub content: Option<Content>,
    pub value: Option<Stored>,
}

impl Typed {
    pub fn of(content: Option<Content>) -> Self {
        Typed { content, value: None }
    }

    pub fn converted(self, content: Option<Content>) -> Self {
        if content.is_some() && self.content == content { self } else { Typed::of(content) }
    }
}

pub(super) fn content_of(ty: CppType) -> Option<Content> {
    match (ty.base, ty.pointers) {
        (Base::Int | Base::Bool, 0) => Some(Content::Int),
        (Base::Double | Base::Float, 0) => Some(Content::Real),
        (Base::StdString, 0) => Some(Content::String),
        _ => None,
    }
}

pub(super) fn integer(digits: &str) -> Option<i64> {
    match digits.strip_prefix('0') {
        Some(rest) if rest.starts_with(['x', 'X']) => i64::from_str_radix(&rest[1..], 16).ok(),
        Some(_) => i64::from_str_radix(digits, 8).ok(),
        None => digits.parse().ok(),
    }
}

/// `object.name<argument>(arguments)`.
pub(super) struct MethodCall<'t> {
    pub object: Node<'t>,
    pub name: &'t str,
    pub template: Option<Node<'t>>,
    pub arguments: Vec<Node<'t>>,
}

/// The names that a function body can use.
pub(super) struct Scope<'t> {
    pub text: &'t Text,
    pub aliases: &'t Aliases,
    pub names: FxHashMap<&'t str, Typed>,
}

impl<'t> Scope<'t> {
    pub fn method_call(&self, call: Node<'t>) -> Option<MethodCall<'t>> {
        let callee = call.child_by_field_name("function").filter(|callee| callee.kind() == "field_expression")?;
        let field = callee.child_by_field_name("field")?;
        Some(MethodCall {
            object: callee.child_by_field_name("argument")?,
            name: self.text.of(field.child_by_field_name("name").unwrap_or(field)),
            template: field.child_by_field_name("arguments").and_then(|list| list.named_child(0)),
            arguments: children(call.child_by_field_name("arguments")?),
        })
    }

    pub fn type_content(&self, descriptor: Node) -> Option<Content> {
        content_of(self.aliases.described(self.text, descriptor))
    }

    /// The content that a reader of a DF insists on.
    pub fn demanded(&self, call: &MethodCall) -> Option<Content> {
        match call.name {
            "get_int" => Some(Content::Int),
            "get_real" => Some(Content::Real),
            "get_string" => Some(Content::String),
            "getValue" => self.type_content(call.template?),
            "getData" | "get_data" | "get_size" => Some(Content::Blob),
            _ => None,
        }
    }

    pub fn typed(&self, node: Node<'t>) -> Typed {
        self.within(node, 0).unwrap_or_default()
    }

    fn within(&self, node: Node<'t>, depth: usize) -> Option<Typed> {
        const DEEPEST: usize = 64;
        let inner = |child: Option<Node<'t>>| self.within(child.filter(|_| depth < DEEPEST)?, depth + 1);
        let field = |name: &str| inner(node.child_by_field_name(name)).unwrap_or_default();
        let operator = node.child_by_field_name("operator").map_or("", |operator| self.text.of(operator));
        match node.kind() {
            "identifier" => self.names.get(self.text.of(node)).cloned(),
            "number_literal" => number(self.text.of(node)),
            "true" | "false" => number(if node.kind() == "true" { "1" } else { "0" }),
            "string_literal" | "concatenated_string" => Some(Typed::of(Some(Content::String))),
            "parenthesized_expression" => inner(node.named_child(0)),
            "cast_expression" => Some(field("value").converted(self.type_content(node.child_by_field_name("type")?))),
            "unary_expression" => match (operator, field("argument")) {
                ("!", _) => Some(Typed::of(Some(Content::Int))),
                ("-", Typed { content, value: Some(Stored::Real(value)) }) => {
                    Some(Typed { content, value: Some(Stored::Real(-value)) })
                }
                ("-" | "+", operand) => binary(operator, number("0")?, operand),
                _ => None,
            },
            "binary_expression" => binary(operator, field("left"), field("right")),
            "conditional_expression" => {
                Some(Typed::of(common(field("consequence").content?, field("alternative").content?)))
            }
            "call_expression" => {
                if let Some(call) = self.method_call(node) {
                    let content = self.demanded(&call).filter(|&content| content != Content::Blob);
                    return Some(Typed {
                        content: Some(content?),
                        value: inner(Some(call.object)).and_then(|df| df.value),
                    });
                }
                let callee = node.child_by_field_name("function")?;
                let cast_to = match self.text.of(callee) {
                    "std :: to_string" => return Some(Typed::of(Some(Content::String))),
                    name if name.starts_with("static_cast ") => {
                        self.type_content(callee.child_by_field_name("arguments")?.named_child(0)?)
                    }
                    name if self.aliases.returns_real(name) => {
                        return Some(Typed::of(Some(Content::Real)));
                    }
                    name => content_of(self.aliases.named(name)),
                };
                Some(
                    inner(node.child_by_field_name("arguments")?.named_child(0)).unwrap_or_default().converted(cast_to),
                )
            }
            _ => None,
        }
    }
}

fn number(text: &str) -> Option<Typed> {
    if let Some(value) = integer(text) {
        let value = i32::try_from(value).ok()?;
        return Some(Typed { content: Some(Content::Int), value: Some(Stored::Int(value.into())) });
    }
    let value = text.parse().ok().filter(|_| text.contains(['.', 'e', 'E']));
    let is_float = text.contains('.') && text.ends_with(['f', 'F']);
    (value.is_some() || is_float).then(|| Typed { content: Some(Content::Real), value: value.map(Stored::Real) })
}

fn common(left: Content, right: Content) -> Option<Content> {
    match (left, right) {
        (Content::Int, Content::Int) => Some(Content::Int),
        (Content::Int | Content::Real, Content::Int | Content::Real) => Some(Content::Real),
        _ => None,
    }
}

fn binary(operator: &str, left: Typed, right: Typed) -> Option<Typed> {
    let op: Op = operator.parse().ok()?;
    if !op.is_arithmetic() {
        return Some(Typed::of(Some(Content::Int)));
    }
    let content = common(left.content?, right.content?);
    let operands = left.value.zip(right.value).filter(|_| content == Some(Content::Int));
    Some(Typed { content, value: operands.map(|(left, right)| Stored::Binary(op, Box::new([left, right]))) })
}
