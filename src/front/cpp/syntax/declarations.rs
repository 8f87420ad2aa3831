//! tree-sitter's declarations, types and names as ours.

use tree_sitter::Node;

use super::tree::{Lowering, Parser, children, field};
use super::{Declaration, Expr, Operator, Path, Signature, Specifiers, TypeName, Variable};
use crate::base::source::Span;
use crate::front::cpp::lexer::{Name, Token, after_brackets};
use crate::front::cpp::types::Base;
use crate::front::syntax::ast::Op;

/// The name of every constructor, which so does not hide its class.
pub(in crate::front::cpp) const CONSTRUCTOR: &str = "luna_constructor";

/// What a declarator adds to the type in front of it.
#[derive(Default)]
struct Declarator<'t> {
    ty: TypeName,
    name: Option<Node<'t>>,
    /// The innermost, if the name is that of a function.
    function: Option<Node<'t>>,
    sizes: Vec<Node<'t>>,
    value: Option<Node<'t>>,
}

impl Parser {
    /// What one declaration outside functions declares; `None` if it is no declaration.
    pub fn declarations(&mut self, head: &[Token], has_body: bool) -> Option<Vec<Declaration>> {
        let text = Lowering::new("", head, if has_body { "{}" } else { ";" });
        let tree = self.parse(&text).filter(|tree| !tree.root_node().has_error())?;
        let [node] = children(tree.root_node())[..] else { return None };
        text.declarations(node)
    }
}

impl Parser {
    /// A constructor, whose name is at this position of its head.
    pub fn constructor(&mut self, head: &[Token], name: usize) -> Option<Vec<Declaration>> {
        let end = after_brackets(head, name + 1)?;
        let owner = &head[name.checked_sub(2).filter(|&at| head[at + 1].is("::")).unwrap_or(name)..name];
        let [result, renamed] = ["void", CONSTRUCTOR].map(|word| [head[name].reworded(word)]);
        let mut declarations =
            self.declarations(&[&result[..], owner, &renamed, &head[name + 1..end]].concat(), false)?;
        let [Declaration::Function(signature)] = &mut declarations[..] else { return None };
        if head[end..].iter().any(|token| token.is(":")) {
            let text = Lowering::new("", &head[name..], "{}");
            let tree = self.parse(&text).filter(|tree| !tree.root_node().has_error())?;
            let list = children(tree.root_node().named_child(0)?)
                .into_iter()
                .find(|it| it.kind() == "field_initializer_list")?;
            let initializer =
                |node: Node| Some((text.path(node.named_child(0)?).name, text.expression(node.named_child(1)?)));
            signature.initializers = children(list).into_iter().map(initializer).collect::<Option<_>>()?;
        } else if head[end..].iter().any(|token| !token.is("noexcept")) {
            return None;
        }
        Some(declarations)
    }
}

