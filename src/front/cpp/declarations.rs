//! The functions that a translation unit defines, and how the loader sees them.

use rustc_hash::FxHashSet;
use tree_sitter::Node;

use super::effect::Effect;
use super::effects;
use super::preprocess::{Doubts, GAP_MARK};
use super::tree::{Parser, Text, children, walk};
use super::types::{Aliases, Base, CppType, inner_declarator};
use crate::base::source::Span;
use crate::front::syntax::ast::ParamType;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    C,
    Cpp,
    /// `static`, or `inline` and never used: no symbol is exported.
    Internal,
}

#[derive(Debug)]
pub struct Parameter {
    pub ty: CppType,
    pub name: String,
    pub span: Span,
    /// Spelt `OutputDF`, which the compiler does not care about but the author does.
    pub says_output: bool,
}

#[derive(Debug)]
pub struct Function {
    pub name: String,
    /// Its name and parameter list.
    pub span: Span,
    pub params: Vec<Parameter>,
    pub is_variadic: bool,
    pub linkage: Linkage,
    /// One per parameter, for a function that is imported and whose body is understood.
    pub effects: Vec<Effect>,
}

#[derive(Default)]
pub(super) struct Unit {
    aliases: Aliases,
    declared_in_c: Vec<(String, Vec<CppType>)>,
}

impl Unit {
    pub fn declare(
        &mut self,
        parser: &mut Parser,
        text: &Text,
        wanted: &FxHashSet<&str>,
        doubts: &mut Doubts,
    ) -> Vec<Function> {
        let Some(tree) = parser.parse(text).filter(|tree| !tree.root_node().is_error()) else {
            doubts.has_gaps = true;
            return Vec::new();
        };
        // An assembler name can give a function any symbol.
        doubts.has_gaps |= [") asm ( ", ") __asm__ ( "].iter().any(|label| text.source.contains(label));
        self.aliases.note_own_math(text);
        let mut functions = Vec::new();
        let mut pending = vec![(tree.root_node(), false)];
        while let Some((node, in_c)) = pending.pop() {
            let field = |name: &str| node.child_by_field_name(name);
            match node.kind() {
                "translation_unit" | "declaration_list" => {
                    pending.extend(children(node).into_iter().rev().map(|child| (child, in_c)));
                }
                "namespace_definition" => pending.extend(field("body").map(|body| (body, in_c))),
                "linkage_specification" => {
                    let in_c = field("value").is_some_and(|language| text.of(language) == "\"C\"");
                    pending.extend(field("body").map(|body| (body, in_c)));
                }
                _ if is_unclear(node, text) => doubt(node, text, doubts),
                "type_definition" => {
                    for declarator in node.children_by_field_name("declarator", &mut node.walk()) {
                        if let (ty, Some(name)) = self.aliases.declared(text, node, Some(declarator)) {
                            self.aliases.add(text.of(name), ty);
                        }
                    }
                }
                "alias_declaration" => {
                    if let (Some(name), Some(ty)) = (field("name"), field("type")) {
                        self.aliases.add(text.of(name), self.aliases.described(text, ty));
                    }
                }
                "struct_specifier" | "class_specifier" => {
                    if let Some(name) = field("name").map(|name| text.of(name)).filter(|name| !name.ends_with("DF")) {
                        self.aliases.add(name, CppType::plain(Base::Other));
                    }
                }
                "declaration" if in_c => {
                    for declarator in node.children_by_field_name("declarator", &mut node.walk()) {
                        let found = self.signature(text, declarator);
                        if found.is_none() {
                            // It may declare a function through a typedef of its type.
                            doubt(declarator, text, doubts);
                        }
                        self.declared_in_c.extend(found.map(|function| (function.name.clone(), types(&function))));
                    }
                }
                "function_definition" => {
                    self.aliases.forget(&doubts.names);
                    functions.extend(self.define(text, node, in_c, wanted));
                }
                _ => {}
            }
        }
        functions
    }

    fn define(&self, text: &Text, node: Node, in_c: bool, wanted: &FxHashSet<&str>) -> Option<Function> {
        let mut function = self.signature(text, node.child_by_field_name("declarator")?)?;
        if !wanted.contains(function.name.as_str()) {
            return Some(function);
        }
        let says = |word: &str| children(node).iter().any(|&child| text.of(child) == word);
        let declared =
            self.declared_in_c.iter().any(|(name, params)| *name == function.name && *params == types(&function));
        let is_unused = || text.source.split([' ', '\n']).filter(|&word| word == function.name).count() == 1;
        if says("static") || (says("inline") && is_unused()) {
            function.linkage = Linkage::Internal;
        } else if in_c || declared {
            function.linkage = Linkage::C;
        }
        if let Some(body) = node.child_by_field_name("body").filter(|body| body.kind() == "compound_statement") {
            function.effects = effects::summarize(text, &self.aliases, &function.params, body);
        }
        Some(function)
    }

    fn signature(&self, text: &Text, mut declarator: Node) -> Option<Function> {
        while declarator.kind() != "function_declarator" {
            declarator = inner_declarator(declarator)?;
        }
        let name =
            text.of(declarator.child_by_field_name("declarator")?).rsplit("::").next()?.trim_matches([' ', '(', ')']);
        let list = declarator.child_by_field_name("parameters")?;
        let params = children(list).into_iter().filter(|&param| text.of(param) != "void").map(|param| {
            let (ty, name) = self.aliases.declared(text, param, param.child_by_field_name("declarator"));
            let name = name.map_or("", |name| text.of(name)).into();
            Parameter { ty, name, span: text.span(param), says_output: text.of(param).contains("OutputDF") }
        });
        Some(Function {
            name: name.into(),
            span: text.span(declarator),
            params: params.collect(),
            is_variadic: text.of(list).contains("..."),
            linkage: Linkage::Cpp,
            effects: Vec::new(),
        })
    }
}

fn types(function: &Function) -> Vec<CppType> {
    function.params.iter().map(|param| param.ty.as_in_signature()).collect()
}

/// Broken text, or the use of a macro that we do not have. An error inside a balanced body leaves the signature clear.
fn is_unclear(node: Node, text: &Text) -> bool {
    let body = node.child_by_field_name("body").filter(|_| node.kind() == "function_definition");
    let Some(body) = body else {
        let is_our_mark = text.of(node) == format!("int {GAP_MARK};");
        return node.has_error()
            || node.kind() == "expression_statement"
            || (!is_our_mark && text.of(node).contains(GAP_MARK));
    };
    let head = &text.source[node.start_byte()..body.start_byte()];
    let is_balanced = text.of(body).matches("{ ").count() == text.of(body).matches(" }").count();
    let head_has_error = children(node).iter().any(|&child| child != body && child.has_error());
    head_has_error || head.contains(GAP_MARK) || (body.has_error() && !is_balanced)
}

fn doubt(node: Node, text: &Text, doubts: &mut Doubts) {
    // A macro call at the top level may paste together the name of any function.
    doubts.has_gaps |= node.kind() == "expression_statement" && node.named_child_count() > 0;
    walk(node, |path| {
        if let Some(&leaf) = path.last().filter(|leaf| leaf.child_count() == 0) {
            doubts.names.insert(text.of(leaf).into());
        }
    });
}

impl Function {
    /// Whether nothing is known to go wrong when it is called with these LuNA types.
    pub fn accepts(&self, types: impl ExactSizeIterator<Item = ParamType>) -> bool {
        let count_fits = types.len() == self.params.len() || (self.is_variadic && types.len() > self.params.len());
        count_fits && self.params.iter().zip(types).all(|(param, ty)| !param.ty.rejects(ty))
    }
}