impl Lowering<'_> {
    pub(super) fn declarations(&self, node: Node) -> Option<Vec<Declaration>> {
        match node.kind() {
            "linkage_specification" => {
                let is_c = self.text(field(node, "value")?) == "\"C\"";
                let mut inner = self.nested(|| self.declarations(field(node, "body")?))?;
                for declaration in &mut inner {
                    if let Declaration::Function(Signature { specifiers, .. })
                    | Declaration::Variable(Variable { specifiers, .. }) = declaration
                    {
                        (specifiers.has_c_linkage, specifiers.is_extern) = (is_c, true);
                    }
                }
                Some(inner)
            }
            "template_declaration" => {
                let last_name = |param| self.tokens(param).take_while(|token| !token.is("=")).last();
                let names = children(field(node, "parameters")?).into_iter().filter_map(last_name);
                let names: Vec<Name> = names.map(|token| token.text.clone()).collect();
                let inner = self.nested(|| self.declarations(children(node).pop()?))?;
                let generic = |declaration| match declaration {
                    Declaration::Function(own) => {
                        Declaration::Function(Signature { template: Some(names.clone()), ..own })
                    }
                    other => Declaration::Alias(other.name().clone(), TypeName::default()),
                };
                Some(inner.into_iter().map(generic).collect())
            }
            "alias_declaration" => {
                let name = self.text(field(node, "name")?).into();
                Some(vec![Declaration::Alias(name, self.type_name(field(node, "type")?))])
            }
            "using_declaration" => {
                let path = self.path(node.named_child(0)?);
                Some(match self.tokens(node).any(|token| token.is("namespace")) {
                    true => vec![Declaration::UsingNamespace(path.name)],
                    false => vec![Declaration::Using(path)],
                })
            }
            "enum_specifier" | "struct_specifier" | "class_specifier" | "union_specifier" => {
                Some(self.defined_by(node))
            }
            "static_assert_declaration" | "namespace_alias_definition" | "template_instantiation" => Some(Vec::new()),
            "declaration" | "type_definition" | "function_definition" => {
                let mut all = field(node, "type").map_or(Vec::new(), |ty| self.defined_by(ty));
                for declarator in node.children_by_field_name("declarator", &mut node.walk()) {
                    all.push(self.declaration(node, declarator)?);
                }
                Some(all)
            }
            _ => None,
        }
    }

    /// The names that a type with a body brings. Only a local class still has its body here, and is not followed.
    fn defined_by(&self, ty: Node) -> Vec<Declaration> {
        let Some(body) = field(ty, "body") else { return Vec::new() };
        let own_name = field(ty, "name").map_or("", |name| self.text(name));
        let is_enum = ty.kind() == "enum_specifier";
        let is_like_int = is_enum && field(ty, "base").is_none_or(|base| self.text(base) == "int");
        let own = TypeName { path: Path::plain(if is_like_int { "enum" } else { "" }), ..TypeName::default() };
        let mut all = vec![Declaration::Alias(own_name.into(), own.clone())];
        let is_scoped = self.tokens(ty).nth(1).is_some_and(|word| word.is("class") || word.is("struct"));
        // Counted from the last explicit value, so that a long list makes no long chain.
        let (mut anchor, mut offset) = (Expr::Integer(Base::Int, Some(0)), 0);
        for enumerator in children(body).into_iter().filter(|_| is_enum) {
            let Some(name) = field(enumerator, "name") else { continue };
            let path = Path { qualifier: is_scoped.then(|| own_name.into()), ..Path::plain(self.text(name)) };
            let initializer = match field(enumerator, "value") {
                Some(value) => {
                    (anchor, offset) = (Expr::Name(path.clone()), 0);
                    self.expression(value)
                }
                None => Expr::Binary(
                    Operator::Plain(Op::Add),
                    [anchor.clone(), Expr::Integer(Base::Int, Some(offset))].into(),
                    Span::default(),
                ),
            };
            offset += 1;
            all.push(Declaration::Variable(Variable {
                path,
                span: self.span(name),
                ty: TypeName { is_const: true, is_constant: true, ..own.clone() },
                sizes: Vec::new(),
                initializer: Some(initializer),
                specifiers: Specifiers::default(),
                enumeration: Some(own_name.into()),
            }));
        }
        all
    }

    fn declaration(&self, holder: Node, declarator: Node) -> Option<Declaration> {
        let parts = self.declarator(holder, Some(declarator));
        let path = self.path(parts.name?);
        if holder.kind() == "type_definition" {
            return Some(Declaration::Alias(path.name, parts.function.map_or(parts.ty, |_| TypeName::default())));
        }
        let Some(function) = parts.function else { return Some(Declaration::Variable(self.variable(holder, parts))) };
        // Without a type it is a constructor, or the call of a macro that we do not have.
        if field(holder, "type").is_none() && path.qualifier.is_none() {
            return None;
        }
        let list = field(function, "parameters")?;
        let params = children(list).into_iter().filter(|&param| self.text(param) != "void").map(|param| {
            let mut parts = self.declarator(param, field(param, "declarator"));
            parts.value = field(param, "default_value");
            parts.ty = parts.function.map_or(parts.ty, |_| TypeName::default());
            Variable { span: self.span(param), ..self.variable(param, parts) }
        });
        let trailing = children(function).into_iter().find(|child| child.kind() == "trailing_return_type");
        Some(Declaration::Function(Signature {
            path,
            span: self.span(function),
            result: trailing.and_then(|ty| ty.named_child(0)).map_or(parts.ty, |ty| self.type_name(ty)),
            params: params.collect(),
            is_variadic: self.tokens(list).any(|token| token.is("...")),
            template: None,
            initializers: Vec::new(),
            specifiers: self.specifiers(holder),
        }))
    }

    /// The variable of a condition or of a range `for`, where `holder` has one declarator.
    pub(super) fn sole_variable(&self, holder: Node) -> Variable {
        let parts = self.declarator(holder, field(holder, "declarator"));
        self.variable(holder, Declarator { value: parts.value.or(field(holder, "value")), ..parts })
    }

    fn variable(&self, holder: Node, parts: Declarator) -> Variable {
        Variable {
            path: parts.name.map_or_else(Path::default, |name| self.path(name)),
            span: self.span(parts.name.unwrap_or(holder)),
            ty: parts.ty,
            sizes: parts.sizes.into_iter().map(|size| self.expression(size)).collect(),
            initializer: parts.value.map(|value| self.expression(value)),
            specifiers: self.specifiers(holder),
            enumeration: None,
        }
    }

    /// The words of `holder` in front of its first declarator.
    fn words(&self, holder: Node) -> Vec<&str> {
        let end = field(holder, "declarator").map_or(usize::MAX, |declarator| declarator.start_byte());
        let mut cursor = holder.walk();
        let front = holder.named_children(&mut cursor).take_while(|child| child.start_byte() < end);
        front.map(|child| self.text(child)).collect()
    }

    fn specifiers(&self, holder: Node) -> Specifiers {
        let words = self.words(holder);
        let is_weak = words.iter().any(|word| word.starts_with("__attribute__") && word.contains("weak"));
        Specifiers {
            is_static: words.contains(&"static") || words.contains(&"thread_local"),
            is_extern: words.contains(&"extern"),
            is_inline: words.contains(&"inline") || words.contains(&"constexpr") || is_weak,
            has_c_linkage: false,
        }
    }

    /// `holder` is the node with the `type` field.
    fn declarator<'n>(&self, holder: Node, mut next: Option<Node<'n>>) -> Declarator<'n> {
        let words = self.words(holder);
        let path = field(holder, "type").map_or_else(Path::default, |ty| self.path(ty));
        let says_const = |ty: Node| ty.kind() == "sized_type_specifier" && self.tokens(ty).any(|word| word.is("const"));
        let is_const = words.contains(&"const") || field(holder, "type").is_some_and(says_const);
        let ty = TypeName { path, is_const, is_constant: is_const, ..TypeName::default() };
        let mut parts = Declarator { ty, ..Declarator::default() };
        // Innermost first: `None` for a pointer, else the size of an array.
        let mut levels: Vec<Option<Option<Node>>> = Vec::new();
        while let Some(node) = next {
            let kind = node.kind().trim_start_matches("abstract_");
            next = field(node, "declarator");
            if matches!(kind, "pointer_declarator" | "reference_declarator") && parts.function.take().is_some() {
                parts.ty.path = Path::default();
            }
            if matches!(kind, "pointer_declarator" | "reference_declarator") {
                // In `(*p)[3]` the size is that of what `p` points to.
                parts.sizes.clear();
            }
            match kind {
                "pointer_declarator" => {
                    parts.ty.pointers = parts.ty.pointers.saturating_add(1);
                    parts.ty.is_constant = self.words(node).contains(&"const");
                    levels.push(None);
                }
                "array_declarator" => {
                    parts.ty.pointers = parts.ty.pointers.saturating_add(1);
                    parts.sizes.extend(field(node, "size"));
                    levels.push(Some(field(node, "size")));
                }
                "reference_declarator" => (parts.ty.is_reference, next) = (true, node.named_child(0)),
                "parenthesized_declarator" | "attributed_declarator" => next = node.named_child(0),
                "init_declarator" => parts.value = field(node, "value"),
                "function_declarator" => parts.function = Some(node),
                _ => (parts.name, next) = (Some(node), None),
            }
        }
        parts.ty.arrays.is_outermost = levels.pop().flatten().is_some();
        if levels.iter().any(Option::is_some) {
            let sizes = levels.iter().rev().map(|level| Some(self.expression((*level)??))).collect::<Option<Vec<_>>>();
            (parts.ty.arrays.is_irregular, parts.ty.arrays.inner_sizes) = (sizes.is_none(), sizes.unwrap_or_default());
        }
        if words.contains(&"constexpr") {
            parts.ty.is_const |= parts.ty.pointers == 0;
            parts.ty.is_constant = true;
        }
        parts
    }

    /// The type in a cast or a template argument.
    pub(super) fn type_name(&self, node: Node) -> TypeName {
        match node.kind() {
            "type_descriptor" => {
                let parts = self.declarator(node, field(node, "declarator"));
                parts.function.map_or(parts.ty, |_| TypeName::default())
            }
            _ => TypeName { path: self.path(node), ..TypeName::default() },
        }
    }

    pub(super) fn path(&self, node: Node) -> Path {
        let path = self.nested(|| match node.kind() {
            "identifier"
            | "type_identifier"
            | "field_identifier"
            | "namespace_identifier"
            | "primitive_type"
            | "sized_type_specifier"
            | "placeholder_type_specifier"
            | "number_literal" => Some(Path::plain(self.text(node))),
            "operator_name" => Some(Path::plain(&self.text(node).replace(' ', ""))),
            "qualified_identifier" => {
                let inner = self.path(field(node, "name")?);
                let scope = field(node, "scope").map_or("", |scope| self.text(scope));
                Some(Path { qualifier: inner.qualifier.or_else(|| Some(scope.into())), ..inner })
            }
            "template_type" | "template_function" | "template_method" => {
                let arguments = children(field(node, "arguments")?).into_iter().map(|ty| self.type_name(ty)).collect();
                Some(Path { arguments, ..self.path(field(node, "name")?) })
            }
            "dependent_name" => Some(self.path(node.named_child(0)?)),
            "enum_specifier" if field(node, "name").is_none() && field(node, "base").is_none() => {
                Some(Path::plain("enum"))
            }
            "struct_specifier" | "class_specifier" | "union_specifier" | "enum_specifier" => {
                Some(self.path(field(node, "name")?))
            }
            _ => None,
        });
        path.unwrap_or_default()
    }
}
